"""The room that stronger neighbours leave around a cell whose width is not yet known."""

import numpy as np
from numpy.typing import NDArray

from ..history import Signal
from .neighbours import TRANSITION_SUBCARRIERS, window_size
from .spectra import Spectra

_ALWAYS_ABOVE, _MOSTLY_ABOVE = 4.0, 20.0
"""Against the most that the SSB's subcarriers ever carry. No grant of the cell's own stays that high."""
_NARROWEST_BINS, _GUARD_BINS, _GUARD_DEPTH = 32, 10, 10.0
_SMOOTHING, _SOME_WINDOWS = 8, 64


class Clearing:
    def __init__(self, rate_hz: float, spacing_hz: float) -> None:
        self._rate_hz, self._spacing_hz, self._most = rate_hz, spacing_hz, 0.0

    def band_hz(self, samples: Signal, ssb_band_hz: tuple[float, float]) -> tuple[float, float] | None:
        """What to pass, or None if no neighbour is strong enough. The first samples given hold an SSB."""
        size = window_size(self._rate_hz, self._spacing_hz)
        if samples.shape[1] < 16 * size or size < 4 * _NARROWEST_BINS:
            return None
        low, high = (round(edge / self._rate_hz * size) for edge in ssb_band_hz)
        starts = np.arange(0, samples.shape[1] - size + 1, size)
        spectra = Spectra(size)
        in_band = np.sum([spectra.band_means(row, starts, np.arange(low, high) % size) for row in samples], 0)
        self._most = own = max(self._most, float(in_band.max()))
        some = starts[:: max(len(starts) // _SOME_WINDOWS, 1)].copy()  # or it takes a kernel of its own
        powers = np.sum([spectra.each(row, some) for row in samples], axis=0)
        # From the SSB's upper edge upwards, and round to its lower edge.
        around = np.roll(powers, -high, axis=1)[:, : low - high]
        padded = np.pad(around, ((0, 0), (_SMOOTHING // 2, _SMOOTHING // 2)), "edge")
        sums = np.cumsum(padded, axis=1, dtype=float)
        ranked = np.sort((sums[:, _SMOOTHING:] - sums[:, :-_SMOOTHING]).T / _SMOOTHING)
        least, usual = ranked[:, len(some) // 10], ranked[:, len(some) // 2]
        is_strong, levels = (least > _ALWAYS_ABOVE * own) | (usual > _MOSTLY_ABOVE * own), around.mean(axis=0)
        above, below = _room(is_strong, levels), _room(is_strong[::-1], levels[::-1])
        if above is None or below is None:
            return None
        bin_hz, margin_hz = self._rate_hz / size, TRANSITION_SUBCARRIERS * self._spacing_hz
        return (low - below) * bin_hz + margin_hz, (high + above) * bin_hz - margin_hz


def _room(is_strong: NDArray[np.bool], levels: NDArray[np.float32]) -> int | None:
    """How many bins come before the first wide and strong signal that begins after a guard band."""
    if len(is_strong) < _NARROWEST_BINS:
        return None
    is_wide = np.lib.stride_tricks.sliding_window_view(is_strong, _NARROWEST_BINS).all(axis=1)
    if not is_wide.any():
        return None
    first = int(is_wide.argmax())
    plateau = float(np.median(levels[first:][: 4 * _NARROWEST_BINS]))
    edge = first + int((levels[first:] > plateau / 4).argmax()) - 1
    guard = levels[max(edge - _GUARD_BINS, 0) : edge]
    return edge if len(guard) == _GUARD_BINS and np.median(guard) < plateau / _GUARD_DEPTH else None
