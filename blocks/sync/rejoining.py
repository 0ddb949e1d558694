"""Where a link goes on that was lost and is heard again."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from ..link import Frame
from .compensation import Compensation
from .gaps import Gaps
from .listener import Listener
from .timeline import Timeline
from .tracker import Tracker
from .training import train

_SHORT_FADE_SUBFRAMES = 16
"""After a longer one, the clock and the carrier are learned anew."""


class Return(NamedTuple):
    tracker: Tracker
    """It stands at the slot that was found."""
    first: int
    """The index of the first slot to hand out."""
    is_unmoved: bool
    """Whether the timing is the old one."""


class Rejoining:
    """In its methods, `old` stands at the first slot that was missed."""

    def __init__(
        self,
        frame: Frame,
        listener: Listener,
        compensation: Compensation,
        gaps: Gaps,
        is_damaged: Callable[[float, float], bool],
    ) -> None:
        self._frame, self._listener, self._compensation = frame, listener, compensation
        self._gaps, self._is_damaged = gaps, is_damaged

    def is_the_torn_slot(self, old: Tracker, found: Timeline) -> bool:
        """What a gap has left of the slot that was missed says nothing of the timing after it."""
        known, listener = old.timeline, self._listener
        return (
            self._is_same_slot(known, found)
            and listener.has_more(known.at(known.index + 1))
            and old.is_torn(listener.read(known, 1), 0)
        )

    def rejoin(
        self, old: Tracker, found: Timeline, is_guessed: bool, is_told: bool, has_break: bool
    ) -> Return:
        """Also counts what was lost. `has_break` is whether the input itself has marked a gap."""
        known, listener, tracker = old.timeline, self._listener, old
        index = known.first_index_from(found.position - self._frame.slot_length(0) / 2)
        is_unmoved = self._is_same_slot(known.at(index), found)
        was_short = index - known.index < _SHORT_FADE_SUBFRAMES * self._frame.slots_per_subframe
        if is_unmoved and found.cfo_hz == known.cfo_hz and (is_guessed or is_told or was_short):
            old.move_to(known.at(index))
        elif is_guessed:
            old.move_to(found)
        else:
            tracker = train(
                listener, self._compensation, replace(found, index=index) if is_unmoved else found
            )
            tracker.expect_as_much_as(old)
        if is_unmoved:
            return Return(tracker, self._first_after_a_fade(tracker, known, has_break or is_told), True)
        found = tracker.timeline
        first = listener.first_whole(tracker, found.first_index_from(listener.after_the_slot_before(known)))
        renumbered = self._gaps.count_jump(known, found.at(first), has_break)
        tracker.timeline = replace(found, index=found.index + renumbered - first)
        return Return(tracker, renumbered, False)

    def _is_same_slot(self, one: Timeline, other: Timeline) -> bool:
        has_its_number = (one.index - other.index) % self._frame.slots_per_period == 0
        return has_its_number and abs(one.position - other.position) <= self._listener.probe.width

    def _first_after_a_fade(self, tracker: Tracker, known: Timeline, is_no_pause: bool) -> int:
        found, gaps = tracker.timeline, self._gaps
        first = max(self._listener.earliest(found), known.index)
        if found.index - first > 1 and not (is_no_pause or self._is_damaged(known.position, found.position)):
            resumed = self._listener.first_whole(tracker, first)
            if gaps.was_silence(known, found.at(resumed)):
                gaps.losses.restarts += 1
                return resumed
        gaps.count(first - known.index)
        return first
