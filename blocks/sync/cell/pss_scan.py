"""Looks for a PSS at every time and frequency, as it is and mirrored."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...kernels.fft import plan_fft
from ...kernels.lanes import WIDTH, complex_lanes, real_lanes
from ...nr import ssb
from ..history import History
from .pss_kernel import DELAYS, LAG, LENGTH, LEVEL_BINS, RUN_RING, RUN_TRIPLES, TRIPLE_RING, Scan, scan
from .raster import nearest_on_raster

_SCREEN, _SCREEN_ON_RASTER = 7.5, 4.5
"""Noise passes with probability exp(-limit). Few bins are on the raster, so there we can afford more."""
_RASTER_PPM = 10
_LEAST = 17.0
"""Noise then makes a few peaks in a million samples, for the SSS to refuse."""
_MOST_PEAKS = 4096


class Peak(NamedTuple):
    strength: float
    position: float
    """The first sample after the PSS's prefix."""
    offset_hz: float
    """Of the SSB's subcarrier 120, once the spectrum is the right way round."""
    swapped: bool
    n_id2: int


class PssScanner:
    """For one spacing. With `near_hz` it looks only there, and on its mirror image."""

    def __init__(
        self, rate_hz: float, antennas: int, scs_khz: int, centre_hz: float | None, near_hz: float | None
    ) -> None:
        self._spacing_hz, window = 1e3 * scs_khz, rate_hz / (1e3 * scs_khz)
        self._symbol = symbol_samples(rate_hz, scs_khz)
        sizes = range(math.floor(2 * window * 0.998), math.ceil(2 * window * 1.002) + 1)
        size = min(sizes, key=_fft_cost)
        self._centres_hz = (np.arange(size - 2 * LENGTH) - size // 2 + LENGTH - 1) * rate_hz / size

        offsets_hz = self._spacing_hz + np.array([self._centres_hz, -self._centres_hz])
        limits = np.full(offsets_hz.shape, _SCREEN, np.float32)
        if centre_hz:
            on_air_hz, reach_hz = centre_hz + offsets_hz[0], 1e-6 * _RASTER_PPM * centre_hz
            is_near = abs(nearest_on_raster(on_air_hz) - on_air_hz) < reach_hz + self._spacing_hz / 4
            limits[0, is_near] = _SCREEN_ON_RASTER
        if near_hz is not None:
            limits[:] = np.where(abs(offsets_hz - near_hz) < 3 * self._spacing_hz, _SCREEN_ON_RASTER, np.inf)
        edges = np.flatnonzero(np.diff(np.isfinite(limits).any(axis=0), prepend=False, append=False))

        self._plan = Scan(
            window=round(window),
            hop=round(window / 2),
            sequences=np.array([ssb.pss(n)[::step] for step in (1, -1) for n in range(3)]),
            **_screen_tables(),
            spans=edges.reshape(-1, 2),
            limits=limits,
            least=_LEAST,
            to_bins=plan_fft(size),
            to_delays=plan_fft(DELAYS),
            spectra=complex_lanes(antennas, size + LEVEL_BINS),
            products=complex_lanes(size + LEVEL_BINS + 2 * LAG),
            triples=complex_lanes(TRIPLE_RING, 4),
            runs=complex_lanes(RUN_RING, 6),
            screened=real_lanes(6),
            scratch=real_lanes(DELAYS + 1 + size // LEVEL_BINS),
            waiting=np.zeros((WIDTH, 3), np.int64),
            peaks=np.zeros((_MOST_PEAKS, 4)),
        )

    def peaks(self, history: History, start: int, stop: int, symbol_start: float | None) -> list[Peak]:
        """Of every PSS that begins between those samples, and perhaps a few beyond. Strongest first.

        If the start of any one symbol is known, half as many windows serve.
        """
        plan = self._plan
        if symbol_start is not None:
            plan = plan._replace(hop=round(self._symbol))
            start -= round((start - symbol_start) % self._symbol)
        groups = -(-(stop - start + plan.hop) // (WIDTH * plan.hop))
        samples = history.read(start, groups * WIDTH * plan.hop + plan.window + WIDTH)
        rows = plan.peaks[: scan(plan, np.ascontiguousarray(samples).view(np.float32), groups)]
        found = []
        for strength, position, first_bin, sequence in sorted(rows.tolist(), reverse=True):
            swapped, n_id2 = divmod(int(sequence), 3)
            offset_hz = self._spacing_hz + float(self._centres_hz[int(first_bin)]) * (1 - 2 * swapped)
            found.append(Peak(strength, start + position, offset_hz, bool(swapped), n_id2))
        return found


def symbol_samples(rate_hz: float, scs_khz: int) -> float:
    """With its prefix, on average: 15 kHz has 14 symbols in a millisecond."""
    return rate_hz / (14e3 * scs_khz / 15)


def _screen_tables() -> dict[str, Any]:
    """Scaled so that noise gives 1. Each third leaves out a subcarrier, or takes one twice."""
    products, starts, length = ssb.pss(0) * np.roll(ssb.pss(0), -1), 43 * np.arange(3), 3 * RUN_TRIPLES
    runs = products.take(starts[:, None] + np.arange(length), mode="wrap")
    triples = np.concatenate([runs, runs[:, ::-1]]).reshape(6, RUN_TRIPLES, 3)
    thirds = (starts - starts[:, None]) % LENGTH
    return {
        "choices": (triples[..., 1:] != triples[..., :1]) @ np.array([2, 1]),
        "signs": triples[..., 0] / np.float32(math.sqrt(3 * length)),
        "thirds": np.concatenate([thirds, LENGTH - 1 - length - thirds]),
    }


def _fft_cost(size: int) -> int:
    """The sum of its prime factors."""
    factor = next((n for n in range(2, math.isqrt(size) + 1) if size % n == 0), size)
    return factor + (_fft_cost(size // factor) if factor < size else 0)
