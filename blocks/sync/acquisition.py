"""From samples to a tracker: where to search, which candidate to believe, and where the signal began."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import accumulate
from statistics import fmean

import numpy as np

from ..link import Frame
from .history import History
from .probe import Echo, Probe, Reading
from .search import Hypothesis, Search
from .timeline import Timeline, margin
from .tracker import Tracker

_CONFIRMING_SUBFRAMES = 8
_CONFIRMED_SIGMAS = 8.0
_CONFIRMING_SLOTS = 3
"""For a candidate that is not clear. One slot can match by chance, at the edge of a silence above all."""
_MOST_CLIMBS, _CLEARLY_HIGHER = 6, 1.15
_THOROUGH_ATTEMPTS = 4
"""After these, only the loudest part of ever longer stretches is searched, so that noise passes quickly."""
_LONGEST_HOP = 2**21
_NEARBY_ATTEMPTS = 2
"""After a loss, these try only the carrier offset that was last known."""


class Acquisition:
    def __init__(self, frame: Frame, max_cfo_hz: float) -> None:
        self._frame, self._search, self.probe = frame, Search(frame), Probe(frame)
        halves = round(2 * max_cfo_hz / frame.spacing_hz)
        nearest_first = sorted(range(-halves, halves + 1), key=abs)
        self._everywhere = [(half, swapped) for half in nearest_first for swapped in (False, True)]
        self.cursor, self._attempts = 0.0, 0

    def begin(self, position: float) -> None:
        """Look for slots that start there or later."""
        self.cursor, self._attempts = position, 0

    def can_attempt(self, history: History) -> bool:
        fits = self.cursor + self._frame.slot(-1).length - 2 * self._slack <= history.end
        return fits and history.reaches(self.cursor + self._hop + self.lookahead)

    @property
    def lookahead(self) -> int:
        return (_CONFIRMING_SUBFRAMES + 1) * self._frame.subframe_samples + margin(self._frame)

    def attempt(self, history: History, last_known: Timeline | None) -> Tracker | None:
        """Search the next stretch. A tracker stands at a slot that was heard."""
        start, hop = self._loudest(history), self._hop
        self.cursor, self._attempts = self.cursor + hop - self._slack, self._attempts + 1
        hypotheses = self._everywhere
        if last_known:
            nearby = self._nearby(last_known)
            is_last_chance = history.is_complete and not self.can_attempt(history)
            hypotheses = nearby + hypotheses * (self._attempts > _NEARBY_ATTEMPTS or is_last_chance)
        candidates = self._search.find(history, start, hypotheses)
        timelines = [candidate.timeline for candidate in candidates]
        if last_known:
            timelines = [_with_what_is_known(timeline, last_known) for timeline in timelines]
            unmoved = last_known.at(last_known.first_index_from(start))
            timelines.insert(int(bool(candidates) and candidates[0].is_clear), unmoved)
        clear = {(each.timeline.index, each.timeline.position) for each in candidates if each.is_clear}
        for timeline in timelines:
            fewest = 1 if (timeline.index, timeline.position) in clear else _CONFIRMING_SLOTS
            if self._strength(history, timeline, fewest=fewest) > _CONFIRMED_SIGMAS:
                return self._train(history, self._main_lobe(history, timeline))
        return None

    def settle(self, history: History, told: Timeline) -> Tracker | None:
        """Find the carrier offset of a link whose timing is given."""
        first = told.at(next(i for i in range(told.index, 2**62) if self._frame.slot(i).active))
        options = [
            replace(first, cfo_hz=half * self._frame.spacing_hz / 2, swapped=swapped)
            for half, swapped in self._everywhere
        ]
        best = max(options, key=lambda option: self._strength(history, option, subframes=2))
        return self._train(history, best) if self._strength(history, best) > _CONFIRMED_SIGMAS else None

    def first_heard(self, history: History, tracker: Tracker, earliest: int) -> int:
        """The index from which on, up to the tracker's slot, there is more signal than not."""
        timeline, level = tracker.timeline, min(4.0, tracker.usual_sigmas / 3)
        echoes = list(self._echoes(history, timeline.at(earliest), timeline.index))[::-1]
        gains = list(accumulate(min(echo.sigmas, 3 * level) - level for _, echo in echoes))
        return echoes[gains.index(max(gains))][0] if gains and max(gains) > 0 else timeline.index

    def whole_slots(self, history: History, timeline: Timeline, end: int | None = None) -> int:
        """How many slots there are up to the end of the subframe, of the samples, or up to index `end`."""
        slots = self._frame.slots_per_subframe - timeline.index % self._frame.slots_per_subframe
        slots = slots if end is None else min(slots, end - timeline.index)
        while slots > 0 and timeline.position_of(timeline.index + slots) > history.end + self._slack:
            slots -= 1
        return slots

    @property
    def _slack(self) -> int:
        """A capture may cut a little off its first or last symbol."""
        return max(self._frame.prefix, 2)

    @property
    def _hop(self) -> int:
        doublings = min(max(self._attempts - _THOROUGH_ATTEMPTS, 0), 30)
        return max(min(self._search.lags << doublings, _LONGEST_HOP), self._search.lags)

    def _loudest(self, history: History) -> int:
        start, lags, step = math.floor(self.cursor), self._search.lags, self._frame.slot(0).length // 2
        if self._hop == lags:
            return start
        pieces = history.read(start, (self._hop // step + 2) * step)[0].reshape(-1, step)
        energy = np.vecdot(pieces, pieces).real
        return start + max(int(np.argmax(energy[1:] + energy[:-1])) * step - lags // 2, 0)

    def _nearby(self, timeline: Timeline) -> list[Hypothesis]:
        return [(round(2 * timeline.cfo_hz / self._frame.spacing_hz), timeline.swapped)]

    def _readings(self, history: History, timeline: Timeline, end: int) -> Iterator[tuple[Timeline, Reading]]:
        while (slots := self.whole_slots(history, timeline, end)) > 0:
            yield timeline, self.probe.read(timeline.cut(history, slots), timeline.index, slots)
            timeline = timeline.at(timeline.index + slots)

    def _echoes(self, history: History, timeline: Timeline, end: int) -> Iterator[tuple[int, Echo]]:
        for start, reading in self._readings(history, timeline, end):
            yield from ((start.index + echo.offset, echo) for echo in reading.echoes)

    def _ahead(self, timeline: Timeline, subframes: int = _CONFIRMING_SUBFRAMES) -> int:
        return timeline.index + subframes * self._frame.slots_per_subframe

    def _strength(
        self, history: History, timeline: Timeline, subframes: int = _CONFIRMING_SUBFRAMES, fewest: int = 1
    ) -> float:
        """In standard deviations, over as many slots from this one on as give the most."""
        readings = [
            reading for _, reading in self._readings(history, timeline, self._ahead(timeline, subframes))
        ]
        sigmas = [
            echo.sigmas - self.probe.side_lobe(reading) for reading in readings for echo in reading.echoes
        ]
        # Without the first, these would be the slots of a signal that begins later.
        if not sigmas or sigmas[0] < min(np.mean(sigmas) / 4 - 1, _CONFIRMED_SIGMAS):
            return 0.0
        sums = [total / math.sqrt(count) for count, total in enumerate(accumulate(sigmas), 1)]
        return max(sums[min(fewest, len(sums)) - 1 :])

    def _main_lobe(self, history: History, timeline: Timeline) -> Timeline:
        """DM-RS also matches in part half a symbol or half a subcarrier away. Climb from there to the top."""
        half_symbol, half_spacing_hz = self._frame.fft_size / 2, self._frame.spacing_hz / 2
        end = self._ahead(timeline)

        @cache
        def sigmas(option: Timeline) -> list[float]:
            return [echo.sigmas for _, echo in self._echoes(history, option, end)] or [0.0]

        for _ in range(_MOST_CLIMBS):
            neighbours = [
                replace(timeline, position=timeline.position + side * half_symbol) for side in (-1, 1)
            ]
            neighbours += [
                replace(timeline, cfo_hz=timeline.cfo_hz + side * half_spacing_hz) for side in (-1, 1)
            ]
            best = max(neighbours, key=lambda option: fmean(sigmas(option)))
            here, there = sigmas(timeline), sigmas(best)
            # If only the later slots gain, the timing slipped among them.
            if fmean(there) <= _CLEARLY_HIGHER * fmean(here) or there[0] < here[0] - _CONFIRMED_SIGMAS / 2:
                break
            timeline = best
        return timeline

    def _train(self, history: History, timeline: Timeline) -> Tracker:
        """Let a tracker converge on the slots ahead, and bring it back."""
        timeline, end = self._tuned(history, timeline), self._ahead(timeline)
        for _ in range(2):  # a large clock or timing error blurs the first round
            tracker = Tracker(self.probe, timeline)
            while (slots := self.whole_slots(history, now := tracker.timeline, end)) > 0:
                reading = self.probe.read(now.cut(history, slots), now.index, slots)
                heard = tracker.count_heard(reading, slots) if tracker.usual_sigmas else slots
                tracker.advance(reading, heard)
                if heard < slots:
                    break
            timeline = tracker.timeline.at(timeline.index)
        tracker.move_to(timeline)
        return tracker

    def _tuned(self, history: History, timeline: Timeline) -> Timeline:
        """With the carrier offset at the peak of a parabola through the energy of DM-RS."""
        step_hz, end = 0.3 * self._frame.spacing_hz, self._ahead(timeline)
        options = [replace(timeline, cfo_hz=timeline.cfo_hz + side * step_hz) for side in (-1, 0, 1)]
        low, middle, high = (
            math.log(sum(echo.energy for _, echo in self._echoes(history, option, end)) + 1e-300)
            for option in options
        )
        shift = (high - low) / max(2 * (2 * middle - low - high), 1e-9)
        return replace(timeline, cfo_hz=timeline.cfo_hz + step_hz * min(max(shift, -1.5), 1.5))


def _with_what_is_known(found: Timeline, known: Timeline) -> Timeline:
    is_same_carrier = (
        found.swapped == known.swapped and abs(found.cfo_hz - known.cfo_hz) < found.frame.spacing_hz / 3
    )
    return replace(found, cfo_hz=known.cfo_hz, stretch=known.stretch) if is_same_carrier else found
