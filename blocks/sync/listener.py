"""Tries a timeline on the samples: how well the link is heard on it, and for how long."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import accumulate
from statistics import fmean

from ..link import Frame
from .history import History
from .probe import Echo, Probe, Reading
from .timeline import Timeline
from .tracker import Tracker

CONFIRMING_SUBFRAMES = 8
CONFIRMED_SIGMAS = 8.0
_MOST_CLIMBS, _CLEARLY_HIGHER = 6, 1.15


class Listener:
    def __init__(self, frame: Frame) -> None:
        self._frame, self.probe, self.history = frame, Probe(frame), History(0)
        self.slack = max(frame.prefix, 2)
        """In samples: a capture may cut a little off its first or last symbol."""

    def whole_slots(self, timeline: Timeline, end: int | None = None) -> int:
        """How many slots there are up to the end of the subframe, of the samples, or up to index `end`."""
        slots = self._frame.slots_per_subframe - timeline.index % self._frame.slots_per_subframe
        slots = slots if end is None else min(slots, end - timeline.index)
        while slots > 0 and timeline.position_of(timeline.index + slots) > self.history.end + self.slack:
            slots -= 1
        return slots

    def earliest(self, timeline: Timeline) -> int:
        """The index of the first slot that the samples hold."""
        return timeline.first_index_from(self.history.start - self.slack)

    def has_more(self, timeline: Timeline) -> bool:
        """Whether the samples go on into that slot."""
        return not self.history.is_complete or timeline.position + self._frame.fft_size < self.history.end

    def after_the_slot_before(self, timeline: Timeline) -> float:
        """Just after its start, which is as early as a gap can bring this one."""
        before = timeline.position_of(timeline.index - 1)
        return max(before + self._frame.fft_size, self.history.start - self._frame.prefix)

    def read(self, timeline: Timeline, slots: int) -> Reading:
        return self.probe.read(timeline.cut(self.history, slots), timeline.index, slots)

    def subframes(self, timeline: Timeline, end: int) -> Iterator[tuple[Timeline, int]]:
        """The start and the count of the slots of each, up to index `end`."""
        while (slots := self.whole_slots(timeline, end)) > 0:
            yield timeline, slots
            timeline = timeline.at(timeline.index + slots)

    def echoes(self, timeline: Timeline, end: int) -> Iterator[tuple[int, Echo]]:
        """Each with the index of its slot."""
        for start, slots in self.subframes(timeline, end):
            yield from ((start.index + echo.offset, echo) for echo in self.read(start, slots).echoes)

    def strength(self, timeline: Timeline, subframes: int = CONFIRMING_SUBFRAMES, fewest: int = 1) -> float:
        """In standard deviations, over as many slots from this one on as give the most."""
        sigmas: list[float] = []
        for start, slots in self.subframes(timeline, self._ahead(timeline, subframes)):
            reading = self.read(start, slots)
            side_lobe = self.probe.side_lobe(reading)
            sigmas += [echo.sigmas - side_lobe for echo in reading.echoes]
            if len(sigmas) >= 8 and sum(sigmas) < 0:  # most candidates are noise, and end here
                break
        # Without the first, these would be the slots of a signal that begins later.
        if not sigmas or sigmas[0] < min(fmean(sigmas) / 4 - 1, CONFIRMED_SIGMAS):
            return 0.0
        sums = [total / math.sqrt(count) for count, total in enumerate(accumulate(sigmas), 1)]
        return max(sums[min(fewest, len(sums)) - 1 :])

    def is_plainly_there(self, tracker: Tracker, timeline: Timeline) -> bool:
        """Whether that one slot is as the tracker has known them, by its DM-RS and by all of its prefixes."""
        if tracker.least_match < 0 or not self.whole_slots(timeline):
            return False
        reading = self.read(timeline, 1)
        is_strong = any(
            echo.sigmas > max(CONFIRMED_SIGMAS, tracker.usual_sigmas / 2) for echo in reading.echoes
        )
        return is_strong and not tracker.is_torn(reading, 0, at_start=True)

    def first_whole(self, tracker: Tracker, earliest: int) -> int:
        """The index from which on, up to the tracker's slot, there is more signal than not, and no tear."""
        found = tracker.timeline
        echoes = list(self.echoes(found.at(earliest), found.index))[::-1]
        first = max(_last_of_the_run(echoes, tracker.usual_sigmas, found.index), earliest)
        while first > earliest and self._is_undependable(first - 1):
            first -= 1
        is_at_the_start = found.position_of(first) < self.history.start + self._frame.fft_size
        is_torn = not is_at_the_start and tracker.is_torn(self.read(found.at(first), 1), 0, at_start=True)
        return first + is_torn

    def heard_until(self, timeline: Timeline) -> int:
        """Likewise forwards, since a burst may end or the timing slip: the index after the last slot."""
        echoes = list(self.echoes(timeline, self._ahead(timeline)))
        best = max((echo.sigmas for _, echo in echoes), default=0.0)
        is_weak = best < 1.5 * CONFIRMED_SIGMAS  # then no one slot says much
        if is_weak or (last := _last_of_the_run(echoes, best, timeline.index)) == echoes[-1][0]:
            return self._ahead(timeline)
        return max(last, echoes[0][0] + 1)  # without the last, which may be torn

    def main_lobe(self, timeline: Timeline) -> Timeline:
        """DM-RS also matches in part half a symbol or half a subcarrier away. Climb from there to the top.

        Type 2 does so at each sixth of a symbol. One layer's DM-RS looks like another's a quarter of a
        symbol, or one or two subcarriers, away.
        """
        has_layers, end = self.probe.pilots.layers > 1, self.heard_until(timeline)
        is_type_2 = self.probe.pilots.comb_share < 0.4
        shares = (1 / 2, 1 / 3, 1 / 6) if is_type_2 else (1 / 2, 1 / 4)[: 1 + has_layers]
        delays = [share * self._frame.fft_size for share in shares]
        shifts_hz = [count * self._frame.spacing_hz for count in (0.5, 1, 2)[: 1 + 2 * has_layers]]

        @cache
        def sigmas(option: Timeline) -> list[float]:
            return [echo.sigmas for _, echo in self.echoes(option, end)] or [0.0]

        for _ in range(_MOST_CLIMBS):
            position, cfo_hz = timeline.position, timeline.cfo_hz
            neighbours = [replace(timeline, position=position + side * d) for d in delays for side in (-1, 1)]
            neighbours += [replace(timeline, cfo_hz=cfo_hz + side * f) for f in shifts_hz for side in (-1, 1)]
            best = max(neighbours, key=lambda option: fmean(sigmas(option)))
            here, there = sigmas(timeline), sigmas(best)
            # If only the later slots gain, the timing slipped among them.
            if fmean(there) <= _CLEARLY_HIGHER * fmean(here) or there[0] < here[0] - CONFIRMED_SIGMAS / 2:
                break
            timeline = best
        return timeline

    def _ahead(self, timeline: Timeline, subframes: int = CONFIRMING_SUBFRAMES) -> int:
        return timeline.index + subframes * self._frame.slots_per_subframe

    def _is_undependable(self, index: int) -> bool:
        return self._frame.slot(index).active and not self.probe.pilots.is_dependable(index)


def _last_of_the_run(echoes: list[tuple[int, Echo]], usual_sigmas: float, otherwise: int) -> int:
    level = min(4.0, usual_sigmas / 3)
    gains = list(accumulate(min(echo.sigmas, 3 * level) - level for _, echo in echoes))
    return echoes[gains.index(max(gains))][0] if gains and max(gains) > 0 else otherwise
