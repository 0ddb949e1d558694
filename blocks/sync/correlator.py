"""The probe's sums over samples: DM-RS against its delays."""

import numpy as np
from numpy.typing import NDArray

from ..detection.ofdm import cut_windows
from ..kernels import Shared, inline, kernel
from ..kernels.fft import fft, plan_fft, transformed
from ..kernels.lanes import (
    WIDTH,
    LaneArray,
    Lanes,
    complex_lanes,
    conj,
    load,
    power,
    real_lanes,
    spread,
    sqrt,
    store,
    to_lanes,
    total,
)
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
        starts = symbol_starts(frame, first_slot, offsets)[:, symbols]
        self.window_starts = starts.ravel() - frame.window_advance
        times = (np.array(offsets)[:, None] * frame.symbols + symbols).ravel()
        is_pair = np.append(np.diff(times) == lag, False) & (np.arange(len(times)) % WIDTH < WIDTH - 1)
        self.is_pair, self.pairs = to_lanes(is_pair[:, None].astype(np.float32))[:, 0], int(is_pair.sum())
        """The DM-RS symbols whose next one comes `lag` symbols later, in the next lane; and how many."""
        self.share()


def symbol_starts(frame: Frame, first_slot: int, offsets: list[int]) -> NDArray[np.int64]:
    """Shape (offsets, symbols), from the start of the first slot."""
    slots = [first_slot + offset for offset in offsets]
    starts = np.array([frame.slot_start(n) + frame.symbol_starts(n) for n in slots])
    return starts - frame.slot_start(first_slot)


class Correlator(Shared):
    """Each DM-RS symbol has a lane. A path counts at the delays `inside`, which are bins of `size`."""

    def __init__(self, pilots: Pilots, size: int, inside: NDArray[np.int64], sub_bands: int) -> None:
        frame = pilots.frame
        self._to_bins, self._to_delays = plan_fft(frame.fft_size), plan_fft(size)
        self._bins, self._inside = pilots.bins % frame.fft_size, inside % size
        self._delays = (inside * frame.fft_size / size).astype(np.float32)
        self._per_slot, self._starts = len(pilots.symbols), np.zeros(WIDTH, np.int64)
        self._channel, self._next_channel = _with_next_lanes(len(pilots.bins))
        self._paths, self._next_paths = _with_next_lanes(len(inside))
        self._sums, self._sub_bands = real_lanes(4), sub_bands
        self.moments = np.zeros((frame.slots_per_subframe, 8))
        """For each slot: the whole energy, and that inside times 1, the delay and its square. Then the first
        two again, of its first DM-RS symbol alone and of its last."""
        self.share()

    @kernel
    def correlate(self, parts: NDArray[np.float32], plan: Plan) -> tuple[complex, complex, float]:
        """`parts` is I and Q. Returns the correlation of the paths within pairs. Then, of the steps by which
        that of the channel changes from each sub-band to the next, the sum and the sum of the sizes.
        """
        self.moments.fill(0)
        pair, steps, sizes = 0j, 0j, 0.0
        for group in range(len(plan.references)):
            self._measure_channel(parts, plan, group)
            self._measure_paths(group, len(plan.window_starts))
            is_pair = load(plan.is_pair, group)
            pair += total(_turn(self._paths, self._next_paths, 0, len(self._inside)) * is_pair)
            width, below = len(self._bins) // max(self._sub_bands, 1), spread(0j)
            # Scaled, as a step is the fourth power of a level.
            is_pair = is_pair / (load(self._sums, 0) + 1e-30)
            for band in range(self._sub_bands):
                turn = _turn(self._channel, self._next_channel, band * width, (band + 1) * width) * is_pair
                step, below = turn * conj(below), turn
                steps, sizes = steps + total(step), sizes + total(sqrt(power(step)))
        return pair, steps, sizes

    @inline
    def _measure_channel(self, parts: NDArray[np.float32], plan: Plan, group: int) -> None:
        bins, channel, references = self._bins, self._channel, plan.references
        last = len(plan.window_starts) - 1
        for lane in range(WIDTH):
            self._starts[lane] = 2 * plan.window_starts[min(group * WIDTH + lane, last)]
        cut_windows(parts, self._starts, self._to_bins)
        fft(self._to_bins)
        for k in range(len(bins)):
            store(channel, k, transformed(self._to_bins, bins[k]) * load(references, (group, k)))

    @inline
    def _measure_paths(self, group: int, windows: int) -> None:
        memory, channel, size = self._to_delays.memory, self._channel, len(self._to_delays.twiddles)
        whole = inside = first = second = spread(0.0)
        for k in range(size):
            value = load(channel, k) * (1 / size) if k < len(channel) else spread(0j)
            store(memory, size - k if k else 0, value)
            whole += power(value)
        fft(self._to_delays)
        for index, delay in enumerate(self._delays):
            path = transformed(self._to_delays, self._inside[index])
            store(self._paths, index, path)
            inside += power(path)
            first += power(path) * delay
            second += power(path) * delay**2
        sums = self._sums
        store(sums, 0, whole * size)
        store(sums, 1, inside)
        store(sums, 2, first)
        store(sums, 3, second)
        for window in range(group * WIDTH, min((group + 1) * WIDTH, windows)):
            (slot, place), lane = divmod(window, self._per_slot), window % WIDTH
            for moment in range(4):
                self.moments[slot, moment] += sums[moment, lane]
            for moment in range(2):
                self.moments[slot, 4 + moment] += sums[moment, lane] * (place == 0)
                self.moments[slot, 6 + moment] = sums[moment, lane]


def _with_next_lanes(count: int) -> tuple[LaneArray, LaneArray]:
    """Complex lanes, and a view in which each but the last has the value of the next."""
    flat = complex_lanes(count + 1).reshape(-1)
    return flat[: -2 * WIDTH].reshape(count, 2, WIDTH), flat[1 : 1 - 2 * WIDTH].reshape(count, 2, WIDTH)


@inline
def _turn(values: LaneArray, next_values: LaneArray, first: int, end: int) -> Lanes:
    turn = spread(0j)
    for k in range(first, end):
        turn += conj(load(values, k)) * load(next_values, k)
    return turn
