"""A matched filter for DM-RS over time, slot number, carrier offset and the order of I and Q."""

import math
from collections.abc import Sequence
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..kernels.fft import FftPlan, plan_fft
from ..kernels.lanes import WIDTH, LaneArray, to_lanes
from .history import History
from .matched_filter import best_matches
from .pilots import Pilots
from .timeline import Timeline

Hypothesis = tuple[int, bool]
"""The carrier offset in half subcarriers, and whether I and Q are swapped."""

_WIDEST_BAND = 300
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
    """Looks at `lags` starting positions at a time. Noise scores one for each DM-RS symbol and antenna."""

    def __init__(self, pilots: Pilots) -> None:
        self._pilots, self._frame = pilots, (frame := pilots.frame)
        numbers = pilots.dependable_slots
        self._slots, size = [frame.slot(number) for number in numbers], frame.fft_size
        self.lags = frame.slot_start(frame.slots_per_period) // len(numbers) + 2 * frame.prefix + size // 8
        self._bins_per_subcarrier = 2 * _smooth_above((self.lags + size) / (2 * size))
        self._length = self._bins_per_subcarrier * size
        self._band = min(len(pilots.bins), _WIDEST_BAND)
        self._band_size = min(_smooth_above(_OVERSAMPLING * self._band + 2), size)
        self._band_bins = self._band_size * self._bins_per_subcarrier
        self._templates = lru_cache(maxsize=2)(self._make_templates)

    @cached_property
    def _plan(self) -> FftPlan:
        return plan_fft(self._band_bins)

    def find(self, history: History, start: int, hypotheses: Sequence[Hypothesis]) -> list[Candidate]:
        """The likeliest slots that begin within `lags` of `start`, best first."""
        starts = start + self._slots[0].symbol_starts[self._pilots.symbols]
        segments = np.stack([history.read(int(first), self._length) for first in starts], axis=1)
        peaks = abs(segments.view(np.float32)).max(axis=(1, 2))
        if not peaks.any():
            return []
        levelled = segments[peaks > 0] / peaks[peaks > 0, None, None]
        # With no norm NumPy would work in double precision.
        upright = np.fft.fft(levelled, norm="ortho").astype(np.complex64, copy=False)

        @cache
        def prepared(swapped: bool) -> tuple[NDArray[np.complex64], int, NDArray[np.float32]]:
            spectra = np.roll(upright[..., ::-1], 1, axis=-1).conj() if swapped else upright
            band = self._strongest_band(spectra)
            return spectra, band, self._local_precision(spectra.take(self._bins(band), axis=-1, mode="wrap"))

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
        cfo_hz = halves * self._frame.spacing_hz / 2
        bins = self._bins(band) + halves * self._bins_per_subcarrier // 2
        shifted, looks = spectra.take(bins, axis=-1, mode="wrap"), len(spectra) * len(self._pilots.symbols)
        chance = (looks + 6 * looks**0.5 + 18) * _OVERSAMPLING / self._pilots.comb_share
        clear, candidates = max(chance, _ABOVE_SIDE_LOBES * looks * self._band_size), []
        scores, lags = best_matches(shifted, self._templates(band), precision, self._plan)
        for index in np.argsort(-scores[: len(self._slots)])[:3].tolist():
            slot, score, lag = self._slots[index], float(scores[index]), int(lags[index])
            longer_prefix = slot.symbol_starts[0] - self._slots[0].symbol_starts[0]
            position = float(start + lag * self._length / self._band_bins - longer_prefix)
            timeline = Timeline(self._frame, slot.number, position, cfo_hz, swapped)
            candidates.append(Candidate(score, timeline, score > clear))
        return candidates

    def _centre(self, band: int) -> int:
        return int(self._pilots.bins[band + self._band // 2])

    def _bins(self, band: int) -> NDArray[np.int64]:
        first = self._centre(band) * self._bins_per_subcarrier - self._band_bins // 2
        return np.arange(first, first + self._band_bins)

    def _strongest_band(self, spectra: NDArray[np.complex64]) -> int:
        """Its first column. The allocation's gaps do not count."""
        pilots, sizes = self._pilots, np.zeros(len(self._pilots.bins))
        by_subcarrier = abs(spectra).sum(axis=(0, 1)).reshape(self._frame.fft_size, -1).sum(axis=1)
        sizes[pilots.columns] = by_subcarrier[self._frame.bins]
        bands = range(0, len(sizes) - self._band + 1, self._band)
        return max(bands, key=lambda band: float(sizes[band : band + self._band].sum()))

    def _local_precision(self, band_spectra: NDArray[np.complex64]) -> NDArray[np.float32]:
        """One over the power that the template meets at each lag."""
        power = abs(np.fft.ifft(band_spectra)).astype(np.float64) ** 2
        window, lags = self._band_size, self.lags * self._band_bins // self._length
        running = np.cumsum(np.pad(power, ((0, 0), (0, 0), (1, 0))), axis=-1)
        local = (running[..., window:] - running[..., :-window])[..., : lags + 1] / window
        return np.asarray(1 / (local + 1e-3 * power.mean(axis=(1, 2), keepdims=True) + 1e-20), np.float32)

    def _make_templates(self, band: int) -> LaneArray:
        """Shape (groups of slots, DM-RS symbols, bins): the first layer's conjugate spectra, normalised."""
        within = slice(band, band + self._band)
        sent = np.array([self._pilots.dmrs(slot.number)[0, :, within] for slot in self._slots])
        grid = np.zeros((*sent.shape[:2], self._band_size), np.complex64)
        grid[..., self._pilots.bins[within] - self._centre(band)] = sent
        made = np.fft.fftshift(np.fft.fft(np.fft.ifft(grid), self._band_bins), axes=-1)
        made = made.conj() / np.sqrt(np.mean(abs(made) ** 2, axis=2, keepdims=True) + 1e-20)
        return to_lanes(made.reshape(len(made), -1)).reshape(-1, *made.shape[1:], 2, WIDTH)


def _smooth_above(least: float) -> int:
    """The next size that an FFT is quick at."""
    return min(base << max(math.ceil(math.log2(least / base)), 0) for base in (1, 3, 9, 27))
