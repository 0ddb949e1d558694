"""A carrier is timing: spacing, FFT, prefixes and phase compensation."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from ..nr import ofdm
from .synthesis import synthesise


@dataclass(frozen=True, eq=False, kw_only=True)
class Carrier:
    """OFDM at one sample rate. A bin is a signed FFT index, and bin 0 lies at 0 Hz."""

    spacing_hz: float
    fft_size: int
    prefixes: NDArray[np.int64]
    """In samples, shape (slots of a subframe, symbols)."""
    rotations: NDArray[np.complex64]
    """The factor that the transmitter puts on each symbol, of the same shape."""
    slots_per_period: int
    """Slot numbers wrap here."""
    whole_sample_delays: bool = False
    """True where there is no guard band, so that nothing can be interpolated."""

    @property
    def sample_rate_hz(self) -> float:
        return self.spacing_hz * self.fft_size

    @cached_property
    def symbols(self) -> int:
        return int(self.prefixes.shape[1])

    @cached_property
    def slots_per_subframe(self) -> int:
        return len(self.prefixes)

    @cached_property
    def prefix(self) -> int:
        """The usual, shorter one."""
        return int(self.prefixes.min())

    @property
    def window_advance(self) -> int:
        """How far inside the prefix the FFT window starts: room for an early path or a timing error."""
        return self.prefix // 4

    @cached_property
    def subframe_samples(self) -> int:
        return int(self.prefixes.sum()) + self.prefixes.size * self.fft_size

    @property
    def slot_duration_s(self) -> float:
        """On average."""
        return self.subframe_samples / self.slots_per_subframe / self.sample_rate_hz

    def slot_start(self, index: int) -> int:
        """In samples, of a slot that is counted on through the wraps of its number."""
        subframe, within = divmod(index, self.slots_per_subframe)
        return subframe * self.subframe_samples + self._slot_starts[within]

    def slot_length(self, number: int) -> int:
        return self._slot_lengths[number % self.slots_per_subframe]

    def symbol_starts(self, number: int) -> NDArray[np.int64]:
        """The first sample after each prefix, from the start of that slot."""
        return self._symbol_starts[number % self.slots_per_subframe]

    def rotation(self, number: int) -> NDArray[np.complex64]:
        """The factor on each symbol of that slot."""
        return np.asarray(self.rotations[number % self.slots_per_subframe])

    def to_samples(
        self,
        number: int,
        grid: NDArray[np.complex64],
        first_bin: int,
        out: NDArray[np.complex64] | None = None,
    ) -> NDArray[np.complex64]:
        """That slot, by a unitary inverse FFT of `grid` (..., symbols, subcarriers from `first_bin` up).

        The symbols may go on into the next slots of the subframe. `out` has the shape (signals, samples).
        """
        grids = np.ascontiguousarray(grid.reshape(-1, *grid.shape[-2:]), np.complex64)
        first = number % self.slots_per_subframe
        slots = slice(first, first + grid.shape[-2] // self.symbols)
        rotations, prefixes = self.rotations[slots].ravel(), self.prefixes[slots].ravel()
        samples = synthesise(grids, int(first_bin), rotations, prefixes, self.fft_size, out)
        return samples.reshape(*grid.shape[:-2], -1)

    @cached_property
    def _slot_lengths(self) -> list[int]:
        return [int(length) for length in (self.prefixes + self.fft_size).sum(axis=1)]

    @cached_property
    def _slot_starts(self) -> list[int]:
        return [0, *accumulate(self._slot_lengths[:-1])]

    @cached_property
    def _symbol_starts(self) -> list[NDArray[np.int64]]:
        return list(np.cumsum(self.prefixes + self.fft_size, axis=1) - self.fft_size)


@lru_cache(maxsize=32)
def nr_carrier(scs_khz: int, fft_size: int, frequency_hz: float, extended: bool = False) -> Carrier:
    """`frequency_hz` is that of bin 0 on the air, for phase compensation; 0 gives none."""
    prefixes, spacing_hz = ofdm.prefixes(scs_khz, fft_size, extended), 1e3 * scs_khz
    starts_s = (np.cumsum(prefixes + fft_size) - fft_size) / (fft_size * spacing_hz)
    return Carrier(
        spacing_hz=spacing_hz,
        fft_size=fft_size,
        prefixes=prefixes,
        rotations=ofdm.phase_compensation(frequency_hz, starts_s).reshape(prefixes.shape),
        slots_per_period=10 * len(prefixes),
    )
