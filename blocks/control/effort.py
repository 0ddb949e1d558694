"""A bound on searching. It counts slots and nominal costs, not the clock, so every run finds the same."""

from .slots import Slot


class Effort:
    """Milliseconds of one core: a store for the start and for bursts, refilled at a share of real time."""

    def __init__(self, store_ms: float, share: float) -> None:
        self._most_ms = self._left_ms = store_ms
        self._share, self._time = share, 0

    def is_left(self, slot: Slot) -> bool:
        if slot.time > self._time:
            gained_ms = (slot.time - self._time) * self._share / slot.carrier.slots_per_subframe
            self._left_ms, self._time = min(self._most_ms, self._left_ms + gained_ms), slot.time
        return self._left_ms > 0

    @property
    def is_plenty(self) -> bool:
        return 2 * self._left_ms > self._most_ms

    def spend(self, ms: float) -> None:
        self._left_ms -= ms
