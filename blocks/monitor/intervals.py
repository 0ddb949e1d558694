"""Confidence intervals of an error rate."""

import math
from collections.abc import Sequence
from itertools import pairwise

_Z_95 = 1.96
_MOST_BATCHES, _FEWEST_BATCHES = 64, 8


def wilson(errors: float, trials: float) -> tuple[float, float]:
    """Wilson's 95% interval, for independent trials."""
    if trials <= 0:
        return 0.0, 1.0
    centre = errors + _Z_95**2 / 2
    reach = _Z_95 * math.sqrt(errors * (trials - errors) / trials + _Z_95**2 / 4)
    low, high = ((centre + side * reach) / (trials + _Z_95**2) for side in (-1, 1))
    return (low if errors else 0.0), (high if errors < trials else 1.0)


def bursty_interval(batches: Sequence[Sequence[int]]) -> tuple[float, float]:
    """For (errors, trials) of consecutive batches, where errors may come in bursts.

    Their scatter, and its correlation from one to the next, say how many independent trials they are worth.
    """
    errors, trials = (sum(batch[side] for batch in batches) for side in (0, 1))
    inflation = 1.0
    if 0 < errors < trials and len(batches) >= _FEWEST_BATCHES:
        rate = errors / trials
        residuals = [count - rate * size for count, size in batches]
        scatter = sum(residual**2 for residual in residuals) + 1e-12
        memory = min(max(sum(a * b for a, b in pairwise(residuals)) / scatter, 0), 0.9)
        inflation = max(scatter * (1 + memory) / (1 - memory) / (trials * rate * (1 - rate)), 1)
    return wilson(errors / inflation, trials / inflation)


class Batches:
    """A whole run in a bounded number of batches, which grow with it."""

    def __init__(self) -> None:
        self.counts, self._size = [[0, 0]], 1

    def add(self, errors: int, trials: int) -> None:
        if self.counts[-1][1] >= self._size:
            if len(self.counts) == _MOST_BATCHES:
                halves = zip(self.counts[::2], self.counts[1::2], strict=True)
                self.counts = [[a[0] + b[0], a[1] + b[1]] for a, b in halves]
                self._size = self.counts[0][1]
            self.counts.append([0, 0])
        self.counts[-1][0] += errors
        self.counts[-1][1] += trials
