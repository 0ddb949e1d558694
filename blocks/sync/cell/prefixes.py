"""What the cyclic prefixes say: whether the symbols lie where a timeline has them, and the carrier offset."""

import cmath
import math
from functools import lru_cache

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from ...link import Carrier
from ..history import History, Signal
from ..timeline import Timeline
from .prefix_kernel import add_prefix_sums, sum_of_prefixes

_SURE = 9.0
"""In squared standard deviations of noise."""
_WANDER, _FLOOR = 0.002, 0.003
"""In subcarriers: how far the offset may move in a subframe, and what phase noise and fading add to it."""
_JUMP_SIGMAS = 3.0
_MOST_GLANCES = 32
"""Subframes that pass on a cheap look at the whole band, if that shows no offset."""
_FOREIGN_RADIANS, _FAINT, _MEMORY = 0.2, 0.1, 0.95
_OVERLAP = 1.5
"""The taper makes neighbouring bins alike, which adds to the variance of their sum."""


def agreement(
    history: History, timeline: Timeline, slots: int
) -> tuple[NDArray[np.complex128], NDArray[np.float64]]:
    """For each symbol, what its prefix and its end have in common, on frequency, and their mean energy."""
    carrier, firsts = timeline.frame, _prefix_starts(timeline, slots)
    commons, energies = np.zeros(len(firsts), complex), np.zeros(len(firsts))
    for row in history.read(*_span(timeline, slots)):
        add_prefix_sums(row, firsts, carrier.prefix, carrier.fft_size, commons, energies)
    return (commons.conj() if timeline.swapped else commons) * _unturn(timeline), energies


def symbol_edges(timeline: Timeline, slots: int) -> NDArray[np.float64]:
    """Where each of those symbols ends."""
    carrier = timeline.frame
    return timeline.position + _prefix_starts(timeline, slots) + float(carrier.prefix + carrier.fft_size)


class Tuner:
    """Follows the carrier offset, from the prefixes of each subframe before it is cut.

    A neighbour in step has prefixes at the same times, and another offset. So a part of the band is left out
    once it disagrees with the part that is surely the cell's.
    """

    def __init__(self, carrier: Carrier, own_band_hz: tuple[float, float], shift_hz: float) -> None:
        self.shift_hz, self._variance, self._spacing_hz = shift_hz, 0.05**2, carrier.spacing_hz
        count, self._glances = carrier.prefix, _MOST_GLANCES
        bins_hz = np.fft.fftfreq(count, 1 / carrier.sample_rate_hz)
        leak_hz = 2.5 * carrier.sample_rate_hz / count
        self._is_own = (own_band_hz[0] + leak_hz <= bins_hz) & (bins_hz <= own_band_hz[1] - leak_hz)
        self._taper = np.sin(np.pi * (np.arange(count, dtype=np.float32) + 0.5) / count)
        self._against_own, self._is_trusted = np.zeros(count, np.complex64), np.ones(count, bool)

    def follow(self, history: History, timeline: Timeline, slots: int) -> None:
        """`timeline` has the present `shift_hz`."""
        self._variance += _WANDER**2
        self._glances += 1
        if self._glances < _MOST_GLANCES:
            common, energy = _glance(history, timeline, slots)
            is_idle = abs(common) ** 2 * 14 * slots * len(self._taper) <= _SURE / 2 * energy**2
            if is_idle or abs(cmath.phase(common)) < math.tau * _FLOOR:
                return
        self._glances = 0
        self._correct(history, timeline, slots)

    def _correct(self, history: History, timeline: Timeline, slots: int) -> None:
        heads, tails = (scipy.fft.fft(part * self._taper) for part in _pairs(history, timeline, slots))
        products = (tails * heads.conj()).reshape(-1, len(self._taper))
        if own := _sure_sum(products[:, self._is_own]):
            self._against_own = _MEMORY * self._against_own + products.sum(axis=0) * (abs(own) / own)
            self._is_trusted = self._is_own | (abs(np.angle(self._against_own)) < _FOREIGN_RADIANS)
            self._is_trusted |= abs(self._against_own) < _FAINT * abs(self._against_own[self._is_own]).mean()
        products = products[:, self._is_trusted].ravel()
        if not (common := _sure_sum(products)):
            return
        across = (products * (common.conjugate() / abs(common))).imag
        noise = _OVERLAP * float(across @ across) / abs(math.tau * common) ** 2 + _FLOOR**2
        surprise = cmath.phase(common) / math.tau
        if surprise**2 > _JUMP_SIGMAS**2 * (self._variance + noise):
            self._variance = surprise**2
        gain = self._variance / (self._variance + noise)
        self.shift_hz += gain * surprise * self._spacing_hz
        self._variance *= 1 - gain


def _glance(history: History, timeline: Timeline, slots: int) -> tuple[complex, float]:
    """The sums of `agreement`, but for a symbol that would have to be copied together."""
    carrier, firsts = timeline.frame, _prefix_starts(timeline, slots)
    commons, energies, offset = 0j, 0.0, 0
    for part in history.parts(*_span(timeline, slots)):
        for antenna in range(len(part)):
            common, energy = sum_of_prefixes(part[antenna], offset, firsts, carrier.prefix, carrier.fft_size)
            commons, energies = commons + common, energies + energy
        offset += part.shape[1]
    return (commons.conjugate() if timeline.swapped else commons) * _unturn(timeline), energies


def _sure_sum(products: NDArray[np.complex64]) -> complex:
    """0 where it is no more than noise."""
    total = complex(products.sum())
    return total if abs(total) ** 2 > _SURE * _OVERLAP * np.vdot(products, products).real else 0j


def _pairs(history: History, timeline: Timeline, slots: int) -> tuple[Signal, Signal]:
    """The prefixes and the ends that they repeat, on frequency: each (antennas, symbols, samples)."""
    samples = history.read(*_span(timeline, slots))
    places = _prefix_starts(timeline, slots)[:, None] + np.arange(timeline.frame.prefix)
    heads, tails = samples.take(places, 1), samples.take(places + timeline.frame.fft_size, 1)
    if timeline.swapped:
        heads, tails = heads.conj(), tails.conj()
    return heads, tails * np.complex64(_unturn(timeline))


def _span(timeline: Timeline, slots: int) -> tuple[int, int]:
    """The first sample of those slots, and their length."""
    return round(timeline.position), timeline.nominal_samples(timeline.index + slots)


def _unturn(timeline: Timeline) -> complex:
    return cmath.rect(1, -math.tau * timeline.cfo_hz / timeline.frame.spacing_hz)


def _prefix_starts(timeline: Timeline, slots: int) -> NDArray[np.int64]:
    """From the start of those slots. Of a longer prefix, only the usual length counts."""
    return _starts(timeline.frame, timeline.index % timeline.frame.slots_per_subframe, slots)


@lru_cache(maxsize=64)
def _starts(carrier: Carrier, first: int, slots: int) -> NDArray[np.int64]:
    starts = [carrier.slot_start(n) + carrier.symbol_starts(n) for n in range(first, first + slots)]
    return np.concatenate(starts) - carrier.slot_start(first) - carrier.prefix
