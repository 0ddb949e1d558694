"""Where to search for a link, and which candidate to believe."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..link import Frame
from .listener import CONFIRMED_SIGMAS, CONFIRMING_SUBFRAMES, Listener
from .prefixes import PrefixDetector
from .search import Hypothesis, Search
from .timeline import Timeline, margin

_CONFIRMING_SLOTS = 3
"""For a candidate that is not clear. One slot can match by chance, at the edge of a silence above all."""
_THOROUGH_ATTEMPTS = 4
"""After these, only the loudest part of ever longer stretches is searched, so other signals pass quickly."""
_LONGEST_HOP = 2**21
_NEARBY_ATTEMPTS = 2
"""After a loss, these try only the carrier offset that was last known."""
_LOWEST_SNR = 10 ** (-8 / 10)
"""Where prefixes would show a link this weak, DM-RS is sought only in stretches that have prefixes."""
_LOUD = 4.0


class Acquisition:
    def __init__(self, frame: Frame, listener: Listener, max_cfo_hz: float) -> None:
        self._frame, self._listener = frame, listener
        self._search, self._detector = Search(listener.probe.pilots), PrefixDetector(frame)
        self._stretch = CONFIRMING_SUBFRAMES * frame.subframe_samples
        in_time = len(listener.probe.pilots.used_symbols) * len(frame.active_slots)
        share = len(frame.bins) / frame.fft_size * in_time / (frame.symbols * frame.slots_per_period)
        self._weakest_match = share * _LOWEST_SNR / (1 + share * _LOWEST_SNR)
        halves = round(2 * max_cfo_hz / frame.spacing_hz)
        nearest_first = sorted(range(-halves, halves + 1), key=abs)
        self._everywhere = [(half, swapped) for half in nearest_first for swapped in (False, True)]
        self.lookahead = self._stretch + frame.subframe_samples + margin(frame)
        """How many samples it takes to confirm a candidate."""
        self.begin(0.0, None)

    def begin(self, position: float, known: Timeline | None) -> None:
        """Look for slots that start there or later, first on the timing and the carrier that are known."""
        self.cursor, self._known, self._misses = position, known, 0
        self._nearby_left = _NEARBY_ATTEMPTS if known else 0

    def can_attempt(self) -> bool:
        ahead = self._hop if self._nearby_left else max(self._hop, self._stretch)
        return self._fits(self.cursor) and self._listener.history.reaches(
            self.cursor + ahead + self.lookahead
        )

    def attempt(self) -> Timeline | None:
        """Search the next stretch. The timeline stands at a slot that was heard."""
        start, history, slack = math.floor(self.cursor), self._listener.history, self._listener.slack
        hypotheses: Sequence[Hypothesis] = ()
        if self._nearby_left and (not history.is_complete or self._fits(start + 2 * self._search.lags)):
            self._nearby_left -= 1
            self.cursor = start + self._search.lags - slack
        elif self._may_hold_it(start):
            place = self._likeliest(start)
            self.cursor = max(start + self._hop, place + self._search.lags) - slack
            start, hypotheses = place, self._everywhere
            self._misses += 1
        else:
            self.cursor, self._misses = start + self._stretch - self._frame.slot_length(0), 0
            return self._confirmed([(self.unmoved(start, self._known), False)]) if self._known else None
        if known := self._known:
            nearby = round(2 * known.cfo_hz / self._frame.spacing_hz), known.swapped
            if found := self._seek(start, [nearby], self.unmoved(start, known)):
                return found
        return self._seek(start, hypotheses, None) if hypotheses else None

    def settle(self, told: Timeline) -> Timeline | None:
        """Find the carrier offset of a link whose timing is given."""
        first, listener = self.unmoved(told.position - 1, told), self._listener
        options = [
            replace(first, cfo_hz=half * self._frame.spacing_hz / 2, swapped=swapped)
            for half, swapped in self._everywhere
        ]
        best = max(options, key=lambda option: listener.strength(option, subframes=2))
        return best if listener.strength(best) > CONFIRMED_SIGMAS else None

    def unmoved(self, start: float, known: Timeline) -> Timeline:
        """The first slot from there on in which the link should be heard, if its timing is as known."""
        indices = itertools.count(known.first_index_from(start))
        return known.at(next(filter(self._listener.probe.pilots.is_dependable, indices)))

    @property
    def _hop(self) -> int:
        doublings = min(max(self._misses - _THOROUGH_ATTEMPTS, 0), 30)
        return max(min(self._search.lags << doublings, _LONGEST_HOP), self._search.lags)

    def _fits(self, position: float) -> bool:
        return position + self._frame.slot_length(-1) - 2 * self._listener.slack <= self._listener.history.end

    def _may_hold_it(self, start: int) -> bool:
        history = self._listener.history
        is_sure = self._detector.is_sure(self._weakest_match, min(self._stretch, history.end - start))
        return not is_sure or self._detector.sees(history, start, self._stretch)

    def _likeliest(self, start: int) -> int:
        """The loudest place of a long hop. Or else the first, unless only noise comes before a loud one."""
        history = self._listener.history
        step = self._frame.slot_length(0) // 2
        is_long = self._misses > _THOROUGH_ATTEMPTS
        count = max(min(self._hop if is_long else self._stretch, history.end - start) // step, 1)
        pieces = history.read(start, count * step).reshape(history.antennas, count, step)
        energies = np.vecdot(pieces, pieces).real.sum(axis=0)
        place = int(np.argmax(energies if is_long else energies > _LOUD * energies[0])) * step - step
        place -= int(self._listener.probe.pilots.used_symbols[0]) * self._frame.fft_size
        may_jump = place > 0 and (is_long or not self._detector.sees(history, start, place))
        return start + place if may_jump else start

    def _seek(
        self, start: int, hypotheses: Sequence[Hypothesis], unmoved: Timeline | None
    ) -> Timeline | None:
        candidates = self._search.find(self._listener.history, start, hypotheses)
        options = [(self._with_what_is_known(each.timeline), each.is_clear) for each in candidates]
        best, is_clear = options[0] if options else (None, False)
        if unmoved:
            options.insert(is_clear, (unmoved, False))
        if best and is_clear:  # a generator may loop one slot, so that the lags hold it twice
            before = replace(best, position=best.position - self._frame.slot_length(best.index))
            options[:0] = [(before, True)] * (before.position >= start - self._listener.slack)
        return self._confirmed(options)

    def _confirmed(self, options: list[tuple[Timeline, bool]]) -> Timeline | None:
        for timeline, is_clear in options:
            fewest = 1 if is_clear else _CONFIRMING_SLOTS
            if self._listener.strength(timeline, fewest=fewest) > CONFIRMED_SIGMAS:
                return self._listener.main_lobe(timeline)
        return None

    def _with_what_is_known(self, found: Timeline) -> Timeline:
        known = self._known
        if known is None or found.swapped != known.swapped:
            return found
        is_near = abs(found.cfo_hz - known.cfo_hz) < found.frame.spacing_hz / 3
        return replace(known, index=found.index, position=found.position) if is_near else found
