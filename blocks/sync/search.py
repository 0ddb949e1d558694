"""A matched filter for DM-RS over time, slot number, carrier offset and the order of I and Q."""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..link import Element, Frame
from .history import History
from .timeline import Timeline

Hypothesis = tuple[int, bool]
"""The carrier offset in half subcarriers, and whether I and Q are swapped."""

_WIDEST_BAND = 384
"""Of a wider allocation, only the strongest part of this many subcarriers is searched."""
_OVERSAMPLING = 1.25
_ABOVE_SIDE_LOBES = 0.08
"""Of a perfect match. A wrong carrier offset reaches 0.05."""
_CANDIDATES = 12


class Candidate(NamedTuple):
    score: float
    timeline: Timeline
    is_clear: bool
    """Too strong to be chance or a side lobe."""


class Search:
    """Looks at `lags` starting positions at a time. Noise scores one for each DM-RS symbol."""

    def __init__(self, frame: Frame) -> None:
        self._frame, size = frame, frame.fft_size
        self._slots = [frame.slot(number) for number in frame.active_slots]
        self._symbols = np.flatnonzero((frame.kinds == Element.DMRS).any(axis=1))
        period = frame.subframe_samples * frame.slots_per_period // frame.slots_per_subframe
        self.lags = period // len(self._slots) + 2 * frame.prefix + size // 8
        self._bins_per_subcarrier = 2 * _smooth_above((self.lags + size) / (2 * size))
        self._length = self._bins_per_subcarrier * size
        self._band = min(len(frame.bins), _WIDEST_BAND)
        self._band_bins = min(_smooth_above(_OVERSAMPLING * self._band + 2), size) * self._bins_per_subcarrier
        looks, comb_share = len(self._symbols), (frame.kinds == Element.DMRS).any(axis=0).mean()
        perfect = looks * self._band_bins / self._bins_per_subcarrier
        self._clear = max(
            (looks + 6 * looks**0.5 + 18) * _OVERSAMPLING / comb_share, _ABOVE_SIDE_LOBES * perfect
        )
        self._templates: tuple[int, NDArray[np.complex64]] | None = None

    def find(self, history: History, start: int, hypotheses: Sequence[Hypothesis]) -> list[Candidate]:
        """The likeliest slots that begin within `lags` of `start`, best first."""
        starts = start + self._slots[0].symbol_starts[self._symbols]
        segments = np.array([history.read(int(first), self._length)[0] for first in starts])
        if not (peak := abs(segments).max()):
            return []

        @cache
        def prepared(swapped: bool) -> tuple[NDArray[np.complex64], int, NDArray[np.float32]]:
            spectra = np.asarray(np.fft.fft((segments.conj() if swapped else segments) / peak), np.complex64)
            band = self._strongest_band(spectra)
            return spectra, band, self._local_precision(spectra.take(self._bins(band), axis=1, mode="wrap"))

        tried: dict[Hypothesis, list[Candidate]] = {}

        def best(hypothesis: Hypothesis) -> Candidate:
            if hypothesis not in tried:
                tried[hypothesis] = self._correlate(*prepared(hypothesis[1]), hypothesis, start)
            return tried[hypothesis][0]

        for halves, swapped in hypotheses:
            if best((halves, swapped)).is_clear:
                best((halves - 1, swapped))
                best((halves + 1, swapped))
                break
        found = (candidate for candidates in tried.values() for candidate in candidates)
        return sorted(found, key=lambda candidate: -candidate.score)[:_CANDIDATES]

    def _correlate(
        self,
        spectra: NDArray[np.complex64],
        band: int,
        precision: NDArray[np.float32],
        hypothesis: Hypothesis,
        start: int,
    ) -> list[Candidate]:
        halves, swapped = hypothesis
        shifted = spectra.take(
            self._bins(band) + halves * self._bins_per_subcarrier // 2, axis=1, mode="wrap"
        )
        candidates = []
        for slot, templates in zip(self._slots, self._templates_of(band), strict=True):
            matched = np.fft.ifft(shifted * templates)[:, : precision.shape[1]]
            scores = np.einsum("dn,dn->n", matched.real**2 + matched.imag**2, precision)
            lag = int(scores.argmax())
            longer_prefix = slot.symbol_starts[0] - self._slots[0].symbol_starts[0]
            position = float(start + lag * self._length / self._band_bins - longer_prefix)
            timeline = Timeline(
                self._frame, slot.number, position, halves * self._frame.spacing_hz / 2, swapped
            )
            candidates.append(Candidate(float(scores[lag]), timeline, bool(scores[lag] > self._clear)))
        return sorted(candidates, key=lambda candidate: -candidate.score)[:3]

    def _bins(self, band: int) -> NDArray[np.int64]:
        centre = self._frame.bins[band + self._band // 2] * self._bins_per_subcarrier
        return np.asarray(centre - self._band_bins // 2 + np.arange(self._band_bins))

    def _strongest_band(self, spectra: NDArray[np.complex64]) -> int:
        """Its first subcarrier."""
        bands = range(0, len(self._frame.bins) - self._band + 1, self._band)
        return max(
            bands, key=lambda band: float(abs(spectra.take(self._bins(band), axis=1, mode="wrap")).sum())
        )

    def _local_precision(self, band_spectra: NDArray[np.complex64]) -> NDArray[np.float32]:
        """One over the power that the template meets at each lag."""
        power = abs(np.fft.ifft(band_spectra)).astype(np.float64) ** 2
        window, lags = (
            self._band_bins // self._bins_per_subcarrier,
            self.lags * self._band_bins // self._length,
        )
        running = np.cumsum(np.pad(power, ((0, 0), (1, 0))), axis=1)
        local = (running[:, window:] - running[:, :-window])[:, : lags + 1] / window
        return np.asarray(1 / (local + 1e-3 * power.mean() + 1e-20), np.float32)

    def _templates_of(self, band: int) -> NDArray[np.complex64]:
        """Shape (slots, DM-RS symbols, bins): the conjugate spectra, each of unit energy."""
        if self._templates is None or self._templates[0] != band:
            frame, within = self._frame, slice(band, band + self._band)
            made = np.empty((len(self._slots), len(self._symbols), self._band_bins), np.complex64)
            for templates, slot in zip(made, self._slots, strict=True):
                spectrum = np.zeros((len(self._symbols), frame.fft_size), np.complex64)
                spectrum[:, frame.bins[within]] = (slot.pilots * (frame.kinds == Element.DMRS))[
                    self._symbols, within
                ]
                templates[:] = np.fft.fft(np.fft.ifft(spectrum), self._length).take(
                    self._bins(band), axis=1, mode="wrap"
                )
            self._templates = band, made.conj() / np.sqrt(np.mean(abs(made) ** 2, axis=2, keepdims=True))
        return self._templates[1]


def _smooth_above(least: float) -> int:
    """The next size that an FFT is quick at."""
    return min(base << max(math.ceil(math.log2(least / base)), 0) for base in (1, 3, 5, 9, 15, 25))
