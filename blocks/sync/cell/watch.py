"""Runs ahead of the slots that are handed out, and gathers the fixes that place them."""

import math
from itertools import chain, cycle, pairwise

from ...nr.ofdm import FRAMES
from ...nr.ssb import Pattern
from ..history import History
from .compensation import Compensation
from .dmrs import CellDmrs
from .route import Route
from .search import REACH_S, SsbSearch
from .site import Fix, Site
from .ssb_reader import Sighting

_USUAL_PERIOD_S = 0.02
"""What a phone assumes of a cell that it may join (TS 38.213 clause 4.1)."""
_LONGEST_WAIT_S = 0.34
"""Two of the longest periods."""
_LONGEST_HOLD_S = 0.045
_LESSONS = 10
"""Bursts after which to look for the DM-RS; SIB1 comes at least every 160 ms."""
_LESSON_SLOTS = 20
"""On either side of the SSB."""
_SURE_SEQUENCES = 3
_BEAM_MEMORY = 0.7
_EAGER_ROUNDS, _BURSTS_TO_A_LOOK = 2, 4
"""Each burst is looked at for one more beam, until all have had that many turns. Then one in so many is."""


class Watch:
    """It reads one SSB in 20 ms. If that is on time, so was all before it. If not, it searches that
    stretch for SSBs and DM-RS, to learn where the samples were interrupted and how they go on.
    """

    def __init__(self, site: Site, route: Route, antennas: int, seen: list[Sighting], told_hz: float | None):
        """`seen` is in order of time. `told_hz` is the SSB's frequency on the raster, if known."""
        self._site, self._route, self._unplaced, self.latest = site, route, seen, seen[0]
        self._patterns = site.patterns(min(each.l_max for each in seen), told_hz)
        rate_hz, self._dmrs = site.carrier.sample_rate_hz, CellDmrs(site)
        self._search = SsbSearch(rate_hz, antennas, site.ssb_scs_khz, near_hz=self.latest.offset_hz)
        self.compensation = Compensation(site, self._dmrs, told_hz and told_hz - site.ssb_hz)
        self._levels = {each.pbch.beam: each.level for each in seen}
        self.beams = self._strongest_first()
        beams = range(self.pattern.l_max)
        seldom = [each for beam in beams for each in [*[None] * (_BURSTS_TO_A_LOOK - 1), beam]]
        self._any_beam = chain([*beams] * _EAGER_ROUNDS, cycle(seldom))
        self._lessons = _LESSONS
        self._ssb: Fix | None = None
        self._half_frame, self._period = site.carrier.slots_per_period // 2, math.inf
        route.shift_hz = site.shift_hz(self.latest)

    @property
    def pattern(self) -> Pattern:
        return self._patterns[0]

    @property
    def is_lost(self) -> bool:
        return self._searched - self._heard_at > self._site.samples(_LONGEST_WAIT_S)

    def begin(self, history: History) -> None:
        self._history, self._is_over = history, False
        self._searched = self._scanned = self._heard_at = float(history.start)
        if self._unplaced:
            self._searched = self._heard_at = self._unplaced[-1].position + self._site.carrier.fft_size

    def advance(self) -> None:
        site, history = self._site, self._history
        while not (self._is_over or self.is_lost):
            start = self._next_burst()
            end = start + site.samples(0.005)
            if not history.reaches(end + site.samples(REACH_S)):
                return
            self._is_over = history.is_complete and end >= history.end
            end = min(end, history.end)
            seen = self._listen(start, end)
            if seen := self._unplaced + seen:
                self._unplaced = []
                self._take(seen)
            if self._is_over:
                self._coast(history.end)
            elif end - self._route.placed_until > site.samples(_LONGEST_HOLD_S):
                self._coast(end - site.samples(_LONGEST_HOLD_S - _USUAL_PERIOD_S))

    def _next_burst(self) -> float:
        """Where the first half frame with SSBs begins that has not been looked at."""
        ssb = self._ssb or self._site.fix(self._unplaced[-1], self.pattern)
        timeline, step = self._route.timeline(self._route.last or ssb), 4 * self._half_frame
        earliest = timeline.first_index_from(self._searched - self._site.carrier.prefix)
        return timeline.position_of(earliest + (ssb.slot - ssb.slot % self._half_frame - earliest) % step)

    def _listen(self, start: float, end: float) -> list[Sighting]:
        seen = next(filter(None, (self._read(start, beam) for beam in self.beams[:4])), None)
        if seen and not self._is_short_loop(seen):
            if (beam := next(self._any_beam)) is not None and beam != seen.pbch.beam:
                other = self._read(start, beam)
                if other or beam in self._levels:
                    self._note_level(beam, other.level if other else 0.0)
            self._searched = seen.position + self._site.carrier.fft_size
            return [seen]
        is_due = end - self._heard_at > (self._period if self._period < math.inf else 0)
        first, self._searched = int(self._searched), end
        return self._sightings(first, int(end)) if is_due or seen or self._is_over else []

    def _read(self, start: float, beam: int) -> Sighting | None:
        position, latest = start + self._site.ssb_start(self.pattern, beam), self.latest
        seen = self._search.reader.read(self._history, latest.pci, position, latest.offset_hz, latest.swapped)
        return seen if seen and seen.pbch.beam == beam else None

    def _is_short_loop(self, seen: Sighting) -> bool:
        """A waveform of 20 ms or less, which has had further seams since the last look."""
        return (seen.pbch.sfn - self.latest.pbch.sfn + 1) % FRAMES <= 2

    def _sightings(self, start: int, stop: int) -> list[Sighting]:
        return [
            seen for seen in self._search.sightings(self._history, start, stop) if seen.is_like(self.latest)
        ]

    def _take(self, seen: list[Sighting]) -> None:
        site, route = self._site, self._route
        for each in seen:
            self._note_level(each.pbch.beam, each.level)
            self.compensation.hear_ssb(each)
        self.latest, route.shift_hz = seen[-1], site.shift_hz(seen[-1])
        if self._lessons > 0:
            self._learn(seen)
        fixes = [site.fix(each, self.pattern) for each in seen]
        jitter = seen[-1].spread + site.samples(0.1 + 0.1 / math.sqrt(seen[-1].snr)) / site.ssb_width_hz
        for earlier, later in pairwise([self._ssb, *fixes] if self._ssb else fixes):
            route.clock.learn(earlier, later, jitter)
            if later.position - earlier.position > site.samples(_USUAL_PERIOD_S / 2):
                self._period = min(self._period, later.position - earlier.position - site.samples(0.005))
        steps = pairwise([route.last, *fixes] if route.last else fixes)
        is_broken = any(route.clock.frames_skipped(*step) is None for step in steps)
        if is_broken or not route.last:
            fixes = sorted([*fixes, *self._scan(fixes[-1 if is_broken else 0])], key=lambda fix: fix.heard_at)
        route.add([fix for fix in fixes if not route.last or fix.heard_at > route.last.heard_at])
        self._ssb, self._scanned = site.fix(seen[-1], self.pattern), max(self._scanned, seen[-1].position)
        self._heard_at = seen[-1].position

    def _learn(self, seen: list[Sighting]) -> None:
        """Where the DM-RS begins, and by it whether the SSB is of case B or C."""
        heard = dict.fromkeys(self._patterns, 0)
        for pattern in self._patterns:
            for each in {each.pbch.sfn: each for each in seen}.values():
                timeline = self._route.timeline(self._site.fix(each, pattern))
                earliest = timeline.first_index_from(self._history.start) - 1
                slots = range(max(timeline.index - _LESSON_SLOTS, earliest), timeline.index + _LESSON_SLOTS)
                heard[pattern] += self._dmrs.learn(self._history, timeline, slots)
            if heard[pattern] > _SURE_SEQUENCES:
                break
        self._patterns.sort(key=lambda pattern: -heard[pattern])
        self._lessons = 0 if heard[self.pattern] > _SURE_SEQUENCES else self._lessons - 1

    def _scan(self, until: Fix) -> list[Fix]:
        start, self._scanned = self._scanned, max(self._scanned, until.heard_at)
        return list(
            self._dmrs.scan(self._history, self._route.timeline(until), int(start), int(self._scanned))
        )

    def _coast(self, position: float) -> None:
        route = self._route
        is_expected = position - self._heard_at < self._period < math.inf and not self._is_over
        if route.last and not is_expected:
            route.add(self._scan(route.last._replace(heard_at=position)))
        self._scanned = max(self._scanned, position)
        route.coast(position)

    def _note_level(self, beam: int, level: float) -> None:
        self._levels[beam] = level + _BEAM_MEMORY * (self._levels.get(beam, level) - level)
        self.beams = self._strongest_first()

    def _strongest_first(self) -> tuple[int, ...]:
        return tuple(sorted(self._levels, key=lambda beam: -self._levels[beam]))
