"""From fixes to the place of every slot, with those that a gap has torn left out."""

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...nr.ofdm import FRAMES
from ..history import History
from ..timeline import Timeline
from .clock import Clock
from .prefixes import agreement, symbol_edges
from .site import Fix, Site

_MOST_SLOTS_TO_A_TEAR = 400
_PLAINLY_IN_STEP = 0.7
_WARY_S = 0.02
"""So soon after an overflow, the last slots of the samples must show that they are whole."""


class Stop(NamedTuple):
    slot: int
    position: float
    run: int
    """Slots of one run follow each other with no break."""


@dataclass
class Losses:
    gaps: int = 0
    slots: int = 0
    subframes: int = 0
    """Lost wholly or in part."""
    seconds: float = 0.0
    """Of samples that went missing with nothing to mark it."""


class Route:
    """A slot between two fixes that agree is whole, whether or not anything was heard in it."""

    def __init__(self, site: Site, losses: Losses) -> None:
        self._site, self._carrier, self._losses = site, site.carrier, losses
        self.clock = Clock(site)
        self.stops: deque[Stop] = deque()
        self.shift_hz = 0.0
        self.last: Fix | None = None
        self._next, self._run, self._torn_at = 0, 0, -math.inf
        self._slack = site.carrier.prefix / 2
        """A slot may reach this far beyond the samples."""

    @property
    def placed_until(self) -> float:
        return self.timeline(self.last).position_of(self._next) if self.last else self._history.start

    def timeline(self, fix: Fix) -> Timeline:
        return self._site.timeline(fix, self.shift_hz, self.clock.stretch)

    def begin(self, history: History) -> None:
        self._history = history
        if self.last:
            self._resume(
                max(self.timeline(self.last).first_index_from(history.start - self._slack), self._next)
            )

    def add(self, fixes: list[Fix]) -> None:
        """In order of time. Places the slots before the last."""
        for fix in self._with_frames(self._without_strays(fixes)):
            last = self.last
            if last is None:
                self._next = self.timeline(fix).first_index_from(self._history.start - self._slack)
                self._place(fix, fix, fix.slot)
            else:
                fix = self._counted_on(last, fix)
                if (frames := self.clock.frames_skipped(last, fix)) is None:
                    self._break(last, fix)
                else:
                    self._go_on(last, fix, frames * self._carrier.slots_per_period)
            self.last = fix

    def coast(self, position: float) -> None:
        """Places the slots that end before there, on the timing that was last heard."""
        if self.last:
            if self._history.is_complete and position - self._torn_at < self._site.samples(_WARY_S):
                position = min(position, self._in_step_until(self.last, position))
            self._place(self.last, self.last, self._first_unfinished(self.last, position + self._slack))

    def _without_strays(self, fixes: list[Fix]) -> list[Fix]:
        """A DM-RS was misheard if it disagrees with two neighbours that agree."""

        def is_stray(before: Fix | None, fix: Fix, after: Fix | None) -> bool:
            if fix.knows_frame or before is None or after is None:
                return False
            skipped = self.clock.frames_skipped
            return skipped(before, fix) is None and skipped(before, after) is not None

        triples = zip([self.last, *fixes], fixes, [*fixes[1:], None], strict=False)
        return [triple[1] for triple in triples if not is_stray(*triple)]

    def _with_frames(self, fixes: list[Fix]) -> list[Fix]:
        """A DM-RS takes its frame from the next SSB, unless an earlier fix has the better claim."""
        fixes, period = list(fixes), self._carrier.slots_per_period
        anchors = [self.last]
        for fix in fixes:
            anchors.append(fix if fix.knows_frame else anchors[-1])
        for n in range(len(fixes) - 2, -1, -1):
            fix, later, anchor = fixes[n], fixes[n + 1], anchors[n]
            if fix.knows_frame or not later.knows_frame:
                continue
            frames = self.clock.frames_skipped(fix, later)
            if anchor is None:
                frames = (later.slot - fix.slot) // period if frames is None else frames
            elif frames != later.slot // period and self.clock.frames_skipped(anchor, fix) is not None:
                continue
            if frames is not None:
                fixes[n] = fix._replace(slot=fix.slot + frames * period, knows_frame=True)
        return fixes

    def _counted_on(self, last: Fix, fix: Fix) -> Fix:
        """With the count that is nearest to what the time since `last` suggests."""
        period, timeline = self._carrier.slots_per_period, self.timeline(last)
        due = timeline.first_index_from(fix.position)
        if fix.knows_frame:
            return fix._replace(slot=due + round(math.remainder(fix.slot - due, FRAMES * period)))
        if (frames := self.clock.frames_skipped(last, fix)) is not None:
            return fix._replace(slot=fix.slot - frames * period)
        earliest = max(due - period // 4, last.slot)  # samples go missing far more often than they are added
        return fix._replace(slot=earliest + (fix.slot - earliest) % period)

    def _go_on(self, last: Fix, fix: Fix, skipped: int) -> None:
        if skipped:
            self._place(last, last, fix.slot - skipped - fix.slot % self._carrier.slots_per_period)
            self._losses.seconds += max(skipped, 0) * self._carrier.slot_duration_s
            self._resume(self._next + skipped)
        self._place(last._replace(slot=last.slot + skipped), fix, fix.slot)

    def _break(self, last: Fix, fix: Fix) -> None:
        missing = self.timeline(last).position_of(fix.slot) - fix.position
        tear = max(self._tear(last, fix, missing), self.placed_until)
        self._place(last, last, self._first_unfinished(last, tear + self._slack))
        if missing > 0:
            self._losses.seconds += missing / self._carrier.sample_rate_hz
            self._torn_at = tear
        first = self.timeline(fix).first_index_from(tear - self._slack)
        if fix.slot >= self._next:  # what added samples push back is not handed out twice
            first = max(first, self._next + (tear > self.placed_until + self._carrier.fft_size))
        self._resume(first)
        self._place(fix, fix, fix.slot)

    def _tear(self, last: Fix, fix: Fix, missing: float) -> float:
        """Where the old timing ends. Slots on the new one may begin too early: they then show no DCI."""
        carrier = self._carrier
        if missing < 0 and abs(math.remainder(missing, carrier.subframe_samples)) < self._slack:  # a loop
            return self.timeline(fix).position_of(fix.slot - fix.slot % carrier.slots_per_subframe)
        tear = self._in_step_until(last, fix.heard_at)
        # A gap of whole symbols leaves the prefixes in step, and may then be anywhere.
        is_hidden = abs(math.remainder(missing, carrier.fft_size + carrier.prefix)) < carrier.prefix
        if is_hidden and tear >= fix.heard_at:
            return last.heard_at
        common, energy = agreement(self._history, self.timeline(fix), 1)
        return min(tear, fix.position if common[0].real > _PLAINLY_IN_STEP * energy[0] else fix.heard_at)

    def _in_step_until(self, last: Fix, limit: float) -> float:
        """The end of the last symbol whose prefix bears out that timing."""
        timeline = self.timeline(last).at(max(last.slot, self._next))
        slots = min(max(timeline.first_index_from(limit) - timeline.index, 1), _MOST_SLOTS_TO_A_TEAR)
        (common, energy), ends = agreement(self._history, timeline, slots), symbol_edges(timeline, slots)
        start = min(int(np.searchsorted(ends, last.heard_at)), len(ends) - 1)
        usual = min(max(common[start].real / (energy[start] + 1e-30), 0.2), 0.95)
        return float(ends[start + np.cumsum((common.real - usual / 2 * energy)[start:]).argmax()])

    def _first_unfinished(self, fix: Fix, position: float) -> int:
        return self.timeline(fix).first_index_from(position) - 1

    def _resume(self, slot: int) -> None:
        if (lost := slot - self._next) > 0:
            self._losses.gaps += 1
            self._losses.slots += lost
            self._losses.subframes += math.ceil(lost / self._carrier.slots_per_subframe)
        self._next, self._run = slot, self._run + 1

    def _place(self, earlier: Fix, later: Fix, stop: int) -> None:
        timeline = self.timeline(earlier)
        surprise, span = later.position - timeline.position_of(later.slot), max(later.slot - earlier.slot, 1)
        for slot in range(self._next, stop):
            position = timeline.position_of(slot) + surprise * (slot - earlier.slot) / span
            self.stops.append(Stop(slot, position, self._run))
        self._next = max(self._next, stop)
