"""The probe's sums over samples: DM-RS against its delays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..kernels import Shared, inline, kernel
from ..kernels.fft import fft, plan_fft
from ..kernels.lanes import WIDTH, complex_lanes, load, power, real_lanes, spread, store, to_lanes
from ..link import Frame
from .pilots import Pilots


class Plan(Shared):
    """Where one layer's DM-RS lies in some consecutive slots, and what was sent."""

    def __init__(self, pilots: Pilots, first_slot: int, offsets: list[int], layer: int, lag: int) -> None:
        frame, symbols = pilots.frame, pilots.symbols
        sent = np.array([pilots.dmrs(first_slot + offset)[layer] for offset in offsets])
        advance = np.exp(2j * np.pi * pilots.bins * frame.window_advance / frame.fft_size)
        references = sent.conj() * (advance * pilots.taper() / frame.fft_size).astype(np.complex64)
        self.references = to_lanes(references.reshape(-1, len(pilots.bins)))
        self.window_starts = symbol_starts(frame, first_slot, offsets)[:, symbols].ravel() - frame.window_advance
        times = (np.array(offsets)[:, None] * frame.symbols + symbols).ravel()
        self.pairs = np.flatnonzero(np.diff(times) == lag)
        """The DM-RS symbols whose next one comes `lag` symbols later."""
        self.share()


def symbol_starts(frame: Frame, first_slot: int, offsets: list[int]) -> NDArray[np.int64]:
    """Shape (offsets, symbols), from the start of the first slot."""
    slots = [first_slot + offset for offset in offsets]
    return np.array([frame.slot_start(n) + frame.symbol_starts(n) for n in slots]) - frame.slot_start(first_slot)


class Correlator(Shared):
    """`weights` (delays, moments) make a slot's `moments` of power. Their column 1 marks the paths."""

    def __init__(self, pilots: Pilots, weights: NDArray[np.float32], sub_bands: int) -> None:
        frame = pilots.frame
        self._to_bins, self._to_delays = plan_fft(frame.fft_size), plan_fft(len(weights))
        self._bins, self._weights = pilots.bins % frame.fft_size, weights
        self._inside = np.flatnonzero(weights[:, 1])
        self._per_slot = len(pilots.symbols)
        windows = self._per_slot * frame.slots_per_subframe
        self._channel = complex_lanes(-(-windows // WIDTH), len(pilots.bins))
        self._paths = complex_lanes(len(self._channel), len(self._inside))
        self._sums = real_lanes(1)
        self.moments = np.zeros((frame.slots_per_subframe, weights.shape[1]))
        self.band_turns = np.zeros((windows, sub_bands), np.complex128)
        """For each pair of DM-RS symbols, the correlation within each sub-band."""
        self.share()

    @kernel
    def correlate(self, samples: NDArray[np.complex64], plan: Plan) -> complex:
        """Returns the correlation of the paths within pairs."""
        self.moments.fill(0)
        for group in range(len(plan.references)):
            self._measure_channel(samples, plan, group)
            self._measure_paths(group, len(plan.window_starts))
        pair, (_, bands) = 0j, self.band_turns.shape
        for index, window in enumerate(plan.pairs):
            pair += _turn(self._paths, window, 0, len(self._inside))
            for band in range(bands):
                width = len(self._bins) // bands
                self.band_turns[index, band] = _turn(self._channel, window, band * width, (band + 1) * width)
        return pair

    @inline
    def _measure_channel(self, samples: NDArray[np.complex64], plan: Plan, group: int) -> None:
        memory, bins, channel, references = self._to_bins.memory, self._bins, self._channel, plan.references
        starts = plan.window_starts[group * WIDTH :][:WIDTH]
        if len(starts) < WIDTH:
            memory[0].fill(0)
        for lane, start in enumerate(starts):
            window = samples[start:]
            for n in range(memory.shape[1]):
                memory[0, n, 0, lane], memory[0, n, 1, lane] = window[n].real, window[n].imag
        half = fft(self._to_bins)
        for k in range(len(bins)):
            store(channel, (group, k), load(memory, (half, bins[k])) * load(references, (group, k)))

    @inline
    def _measure_paths(self, group: int, windows: int) -> None:
        memory, channel, weights = self._to_delays.memory, self._channel, self._weights
        memory[0].fill(0)
        for k in range(channel.shape[1]):
            store(memory, (0, len(weights) - k if k else 0), load(channel, (group, k)) * (1 / len(weights)))
        half = fft(self._to_delays)
        for index in range(len(self._inside)):
            store(self._paths, (group, index), load(memory, (half, self._inside[index])))
        for moment in range(weights.shape[1]):
            summed = spread(0.0)
            for delay in range(len(weights)):
                summed += power(load(memory, (half, delay))) * weights[delay, moment]
            store(self._sums, 0, summed)
            for window in range(group * WIDTH, min((group + 1) * WIDTH, windows)):
                self.moments[window // self._per_slot, moment] += self._sums[0, window % WIDTH]


@inline
def _turn(values: NDArray[np.float32], window: Any, first: int, end: int) -> complex:
    """The correlation of one lane with the next."""
    (group, lane), (next_group, next_lane), turn = divmod(window, WIDTH), divmod(window + 1, WIDTH), 0j
    for k in range(first, end):
        earlier = complex(values[group, k, 0, lane], -values[group, k, 1, lane])
        turn += earlier * complex(values[next_group, k, 0, next_lane], values[next_group, k, 1, next_lane])
    return turn
