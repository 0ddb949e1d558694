"""What is to leave the control decoder: grants with their subframes, notes and counts."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..link import Grant
from ..streams import Subframe
from .slots import Parcel, Slot
from .trials import obstacle


class Outbox:
    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.cell: dict[str, Any] = {}
        self._notes: list[str] = []
        self._said: set[str] = set()
        self._late: dict[Parcel, None] = {}
        self._last = Subframe(sequence=0, first_sample=0, rate_hz=1.0)
        self._synchronizers_cell: dict[str, Any] = {}

    def say(self, note: str) -> None:
        """Once."""
        if note not in self._said:
            self._said.add(note)
            self._notes.append(note)

    def release(self, slot: Slot | None, grant: Grant) -> None:
        if slot is None:
            self.counts["grants for slots that were not captured"] += 1
        elif reason := obstacle(slot, grant):
            self.counts[reason] += 1
        else:
            slot.parcel.grants.append(grant)
            if slot.parcel.was_sent:
                self._late[slot.parcel] = None

    def send(self, parcel: Parcel | None = None) -> Iterator[Subframe]:
        """Earlier subframes again, oldest first, and then the news: with this subframe, or alone."""
        if self._late:
            yield from map(Parcel.send, sorted(self._late, key=lambda each: each.subframe.first_sample))
            self._late.clear()
        if parcel:
            subframe = self._last = parcel.send()
            self._synchronizers_cell = subframe.cell or self._synchronizers_cell
        elif self._notes or self.counts.total():
            last = self._last
            subframe = Subframe(sequence=last.sequence, first_sample=last.first_sample, rate_hz=last.rate_hz)
            subframe.arrays, subframe.grants = {"samples": np.empty(0, np.complex64)}, []
        else:
            return
        subframe.cell = self._synchronizers_cell | self.cell or None
        if self._notes or self.counts:
            subframe.notes = [*subframe.notes, *self._notes]
            subframe.counts = dict(self.counts + Counter(subframe.counts)) or None
            self._notes, self.counts = [], Counter()
        yield subframe
