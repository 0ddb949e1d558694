"""The band that a signal occupies, from its spectrum."""

import math

import numpy as np
from numpy.typing import NDArray

_OCCUPIED_SHARE = 0.99
_SMOOTHING, _STEP_BINS = 5, 12
_LEAST_STEP_DB, _DEEPEST_FADE_DB = 2.0, 25.0


def occupied_bins(spectrum: NDArray[np.float64], frames: int) -> tuple[int, int] | None:
    """The first and the last, of a mean over that many frames. None if the spectrum is flat.

    They hold 99% of the power above the noise. Fading may have left little of it near an edge, but the edge
    is still a step, which a fade is not. So they reach at least to the outermost steps.
    """
    around = np.lib.stride_tricks.sliding_window_view(
        np.pad(spectrum, _SMOOTHING, "wrap"), 2 * _SMOOTHING + 1
    )
    levels = np.median(around, axis=1)  # without DC and tones
    floor = np.quantile(levels, 0.05)
    scatter = 1 / math.sqrt(frames * _SMOOTHING / 2)
    above = np.cumsum((levels - floor).clip(0) * (levels > floor * (1.5 + 10 * scatter + 40 * scatter**2)))
    if not above[-1] > 0:
        return None
    low, high = np.searchsorted(above, np.array([1 - _OCCUPIED_SHARE, 1 + _OCCUPIED_SHARE]) / 2 * above[-1])
    levels_db = 10 * np.log10(levels + 1e-12 * levels.max())
    least_db = _LEAST_STEP_DB + 20 * scatter
    rising = _first_step(levels_db, least_db)
    falling = len(levels) - 1 - _first_step(levels_db[::-1], least_db)
    return min(int(low), rising), max(int(high), falling)


def _first_step(levels_db: NDArray[np.float64], least_db: float) -> int:
    """Where the level first rises steeply to a plateau; or past the end, if it never does."""
    means = np.convolve(levels_db, np.ones(_STEP_BINS) / _STEP_BINS, "valid")
    steps = means[_STEP_BINS:] - means[:-_STEP_BINS]
    is_step = (steps > least_db) & (means[_STEP_BINS:] > levels_db.max() - _DEEPEST_FADE_DB)
    if not is_step.any():
        return len(levels_db)
    first = int(is_step.argmax())
    steepest = first + int(steps[first : first + 3 * _STEP_BINS].argmax()) + _STEP_BINS
    # A skirt is long in decibels, so the edge is where the level comes within 6 dB of the plateau.
    plateau = np.median(levels_db[steepest : steepest + 2 * _STEP_BINS])
    return steepest + int((levels_db[steepest:] > plateau - 6).argmax())
