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
        self._sequence = 0
        self._last: tuple[int, float, dict[str, Any]] = 0, 1.0, {}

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
        for late in sorted(self._late, key=lambda each: each.subframe.first_sample):
            yield late.send()
        self._late.clear()
        if parcel:
            subframe = parcel.send()
            self._sequence = subframe.sequence
            self._last = subframe.first_sample, subframe.rate_hz, subframe.cell or self._last[2]
        elif self._notes or self.counts.total():
            nothing = {"samples": np.empty(0, np.complex64)}
            subframe = Subframe(
                sequence=self._sequence,
                first_sample=self._last[0],
                rate_hz=self._last[1],
                arrays=nothing,
                grants=[],
            )
        else:
            return
        subframe.cell = self._last[2] | self.cell or None
        if self._notes or self.counts:
            subframe.notes = [*subframe.notes, *self._notes]
            subframe.counts = dict(self.counts + Counter(subframe.counts)) or None
            self._notes, self.counts = [], Counter()
        yield subframe
