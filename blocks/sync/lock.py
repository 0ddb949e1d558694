"""Holds on to a link through fades and gaps, and hands out its slots."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

from ..link import Frame
from .acquisition import Acquisition
from .compensation import Compensation
from .gaps import Gaps
from .history import History
from .listener import Listener
from .rejoining import Rejoining
from .start import RecordedStart, Start
from .stride import STRIDE_SUBFRAMES, Cut, stride
from .timeline import Timeline, margin
from .tracker import Tracker
from .training import train

_LONGEST_MEMORY = 2**22
"""In samples: how far back a signal is still received once it has been found."""
_MOST_PATIENCE = 256
"""In subframes, from one attempt to hear the link at a given start to the next."""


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
        self._period = frame.slot_start(frame.slots_per_period)
        self._margin = margin(frame)
        self._acquisition = Acquisition(frame, listener, max_cfo_hz)
        self.gaps = Gaps(frame, listener)
        self._rejoining = Rejoining(frame, listener, compensation, self.gaps, is_damaged)
        self._tracks = start is None or start.track
        self.tracker: Tracker | None = None
        self.recorded: RecordedStart | None = None
        if start:
            told = Timeline(frame, start.slot, start.sample, symbol_turn=compensation.turn)
            if start.is_recorded:
                self.recorded = RecordedStart(told, start.is_aligned, listener.probe)
            else:
                self.tracker = Tracker(listener.probe, told)
        self._is_told = self.tracker is not None
        self.is_searching = not self._is_told
        self.was_heard = self._has_break = False
        self._believed_until = self._settle_from = self._stride_from = 0
        self._patience = 1
        self._guesses: list[Timeline] = []
        self._searched_from = -math.inf

    @property
    def is_locked(self) -> bool:
        return not self.is_searching and (self.was_heard or not self._tracks)

    def begin(self, history: History) -> None:
        """First, and after each marked break."""
        self._listener.history = self._history = history
        self._has_break = self.tracker is not None
        self._guesses, self._searched_from = [], -math.inf
        if self.tracker and not self.was_heard:
            self._skip_to_the_samples(self.tracker)
        else:
            guide = self.tracker or self.recorded
            self.is_searching = True
            self._acquisition.begin(history.start - self._frame.prefix, guide.timeline if guide else None)
            if self.tracker:  # a radio that counts what it drops leaves the timing as it was
                self._guesses = [self._acquisition.unmoved(history.start, self.tracker.timeline)]

    def cuts(self) -> Iterator[Cut]:
        """All that the samples so far allow."""
        while True:
            if self.is_searching or self.tracker is None:
                if not self._acquisition.can_attempt():
                    break
                self._search()
                continue
            tracker, timeline = self.tracker, self.tracker.timeline
            if self._may_stride(tracker):
                if self._has_subframes(timeline, STRIDE_SUBFRAMES):
                    yield from self._stride(tracker)
                    continue
                if not self._history.is_complete:
                    break
            must_settle = self._tracks and not self.was_heard and timeline.index >= self._settle_from
            ahead = self._acquisition.lookahead + self._period if must_settle else 0
            is_ready = self._history.is_complete or self._has_subframes(timeline, 1, ahead)
            if not (is_ready and (slots := self._listener.whole_slots(timeline))):
                break
            if must_settle:
                self._settle(timeline)
            elif cut := self._follow(tracker, slots):
                yield cut
        if not self._history.is_complete:
            self._history.forget_before(self._oldest_needed())
        elif self.is_searching and self._is_told and self.tracker:
            self.is_searching = False
            self._believed_until = 2**62
            yield from self.cuts()
            self._believed_until = 0

    def _has_subframes(self, timeline: Timeline, count: int, more_samples: int = 0) -> bool:
        needed = count * (self._frame.subframe_samples + self._margin) + more_samples
        return timeline.position + needed <= self._history.end

    def _may_stride(self, tracker: Tracker) -> bool:
        index = tracker.timeline.index
        is_due = index >= self._stride_from and index % self._frame.slots_per_subframe == 0
        return is_due and tracker.is_steady and self._compensation.is_sure

    def _stride(self, tracker: Tracker) -> Iterator[Cut]:
        """What it leaves in doubt is then followed a subframe at a time."""
        self._stride_from = tracker.timeline.index + STRIDE_SUBFRAMES * self._frame.slots_per_subframe
        for cut in stride(tracker, self._listener.probe, self._history):
            if cut.reading:
                self._keep_to_the_recording(tracker, cut)
            yield cut

    def _follow(self, tracker: Tracker, slots: int) -> Cut | None:
        timeline = tracker.timeline
        samples = timeline.cut(self._history, slots)
        if not self.was_heard:
            tracker.timeline = timeline.at(timeline.index + slots)
            return Cut(timeline, slots, samples)
        reading = self._listener.probe.read(samples, timeline.index, slots)
        heard = tracker.count_heard(reading, slots)
        believed = min(self._believed_until - timeline.index, slots)
        # A gap may have left most of the DM-RS of the slot that it tore. The next slot will tell.
        is_torn = (
            believed < heard
            and tracker.is_torn(reading, heard - 1)
            and self._listener.has_more(timeline.at(timeline.index + heard))
        )
        heard = max(heard - is_torn, believed)
        tracker.advance(reading, heard)
        if heard and not self._compensation.is_sure:
            self._compensation.learn(self._history, [(timeline, heard)])
            tracker.timeline = replace(tracker.timeline, symbol_turn=self._compensation.turn)
        cut = Cut(timeline, heard, samples[:, : timeline.nominal_samples(timeline.index + heard)], reading)
        self._keep_to_the_recording(tracker, cut)
        if heard < slots:
            self._lose(tracker.timeline, is_torn)
        return cut if heard else None

    def _keep_to_the_recording(self, tracker: Tracker, cut: Cut) -> None:
        if self.recorded and cut.reading and self.recorded.keeps(tracker.timeline, cut.reading, cut.slots):
            tracker.timeline = self.recorded.timeline.at(tracker.timeline.index)

    def _lose(self, known: Timeline, is_torn: bool) -> None:
        """Samples may be missing, so the next slot can start early."""
        self.is_searching = True
        self._guesses = [known.at(known.index + 1)]
        if jump := self.gaps.as_last_time(known):
            self._guesses.append(replace(known, index=jump[0], position=jump[1]))
        self._search_from(known, known.index + is_torn)

    def _search_from(self, known: Timeline, index: int) -> None:
        """Each search begins later than the last, so that no two timings can take turns for ever."""
        floor = self._listener.after_the_slot_before(known.at(index))
        self._searched_from = max(floor, self._searched_from + self._frame.prefix + 1)
        self._acquisition.begin(self._searched_from, known)

    def _settle(self, told: Timeline) -> None:
        if found := self._acquisition.settle(told):
            self.tracker = train(self._listener, self._compensation, found)
            self.tracker.move_to(self.tracker.timeline.at(told.index))
            self.was_heard = True
            self._believed_until = found.index + 1
        self._settle_from = told.index + self._patience * self._frame.slots_per_subframe
        self._patience = min(2 * self._patience, _MOST_PATIENCE)

    def _search(self) -> None:
        old, guesses, self._guesses = self.tracker, self._guesses, []
        guessed = next((each for each in guesses if old and self._listener.is_plainly_there(old, each)), None)
        found = guessed or self._acquisition.attempt()
        if found and old and self._rejoining.is_the_torn_slot(old, found):
            self._search_from(old.timeline, old.timeline.index + 1)
        elif found and old:
            is_guessed = guessed is not None
            self._resume(*self._rejoining.rejoin(old, found, is_guessed, self._is_told, self._has_break))
        elif found:
            self._join(train(self._listener, self._compensation, found))
        elif old and self._is_told and self._acquisition.cursor > old.timeline.position + _LONGEST_MEMORY / 2:
            self.is_searching = False
            self._believed_until = old.timeline.first_index_from(self._acquisition.cursor)

    def _join(self, tracker: Tracker) -> None:
        found, listener = tracker.timeline, self._listener
        if self.recorded and self.recorded.agrees_with(found):
            self.tracker, self.was_heard = tracker, self.recorded.is_kept
            self.is_searching, self._is_told = False, True
            tracker.move_to(self.recorded.timeline)
            self._believed_until = tracker.timeline.first_index_from(found.position) + 1
            self._skip_to_the_samples(tracker)
        else:
            self._resume(tracker, listener.first_whole(tracker, listener.earliest(found)))

    def _resume(self, tracker: Tracker, first: int, believes_all: bool = False) -> None:
        """The slots before the one that was found are believed. That one too, unless it may be torn."""
        self._believed_until = tracker.timeline.index + (believes_all or tracker.least_match < 0)
        tracker.move_to(tracker.timeline.at(first))
        self.tracker, self.was_heard = tracker, True
        self.is_searching = self._has_break = False
        self._stride_from = first

    def _skip_to_the_samples(self, tracker: Tracker) -> None:
        if (index := self._listener.earliest(tracker.timeline)) > tracker.timeline.index:
            self.gaps.count(index - tracker.timeline.index)
            tracker.timeline = tracker.timeline.at(index)

    def _oldest_needed(self) -> float:
        if self.is_searching or self.tracker is None:
            return self._acquisition.cursor - max(_LONGEST_MEMORY, self._period)
        return self.tracker.timeline.position - 2 * self._frame.slot_length(0)
