"""The working picture of one slot, which an estimator and the detector share.

Symbol m lives in lane m % 16 of group m // 16, so one vector instruction serves a whole NR slot. The
columns are the subcarriers of each grant, one grant after another. Arrays are made once, with room to spare.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..kernels import Shared, inline, kernel
from ..kernels.elementary import phasor
from ..kernels.fft import fft, plan_within
from ..kernels.lanes import (
    WIDTH,
    Lanes,
    complex_lanes,
    load,
    load_bytes,
    magnitude,
    maximum,
    power,
    real_lanes,
    spread,
    store,
    to_lanes,
    total,
)
from ..link import Allocation, Carrier, Element, Layout
from .level import normalise
from .ofdm import cut_windows, get_subcarrier, plan_transform

MAX_TERMS = 3
TERM_POWERS = (1.0, 1 / 3, 1 / 5)
"""The mean square of each Legendre polynomial."""
NEGLIGIBLE_ICI = 0.03
"""Interference below this share of the noise is counted as noise, not cancelled."""
NOISE_FLOOR = 1e-5
"""The least noise, against the signal, that float32 soft bits can work with."""
MOST_GRANTS = 256


class SlotGrid(Shared):
    """For up to `most_columns` and `most_layers`. A layer that a grant lacks has no pilots or response."""

    def __init__(self, carrier: Carrier, most_columns: int, antennas: int = 1, most_layers: int = 1) -> None:
        self.carrier, self.antennas, self.groups = carrier, antennas, -(-carrier.symbols // WIDTH)
        self.grants = self.columns = self.layers = 0
        self._has_new_layouts = False
        self.spans = np.zeros((MOST_GRANTS, 3), np.int64)
        """Each grant's first column, its end, and its layers."""
        self.dmrs_powers = np.ones(MOST_GRANTS)
        self.layouts: tuple[Layout, ...] = ()
        self.transform = plan_transform(carrier.fft_size, most_columns)
        self.half_plan = plan_within(self.transform.plan, (carrier.fft_size + 1) // 2)
        """For a comb of every other subcarrier. It works in the same memory."""
        shape = (self.groups, most_columns)
        self.is_data, self.is_known, self.is_dmrs = (real_lanes(*shape) for _ in range(3))
        self.pilots = complex_lanes(most_layers, *shape)
        self.has_pilots = np.zeros(most_columns, np.bool_)
        """By column. The others are passed over where only pilots count."""
        self.symbol_power = real_lanes(self.groups)
        """What each symbol sends on a subcarrier of one layer, on average."""
        self.samples = np.zeros((antennas, carrier.subframe_samples), np.complex64)
        """Each antenna's at unit power, after its `gains`."""
        self.gains = np.ones(antennas)
        self.window_starts = np.zeros((self.groups, WIDTH), np.int64)
        """Counted in floats, two for a sample."""
        self.prefix = carrier.prefix
        self.advance = self._usual_advance = int(carrier.window_advance)
        """How many samples inside their prefixes the windows start."""
        self.counter_rotation = complex_lanes(self.groups)
        self.oscillators = 1
        """One for all the antennas, or one for each."""
        self.phase = real_lanes(antennas, self.groups, carrier.fft_size)
        """By oscillator."""
        self.received = complex_lanes(antennas, *shape)
        """The resource elements, with `phase` removed."""
        self.response = complex_lanes(MAX_TERMS, antennas, most_layers, *shape)
        self.terms = 1
        """How many terms of `response` are in use."""
        self.noise = real_lanes(antennas, *shape)
        """The variance of the noise, and of what the estimate gets wrong."""
        self._bin_gains = np.asarray(
            np.exp(2j * np.pi * np.arange(carrier.fft_size) * carrier.window_advance / carrier.fft_size)
            / np.sqrt(carrier.fft_size),
            np.complex64,
        )
        timings = range(carrier.slots_per_subframe)
        self.slot_lengths = np.array([carrier.slot_length(n) for n in timings])
        self._starts = np.zeros((len(timings), self.groups, WIDTH), np.int64)
        self._starts.reshape(len(timings), -1)[:, : carrier.symbols] = [
            2 * (carrier.symbol_starts(n) - carrier.window_advance) for n in timings
        ]
        self._turns = np.array([to_lanes(carrier.rotation(n).conj()[:, None])[:, 0] for n in timings])
        self.share()

    def load(self, samples: NDArray[np.complex64], number: int, allocations: Sequence[Allocation]) -> None:
        """Begin a new slot. `samples` has the shape (samples,) or (antennas, samples)."""
        length = self.carrier.slot_length(number)
        if samples.shape[-1] < length:
            raise ValueError(f"a slot has {length} samples, not {samples.shape[-1]}")
        for antenna, row in enumerate(samples if samples.ndim > 1 else (samples,)):
            self.take(antenna, np.ascontiguousarray(row[:length], np.complex64), number)
        layouts = tuple([allocation.layout for allocation in allocations])
        if layouts != self.layouts:
            self._arrange(layouts)
        for grant, allocation in enumerate(allocations):
            self.put_pilots(grant, allocation.layout.pilot_places, allocation.pilot_values)

    def columns_of(self, grant: int) -> slice:
        return slice(*self.spans[grant, :2].tolist())

    @inline
    def oscillator_of(self, antenna: int) -> int:
        return antenna if self.oscillators > 1 else 0

    @inline
    def antennas_of(self, oscillator: int) -> tuple[int, int]:
        """The first and the end."""
        return (oscillator, oscillator + 1) if self.oscillators > 1 else (0, self.antennas)

    @kernel
    def demodulate(self, remove_phase: bool) -> None:
        """Bring `received` up to date with `phase`, or take the phase to be zero."""
        transform, phase, received, columns = self.transform, self.phase, self.received, self.columns
        memory = transform.plan.memory
        for antenna in range(self.antennas):
            oscillator = self.oscillator_of(antenna)
            for group in range(self.groups):
                cut_windows(self.samples[antenna].view(np.float32), self.window_starts[group], transform.plan)
                for n in range(phase.shape[2] if remove_phase else 0):
                    store(memory, n, load(memory, n) * phasor(-load(phase, (oscillator, group, n))))
                fft(transform.plan)
                turn = load(self.counter_rotation, group)
                for k in range(columns):
                    store(received, (antenna, group, k), get_subcarrier(transform, k) * turn)

    @kernel
    def place_windows(self, advance: int) -> None:
        """For the rest of this slot. It leaves the response as it is, and `received` out of date."""
        if advance == self.advance:
            return
        transform, size = self.transform, len(self._bin_gains)
        for group in range(self.groups):
            for lane in range(WIDTH):
                start = self.window_starts[group, lane]
                self.window_starts[group, lane] = max(start + 2 * (self.advance - advance), 0)
        for k in range(self.columns):
            turn = transform.plan.twiddles[transform.bins[k] * (self._usual_advance - advance) % size]
            transform.gains[k] = self._bin_gains[transform.bins[k]] * turn
        self.advance = advance

    def _arrange(self, layouts: tuple[Layout, ...]) -> None:
        widths, layers = sum([len(each.bins) for each in layouts]), max([len(each.ports) for each in layouts])
        if widths > len(self.has_pilots) or layers > len(self.pilots) or len(layouts) > MOST_GRANTS:
            raise ValueError("the grants of this slot do not fit the grid")
        self.layouts = layouts
        for grant, layout in enumerate(layouts):
            self.dmrs_powers[grant] = layout.dmrs_power
            self._add(grant, layout.bins, layout.lane_kinds, len(layout.ports), layers)

    @kernel
    def _add(
        self, grant: int, bins: NDArray[np.int64], kinds: NDArray[np.int8], layers: int, most_layers: int
    ) -> None:
        first, transform, size = self.columns if grant else 0, self.transform, len(self._bin_gains)
        self.grants, self.columns, self.layers = grant + 1, first + len(bins), most_layers
        self.spans[grant] = first, self.columns, layers
        self._has_new_layouts = True
        for n, signed in enumerate(bins):
            k, index, pilots = first + n, signed + size * (signed < 0), spread(0.0)
            transform.bins[k], transform.gains[k] = index, self._bin_gains[index]
            for group in range(self.groups):
                kind = load_bytes(kinds, (group, n))
                is_dmrs, is_ptrs = _equals(kind, Element.DMRS.value), _equals(kind, Element.PTRS.value)
                store(self.is_data, (group, k), _equals(kind, Element.DATA.value))
                store(self.is_dmrs, (group, k), is_dmrs)
                store(self.is_known, (group, k), is_dmrs + is_ptrs + _equals(kind, Element.EMPTY.value))
                pilots += is_dmrs + is_ptrs
                for layer in range(most_layers):
                    store(self.pilots, (layer, group, k), 0j)
            self.has_pilots[k] = total(pilots) > 0

    @kernel
    def put_pilots(self, grant: int, places: NDArray[np.int32], values: NDArray[np.complex64]) -> None:
        first, columns, lanes = (
            np.uint32(self.spans[grant, 0]),
            np.uint32(len(self.has_pilots)),
            np.uint32(WIDTH),
        )
        for layer in range(len(values)):
            parts, given = self.pilots[layer].reshape(-1), values[layer]
            for n in range(len(given)):
                symbol, k = np.uint32(places[n, 0]), np.uint32(places[n, 1])
                at = (symbol // lanes * columns + first + k) * (lanes + lanes) + symbol % lanes
                parts[at], parts[at + lanes] = given[n].real, given[n].imag
        if self._has_new_layouts and grant == self.grants - 1:
            self._has_new_layouts = False
            self._measure_symbol_power()

    @inline
    def _measure_symbol_power(self) -> None:
        for group in range(self.groups):
            sent, used = spread(0.0), spread(1e-9)
            for k in range(self.columns):
                sent += power(load(self.pilots, (0, group, k))) + load(self.is_data, (group, k))
                used += load(self.is_known, (group, k)) + load(self.is_data, (group, k))
            store(self.symbol_power, group, sent / used)

    @kernel
    def take(self, antenna: int, samples: NDArray[np.complex64], number: int) -> None:
        """One antenna's samples of that slot, with the windows in their usual place."""
        self.gains[antenna] = normalise(samples, self.samples[antenna, : len(samples)])
        self.oscillators, timing = 1, number % len(self._starts)
        self.place_windows(self._usual_advance)
        for group in range(self.groups):
            store(self.counter_rotation, group, load(self._turns, (timing, group)))
            for lane in range(WIDTH):
                self.window_starts[group, lane] = self._starts[timing, group, lane]


@inline
def _equals(kinds: Lanes, kind: int) -> Lanes:
    return maximum(1.0 - magnitude(kinds - kind), 0.0)
