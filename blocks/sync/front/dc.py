"""The tuner's DC: steady, settling after the start, or present only in bursts."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from .envelope import FEWEST_PIECES, Scale, Values, fit_envelope, quiet_weights
from .pieces import PIECES_PER_SYMBOL, Pieces

_REMEMBERED_BLOCKS = 8
_HARMLESS = 0.03
"""Against the power of one subcarrier."""
STANDS_OUT = 10.0
"""Against the variance of the mean: the subcarrier at 0 Hz has a mean of its own."""


class Dc:
    def __init__(self, scale: Scale) -> None:
        self._scale, self.is_steady, self.steady = scale, False, 0j
        self._recent: deque[tuple[complex, float]] = deque(maxlen=_REMEMBERED_BLOCKS)
        """The mean of each block, and one over its variance."""

    def envelope(self, pieces: Pieces) -> Values | None:
        """What to take from each piece, or None if there is nothing."""
        means = pieces.means
        weights = quiet_weights(pieces.powers - np.square(means.real) - np.square(means.imag))
        total = float(weights.sum())
        mean = complex(weights @ means) / total
        envelope, floor = np.zeros_like(means), float(weights @ abs(means - mean) ** 2) / total
        steady = self._average(mean, floor, total)
        for run in _loud_runs(weights):
            if (change := fit_envelope(means[run] - steady, self._scale)) is not None:
                envelope[run] = change
                if len(change) == len(means):  # it is not what it was
                    self._recent.clear()
        self.is_steady, self.steady = not envelope.any(), steady
        return envelope + steady if steady or not self.is_steady else None

    def _average(self, mean: complex, floor: float, count: float) -> complex:
        if not floor > 0:
            return mean
        self._recent.append((mean, count / floor))
        precision = sum(each for _, each in self._recent)
        steady = sum(value * each for value, each in self._recent) / precision
        least = max(self._scale.caution * _HARMLESS * floor / PIECES_PER_SYMBOL, STANDS_OUT / precision)
        return steady if abs(steady) ** 2 > least else 0j


def _loud_runs(weights: NDArray[np.float64]) -> list[slice]:
    """The bursts, or the whole block where it has none."""
    if weights.min() > 0.25:
        return [slice(None)]
    edges = np.flatnonzero(np.diff(weights < 0.5, prepend=False, append=False)).reshape(-1, 2)
    return [slice(*run) for run in edges.tolist() if run[1] - run[0] >= FEWEST_PIECES] or [slice(None)]
