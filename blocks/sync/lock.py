"""Holds on to a link through fades and gaps, and hands out its slots."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..link import Frame
from .acquisition import Acquisition
from .history import History
from .timeline import Timeline, margin
from .tracker import Tracker

_LONGEST_MEMORY = 2**22
"""In samples: how far back a signal is still received once it has been found."""


class Cut(NamedTuple):
    """Whole slots of one subframe."""

    timeline: Timeline
    slots: int
    samples: NDArray[np.complex64]


@dataclass
class Losses:
    gaps: int = 0
    slots: int = 0
    subframes: int = 0
    """Lost wholly or in part."""
    samples: int = 0
    """As far as slot numbers can tell: modulo their period."""


class Lock:
    """Slots in which the link is not heard wait for a search. If it returns on the same timing they were
    a fade and are handed out; if not, they are lost. A start that is `told` is believed, heard or not.
    """

    def __init__(self, frame: Frame, max_cfo_hz: float, told: Timeline | None, track: bool) -> None:
        self._frame, self._track, self._is_told = frame, track, told is not None
        self._acquisition = Acquisition(frame, max_cfo_hz)
        self.tracker = Tracker(self._acquisition.probe, told) if told else None
        self._is_searching = told is None
        self._believed_until, self._settle_from, self._patience = 0, 0, 1
        self.was_heard, self.losses = False, Losses()

    @property
    def is_locked(self) -> bool:
        return not self._is_searching and (self.was_heard or not self._track)

    def begin(self, history: History) -> None:
        """Go on with the samples after a break."""
        self._history = history
        if self.tracker and not (self.was_heard and self._track):
            self._skip_to(self._earliest(self.tracker.timeline), self.tracker.timeline)
        else:
            self._is_searching = True
            self._acquisition.begin(history.start - self._frame.prefix)

    def cuts(self) -> Iterator[Cut]:
        """All that the samples so far allow."""
        history, acquisition = self._history, self._acquisition
        while True:
            if self._is_searching or self.tracker is None:
                if not acquisition.can_attempt(history):
                    break
                self._search()
                continue
            timeline = self.tracker.timeline
            end = timeline.position + self._frame.subframe_samples + margin(self._frame)
            must_settle = self._track and not self.was_heard and timeline.index >= self._settle_from
            if not history.reaches(end + must_settle * (acquisition.lookahead + self._period)):
                break
            if not (slots := acquisition.whole_slots(history, timeline)):
                break
            if must_settle:
                self._settle(timeline)
            elif cut := self._follow(self.tracker, slots):
                yield cut
        if not history.is_complete:
            history.forget_before(self._oldest_needed())
        elif self._is_searching and self._is_told and self.tracker:
            self._is_searching, self._believed_until = False, 2**62
            yield from self.cuts()
            self._believed_until = 0

    @property
    def _period(self) -> int:
        return self._frame.subframe_samples * self._frame.slots_per_period // self._frame.slots_per_subframe

    def _follow(self, tracker: Tracker, slots: int) -> Cut | None:
        timeline = tracker.timeline
        if not (self._track and self.was_heard):
            tracker.timeline = timeline.at(timeline.index + slots)
            count = timeline.nominal_samples(timeline.index + slots)
            return Cut(timeline, slots, self._history.read(round(timeline.position), count).copy())
        samples = timeline.cut(self._history, slots)
        reading = self._acquisition.probe.read(samples, timeline.index, slots)
        heard = max(tracker.count_heard(reading, slots), min(self._believed_until - timeline.index, slots))
        tracker.advance(reading, heard)
        if heard < slots:  # samples may be missing, so the next slot can start early
            self._is_searching = True
            self._acquisition.begin(self._floor(tracker.timeline))
        return (
            Cut(timeline, heard, samples[:, : timeline.nominal_samples(timeline.index + heard)])
            if heard
            else None
        )

    def _settle(self, told: Timeline) -> None:
        if tracker := self._acquisition.settle(self._history, told):
            self._believed_until = tracker.timeline.index + 1
            tracker.move_to(tracker.timeline.at(told.index))
            self.tracker, self.was_heard = tracker, True
        self._settle_from = told.index + self._patience * self._frame.slots_per_subframe
        self._patience = min(2 * self._patience, 256)

    def _search(self) -> None:
        known = self.tracker.timeline if self.tracker else None
        tracker = self._acquisition.attempt(self._history, known)
        if tracker is None:
            if self._is_told and known and self._acquisition.cursor > known.position + _LONGEST_MEMORY / 2:
                self._is_searching, self._believed_until = (
                    False,
                    known.first_index_from(self._acquisition.cursor),
                )
            return
        found = tracker.timeline
        if known is None:
            first = self._acquisition.first_heard(self._history, tracker, self._earliest(found))
        else:
            found, missing_samples = self._renumbered(found, known)
            tracker.timeline = found
            first = max(self._earliest(found), known.index)
            if abs(missing_samples) > self._acquisition.probe.width:
                first = max(first, found.first_index_from(self._floor(known)))
                first = max(
                    first, self._acquisition.first_heard(self._history, tracker, min(first, found.index))
                )
                self._count_gap(first - known.index, max(round(missing_samples), 0))
            else:
                self._count_gap(first - known.index, None)
        tracker.move_to(found.at(first))
        self.tracker, self.was_heard, self._is_searching = tracker, True, False
        self._believed_until = max(found.index, first) + 1

    def _renumbered(self, found: Timeline, known: Timeline) -> tuple[Timeline, float]:
        """Count its slots on from the known ones. Samples go missing far more often than they are added."""
        slot = self._frame.slot(0).length
        index = known.first_index_from(found.position - slot / 8)
        index += (found.index - index) % self._frame.slots_per_period
        return replace(found, index=index), known.position_of(index) - found.position

    def _skip_to(self, index: int, timeline: Timeline) -> None:
        if self.tracker and index > timeline.index:
            self._count_gap(index - timeline.index, None)
            self.tracker.timeline = timeline.at(index)

    def _count_gap(self, slots: int, slipped_samples: int | None) -> None:
        if slots > 0 or slipped_samples is not None:
            self.losses.gaps += 1
            self.losses.slots += slots
            self.losses.subframes += max(math.ceil(slots / self._frame.slots_per_subframe), 1)
            self.losses.samples += slipped_samples or 0

    def _earliest(self, timeline: Timeline) -> int:
        return timeline.first_index_from(self._history.start - max(self._frame.prefix, 2))

    def _floor(self, timeline: Timeline) -> float:
        """Just after the start of the last slot that was handed out."""
        return max(
            timeline.position_of(timeline.index - 1) + self._frame.fft_size,
            self._history.start - self._frame.prefix,
        )

    def _oldest_needed(self) -> float:
        if self._is_searching or self.tracker is None:
            return self._acquisition.cursor - max(_LONGEST_MEMORY, self._period)
        return self.tracker.timeline.position - 2 * self._frame.slot(0).length
