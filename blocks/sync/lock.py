"""Holds on to a link through fades and gaps, and hands out its slots."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from ..link import Frame
from .acquisition import Acquisition
from .compensation import Compensation
from .gaps import Gaps
from .history import History, Signal
from .listener import Listener
from .probe import Reading
from .start import RecordedStart, Start
from .timeline import Timeline, margin
from .tracker import Tracker

_LONGEST_MEMORY = 2**22
"""In samples: how far back a signal is still received once it has been found."""


class Cut(NamedTuple):
    """Whole slots of one subframe."""

    timeline: Timeline
    slots: int
    samples: Signal
    reading: Reading | None = None


class Lock:
    """Slots in which the link is not heard wait for a search. If it returns on the same timing they were
    a fade and are handed out; if not, they are lost. A start that a user gave is believed, heard or not.
    """

    def __init__(
        self,
        frame: Frame,
        listener: Listener,
        compensation: Compensation,
        max_cfo_hz: float,
        start: Start | None,
        is_damaged: Callable[[float, float], bool],
    ) -> None:
        self._frame, self._listener, self._compensation = frame, listener, compensation
        self._acquisition, self.gaps = Acquisition(frame, listener, max_cfo_hz), Gaps(frame, listener)
        self._is_damaged, self._tracks = is_damaged, start is None or start.track
        told = Timeline(frame, start.slot, start.sample, symbol_turn=compensation.turn) if start else None
        self.recorded = (
            RecordedStart(told, start.is_aligned, listener.probe)
            if told and start and start.is_recorded
            else None
        )
        self._is_told = told is not None and self.recorded is None
        self.tracker = Tracker(listener.probe, told) if told and self._is_told else None
        self.is_searching, self.was_heard, self._has_break = not self._is_told, False, False
        self._believed_until, self._settle_from, self._patience = 0, 0, 1
        self._guesses: list[Timeline] = []
        self._searched_from = -math.inf

    @property
    def is_locked(self) -> bool:
        return not self.is_searching and (self.was_heard or not self._tracks)

    def begin(self, history: History) -> None:
        """Go on with the samples after a break."""
        self._listener.history = self._history = history
        self._has_break, self._guesses, self._searched_from = self.tracker is not None, [], -math.inf
        if self.tracker and not self.was_heard:
            self._skip_to_the_samples(self.tracker)
        else:
            guide = self.tracker or self.recorded
            self.is_searching = True
            self._acquisition.begin(history.start - self._frame.prefix, guide.timeline if guide else None)

    def cuts(self) -> Iterator[Cut]:
        """All that the samples so far allow."""
        history, acquisition = self._history, self._acquisition
        while True:
            if self.is_searching or self.tracker is None:
                if not acquisition.can_attempt():
                    break
                self._search()
                continue
            timeline = self.tracker.timeline
            end = timeline.position + self._frame.subframe_samples + margin(self._frame)
            must_settle = self._tracks and not self.was_heard and timeline.index >= self._settle_from
            if not history.reaches(end + must_settle * (acquisition.lookahead + self._period)):
                break
            if not (slots := self._listener.whole_slots(timeline)):
                break
            if must_settle:
                self._settle(timeline)
            elif cut := self._follow(self.tracker, slots):
                yield cut
        if not history.is_complete:
            history.forget_before(self._oldest_needed())
        elif self.is_searching and self._is_told and self.tracker:
            self.is_searching, self._believed_until = False, 2**62
            yield from self.cuts()
            self._believed_until = 0

    @property
    def _period(self) -> int:
        return self._frame.slot_start(self._frame.slots_per_period)

    def _follow(self, tracker: Tracker, slots: int) -> Cut | None:
        timeline = tracker.timeline
        samples = timeline.cut(self._history, slots)
        if not self.was_heard:
            tracker.timeline = timeline.at(timeline.index + slots)
            return Cut(timeline, slots, samples)
        reading = tracker.read(samples, slots)
        heard = tracker.count_heard(reading, slots)
        # A gap may have left most of the DM-RS of the slot that it tore. The next slot will tell.
        is_torn = tracker.is_torn(reading, heard - 1) and self._has_more(timeline.at(timeline.index + heard))
        believed = min(self._believed_until - timeline.index, slots)
        is_torn, heard = is_torn and believed < heard, max(heard - is_torn, believed)
        tracker.advance(reading, heard)
        if heard and not self._compensation.is_sure:
            self._compensation.learn(self._history, [(timeline, heard)])
            tracker.timeline = replace(tracker.timeline, symbol_turn=self._compensation.turn)
        if self.recorded and self.recorded.keeps(tracker.timeline, reading, heard):
            tracker.timeline = self.recorded.timeline.at(tracker.timeline.index)
        if heard < slots:
            self._lose(tracker.timeline, is_torn)
        count = timeline.nominal_samples(timeline.index + heard)
        return Cut(timeline, heard, samples[:, :count], reading) if heard else None

    def _has_more(self, timeline: Timeline) -> bool:
        return not self._history.is_complete or timeline.position + self._frame.fft_size < self._history.end

    def _lose(self, known: Timeline, is_torn: bool) -> None:
        """Samples may be missing, so the next slot can start early."""
        self.is_searching, self._guesses = True, [known.at(known.index + 1)]
        if jump := self.gaps.as_last_time(known):
            self._guesses.append(replace(known, index=jump[0], position=jump[1]))
        self._search_from(known, known.index + is_torn)

    def _search_from(self, known: Timeline, index: int) -> None:
        """Each search begins later than the last, so that no two timings can take turns for ever."""
        self._searched_from = max(self._floor(known.at(index)), self._searched_from + self._frame.prefix + 1)
        self._acquisition.begin(self._searched_from, known)

    def _settle(self, told: Timeline) -> None:
        if found := self._acquisition.settle(told):
            self.tracker, self.was_heard, self._believed_until = self._trained(found), True, found.index + 1
            self.tracker.move_to(self.tracker.timeline.at(told.index))
        self._settle_from = told.index + self._patience * self._frame.slots_per_subframe
        self._patience = min(2 * self._patience, 256)

    def _trained(self, found: Timeline) -> Tracker:
        listener, compensation, end = self._listener, self._compensation, self._listener.heard_until(found)
        rough = listener.trained(
            listener.tuned(replace(found, symbol_turn=compensation.turn), end), end
        ).timeline
        if not compensation.is_sure:
            compensation.learn(self._history, listener.subframes(rough, end))
        # A large clock or timing error, or a turn of the symbols, has blurred the first round.
        return listener.trained(replace(rough, symbol_turn=compensation.turn), end)

    def _search(self) -> None:
        guesses, self._guesses, old = self._guesses, [], self.tracker
        guessed = next((each for each in guesses if old and self._listener.is_plainly_there(old, each)), None)
        found = guessed or self._acquisition.attempt()
        if found and old and self._is_the_torn_slot(old, found):
            self._search_from(old.timeline, old.timeline.index + 1)
        elif found and old:
            self._rejoin(old, found, is_guessed=guessed is not None)
        elif found:
            self._join(self._trained(found))
        elif old and self._is_told and self._acquisition.cursor > old.timeline.position + _LONGEST_MEMORY / 2:
            self.is_searching, self._believed_until = (
                False,
                old.timeline.first_index_from(self._acquisition.cursor),
            )

    def _is_the_torn_slot(self, old: Tracker, found: Timeline) -> bool:
        """What a gap has left of the slot that was missed says nothing of the timing after it."""
        known, listener = old.timeline, self._listener
        is_same = (found.index - known.index) % self._frame.slots_per_period == 0
        is_same &= abs(found.position - known.position) <= listener.probe.width
        return (
            is_same and self._has_more(known.at(known.index + 1)) and old.is_torn(listener.read(known, 1), 0)
        )

    def _join(self, tracker: Tracker) -> None:
        found, self.tracker, self.is_searching = tracker.timeline, tracker, False
        if self.recorded and self.recorded.agrees_with(found):
            self._is_told, self.was_heard = True, self.recorded.is_kept
            tracker.move_to(self.recorded.timeline)
            self._believed_until = tracker.timeline.first_index_from(found.position) + 1
            self._skip_to_the_samples(tracker)
        else:
            self._resume(tracker, self._listener.first_whole(tracker, self._earliest(found)))

    def _rejoin(self, old: Tracker, found: Timeline, is_guessed: bool) -> None:
        known, tracker = old.timeline, old
        index = known.first_index_from(found.position - self._frame.slot_length(0) / 2)
        is_unmoved = (index - found.index) % self._frame.slots_per_period == 0 and (
            abs(known.position_of(index) - found.position) <= self._listener.probe.width
        )
        if (
            is_unmoved
            and found.cfo_hz == known.cfo_hz
            and (is_guessed or self._is_told or index - known.index < 16 * self._frame.slots_per_subframe)
        ):
            old.move_to(known.at(index))
        elif is_guessed:
            old.move_to(found)
        else:
            tracker = self._trained(replace(found, index=index) if is_unmoved else found)
            tracker.expect_as_much_as(old)
        found = tracker.timeline
        if is_unmoved:
            first = self._first_after_a_fade(tracker, known)
        else:
            first = self._listener.first_whole(tracker, found.first_index_from(self._floor(known)))
            shift = self.gaps.count_jump(known, found.at(first), self._has_break) - first
            tracker.timeline, first = replace(found, index=found.index + shift), first + shift
        self._resume(tracker, first, believes_all=is_unmoved)

    def _first_after_a_fade(self, tracker: Tracker, known: Timeline) -> int:
        found = tracker.timeline
        first = max(self._earliest(found), known.index)
        if found.index - first > 1 and not (
            self._has_break or self._is_told or self._is_damaged(known.position, found.position)
        ):
            resumed = self._listener.first_whole(tracker, first)
            if self.gaps.was_silence(known, found.at(resumed)):
                self.gaps.losses.restarts += 1
                return resumed
        self.gaps.count(first - known.index)
        return first

    def _resume(self, tracker: Tracker, first: int, believes_all: bool = False) -> None:
        """The slots before the one that was found are believed. That one too, unless it may be torn."""
        self._believed_until = tracker.timeline.index + (believes_all or tracker.least_match < 0)
        tracker.move_to(tracker.timeline.at(first))
        self.tracker, self.was_heard, self.is_searching, self._has_break = tracker, True, False, False

    def _skip_to_the_samples(self, tracker: Tracker) -> None:
        if (index := self._earliest(tracker.timeline)) > tracker.timeline.index:
            self.gaps.count(index - tracker.timeline.index)
            tracker.timeline = tracker.timeline.at(index)

    def _earliest(self, timeline: Timeline) -> int:
        return timeline.first_index_from(self._history.start - self._listener.slack)

    def _floor(self, timeline: Timeline) -> float:
        """Just after the start of the slot before."""
        return max(
            timeline.position_of(timeline.index - 1) + self._frame.fft_size,
            self._history.start - self._frame.prefix,
        )

    def _oldest_needed(self) -> float:
        if self.is_searching or self.tracker is None:
            return self._acquisition.cursor - max(_LONGEST_MEMORY, self._period)
        return self.tracker.timeline.position - 2 * self._frame.slot_length(0)
