"""A run's error rates: in all, for each estimator, and lately."""

from collections import deque
from typing import Any

from .averages import ratio
from .intervals import Batches, bursty_interval
from .summary import EstimatorShare

_RECENT_BATCHES, _RECENT_BATCH = 20, 50
_MOST_ESTIMATORS = 16


class _Recent:
    """The last thousand or so blocks."""

    def __init__(self, estimator: str) -> None:
        self.estimator = estimator
        self.counts: deque[list[int]] = deque([[0, 0]], _RECENT_BATCHES)

    def add(self, errors: int, trials: int) -> None:
        if self.counts[-1][1] >= _RECENT_BATCH:
            self.counts.append([0, 0])
        self.counts[-1][0] += errors
        self.counts[-1][1] += trials


class Rates:
    """The recent rates begin anew when an estimator is changed, so that none is given another's blocks."""

    def __init__(self) -> None:
        self._all, self._recent = Batches(), _Recent("")
        self._compared: _Recent | None = None
        self._by_estimator: dict[str, Batches] = {}

    def add(self, estimator: str, errors: int, trials: int, compare: dict[str, Any] | None) -> None:
        self._all.add(errors, trials)
        if estimator not in self._by_estimator and len(self._by_estimator) < _MOST_ESTIMATORS:
            self._by_estimator[estimator] = Batches()
        if own := self._by_estimator.get(estimator):
            own.add(errors, trials)
        running = self._recent.estimator, self._compared and self._compared.estimator
        if (estimator, compare and compare["estimator"]) != running:
            self._recent = _Recent(estimator)
            self._compared = _Recent(compare["estimator"]) if compare else None
        self._recent.add(errors, trials)
        if compare and self._compared:
            self._compared.add(compare["ok"].count(False), len(compare["ok"]))

    def summary(self, running: str) -> dict[str, Any]:
        """Fields of a `Summary`."""
        shares = tuple(
            EstimatorShare(estimator=name, **_totals(own)) for name, own in self._by_estimator.items()
        )
        return _totals(self._all) | {
            "estimator": " + ".join(self._by_estimator) or running,
            "by_estimator": shares if len(shares) > 1 else (),
            "recent_estimator": self._recent.estimator or running,
            "recent_bler": ratio(*_sums(self._recent)),
            "recent_interval": bursty_interval(self._recent.counts),
            "compared_estimator": self._compared and self._compared.estimator,
            "compared_bler": self._compared and ratio(*_sums(self._compared)),
        }


def _sums(batches: Batches | _Recent) -> tuple[int, int]:
    return sum(errors for errors, _ in batches.counts), sum(trials for _, trials in batches.counts)


def _totals(batches: Batches) -> dict[str, Any]:
    errors, trials = _sums(batches)
    return {
        "blocks": trials,
        "block_errors": errors,
        "bler": ratio(errors, trials),
        "bler_interval": bursty_interval(batches.counts),
    }
