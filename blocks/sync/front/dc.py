"""The tuner's DC: steady, settling after the start, or present only in bursts."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from .envelope import FEWEST_PIECES, Scale, Values, fit_envelope, quiet_weights
from .pieces import PIECES_PER_SYMBOL, Pieces

_REMEMBERED_BLOCKS = 8
_FITTED_BLOCKS = 8
"""While it is steady, one in so many is fitted, and the others only have their mean checked."""
_HARMLESS = 0.03
"""Against the power of one subcarrier."""
_STANDS_OUT = 10.0
"""Against the variance of the mean: the subcarrier at 0 Hz has a mean of its own."""


class Dc:
    def __init__(self, scale: Scale) -> None:
        self._scale, self._blocks = scale, 0
        self._is_steady, self._last_steady = False, 0j
        self._recent: deque[tuple[complex, float]] = deque(maxlen=_REMEMBERED_BLOCKS)
        """The mean of each block, and one over its variance."""

    def envelope(self, pieces: Pieces) -> Values | None:
        """What to take from each piece, or None if there is nothing."""
        means, self._blocks = pieces.means, self._blocks + 1
        if self._is_steady and self._blocks > 2 * _REMEMBERED_BLOCKS and self._blocks % _FITTED_BLOCKS:
            rest = means - self._last_steady
            if abs(rest.sum()) ** 2 < _STANDS_OUT * np.vdot(rest, rest).real:
                return np.full_like(means, self._last_steady) if self._last_steady else None
        weights = quiet_weights(pieces.powers - np.square(means.real) - np.square(means.imag))
        total = float(weights.sum())
        mean = complex(weights @ means) / total
        envelope, floor = np.zeros_like(means), float(weights @ abs(means - mean) ** 2) / total
        steady = self._steady(mean, floor, total)
        for run in _loud_runs(weights):
            if (change := fit_envelope(means[run] - steady, self._scale)) is not None:
                envelope[run] = change
                if len(change) == len(means):  # it is not what it was
                    self._recent.clear()
        self._is_steady, self._last_steady = not envelope.any(), steady
        return envelope + steady if steady or not self._is_steady else None

    def _steady(self, mean: complex, floor: float, count: float) -> complex:
        if not floor > 0:
            return mean
        self._recent.append((mean, count / floor))
        precision = sum(each for _, each in self._recent)
        steady = sum(value * each for value, each in self._recent) / precision
        least = max(self._scale.caution * _HARMLESS * floor / PIECES_PER_SYMBOL, _STANDS_OUT / precision)
        return steady if abs(steady) ** 2 > least else 0j


def _loud_runs(weights: NDArray[np.float64]) -> list[slice]:
    """The bursts, or the whole block where it has none."""
    if weights.min() > 0.25:
        return [slice(None)]
    edges = np.flatnonzero(np.diff(weights < 0.5, prepend=False, append=False)).reshape(-1, 2)
    return [slice(*run) for run in edges.tolist() if run[1] - run[0] >= FEWEST_PIECES] or [slice(None)]
