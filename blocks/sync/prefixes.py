"""How well each cyclic prefix matches the end of its symbol."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..kernels import kernel
from ..link import Carrier
from .history import History, Signal

_STANDS_OUT = 4.3
"""In standard deviations. Noise gets there in one stretch of a million."""


class Prefixes(NamedTuple):
    """Of some slots. A match is 1 for a clean signal on its timing and frequency, and 0 for noise."""

    correlations: NDArray[np.complex128]
    """Shape (slots, symbols). The angle is the carrier offset, in radians over one FFT."""
    sums: NDArray[np.complex128]
    energies: NDArray[np.float64]
    """Of each slot: a sum's size is at most that."""
    heads: NDArray[np.float64]
    tails: NDArray[np.float64]
    """The worst match of any run of a slot's first symbols, and of its last ones."""


def prefix_part(carrier: Carrier) -> tuple[int, int]:
    """What neither echoes nor an early start disturb: how far before its symbol it begins, and its length."""
    return carrier.prefix * 3 // 4, carrier.prefix * 3 // 4 - carrier.prefix // 16


@kernel
def match_prefixes(
    samples: Signal, weights: NDArray[np.float64], starts: NDArray[np.int64], count: int, size: int
) -> Prefixes:
    """Each antenna counts by its weight, whatever its level. `starts` has shape (slots, symbols)."""
    slots, symbols = starts.shape
    correlations, powers = np.zeros(starts.shape, np.complex128), np.zeros(starts.shape)
    own, own_powers = np.empty_like(correlations), np.empty_like(powers)
    for antenna in range(len(samples)):
        for slot, symbol in np.ndindex(slots, symbols):
            early = samples[antenna, starts[slot, symbol] :]
            late, real, imag, power = early[size:], np.float32(0), np.float32(0), np.float32(0)
            for n in range(count):
                a, b = early[n], late[n]
                real += a.real * b.real + a.imag * b.imag
                imag += a.real * b.imag - a.imag * b.real
                power += a.real * a.real + a.imag * a.imag + b.real * b.real + b.imag * b.imag
            own[slot, symbol], own_powers[slot, symbol] = complex(real, imag), power / 2
        energy = own_powers.sum()
        if energy > 0 and math.isfinite(energy):
            for slot, symbol in np.ndindex(slots, symbols):
                correlations[slot, symbol] += own[slot, symbol] * (weights[antenna] / energy)
                powers[slot, symbol] += own_powers[slot, symbol] * (weights[antenna] / energy)
    sums, energies, ends = np.zeros(slots, np.complex128), np.zeros(slots), np.ones((2, slots))
    for slot in range(slots):
        tail, tail_energy = 0.0, 0.0
        for symbol in range(symbols):
            sums[slot] += correlations[slot, symbol]
            energies[slot] += powers[slot, symbol]
            tail += correlations[slot, symbols - 1 - symbol].real
            tail_energy += powers[slot, symbols - 1 - symbol]
            ends[0, slot] = min(ends[0, slot], sums[slot].real / (energies[slot] + 1e-30))
            ends[1, slot] = min(ends[1, slot], tail / (tail_energy + 1e-30))
    return Prefixes(correlations, sums, energies, ends[0], ends[1])


@kernel
def sum_prefixes(
    samples: Signal, weights: NDArray[np.float64], starts: NDArray[np.int64], count: int, size: int
) -> tuple[complex, float, float]:
    """Of all the slots of `match_prefixes`: the sum, the energy, and the worst of the heads and tails."""
    each = match_prefixes(samples, weights, starts, count, size)
    return each.sums.sum(), each.energies.sum(), min(each.heads.min(), each.tails.min())


class PrefixDetector:
    """Whether a stretch holds OFDM symbols of this carrier's lengths, at any timing and frequency.

    The products x[n]* x[n + N] are added up modulo the subframe, and then over the places of its prefixes.
    That takes a nanosecond a sample, where the search for a link's DM-RS takes microseconds.
    """

    def __init__(self, carrier: Carrier) -> None:
        self._size, self._period = carrier.fft_size, carrier.subframe_samples
        self._cell = math.gcd(self._period, 1 << max(carrier.prefix // 8, 1).bit_length() - 1)
        lengths = np.stack([carrier.prefixes.ravel(), np.full(carrier.prefixes.size, self._size)], axis=1)
        is_prefix = np.resize([1.0, 0.0], lengths.size).repeat(lengths.ravel())
        self._mask = is_prefix.reshape(-1, self._cell).mean(axis=1)
        self._filter = np.fft.fft(self._mask - self._mask.mean()).conj()

    def sees(self, history: History, start: int, count: int) -> bool:
        if (count := min(count, history.end - start) - self._size) < self._size:
            return False
        scores, sums = [], np.zeros((history.antennas, len(self._mask)), np.complex64)
        for first in range(0, count, self._period):
            subframe = history.read(start + first, min(self._period, count - first) + self._size)
            for row, cells in zip(subframe, sums, strict=True):
                _add_products(row, self._size, self._cell, cells)
        for cells in sums:
            filled = cells[: -(-count // self._cell)].astype(np.complex128)
            filled -= filled.mean()  # which is what a tone gives
            if 0 < (variance := float(np.vdot(filled, filled).real) * self._mask.var()) < math.inf:
                matches = np.fft.ifft(np.fft.fft(filled, len(cells)) * self._filter)
                scores.append(abs(matches) ** 2 / variance)
        return bool(scores) and float(np.sum(scores, axis=0).max()) > _STANDS_OUT**2 + 2.5 * (len(scores) - 1)

    def is_sure(self, match: float, count: int) -> bool:
        """Whether prefixes that match this well cannot be missed in that many samples."""
        return bool(match * math.sqrt(max(count, 0) * self._mask.var()) > _STANDS_OUT + 2)


@kernel
def _add_products(samples: NDArray[np.complex64], lag: int, cell: int, sums: NDArray[np.complex64]) -> None:
    """x[n]* x[n + lag] to sums[n // cell]."""
    for first in range(0, len(samples) - lag, cell):
        early, late = samples[first:], samples[first + lag :]
        real = imag = np.float32(0)
        for n in range(min(cell, len(late))):
            real += early[n].real * late[n].real + early[n].imag * late[n].imag
            imag += early[n].real * late[n].imag - early[n].imag * late[n].real
        sums[first // cell] += np.complex64(complex(real, imag))
