"""Takes a stream of samples through the front end to a follower, across its gaps and retunes."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from ..runtime.delay import Delay
from ..runtime.memory import is_safe_to_keep
from ..streams import Samples, Subframe
from ..support.errors import NoSignalError
from .follower import Follower, Tuning
from .front import FrontEnd
from .gaps import Damage
from .history import Signal

_NEWS_INTERVAL_S = 0.1
_LATE_S, _CAUGHT_UP_S = 0.1, 0.03
"""A search on a live stream skips ahead from when it is this late, until it is this near."""
_LEAST_SEARCH_S = 0.03
"""Of signal. A link is found again within this after a gap, so skipping sooner would only make more gaps."""
_SUMMED = "bad_samples", "clipped_samples", "refused_messages"
_TOTALS = "gaps", "lost_slots", "lost_samples"


class Intake:
    """`first` is the stream's first buffer, which has yet to be taken."""

    def __init__(self, first: Samples, tuning: Tuning, follow: Callable[[Tuning, Damage], Follower]) -> None:
        self._tuning, self._follow = tuning, follow
        self._damage = Damage()
        self._follower = follow(tuning, self._damage)
        self._stated_centre_hz = first.centre_hz
        self._front_end: FrontEnd | None = None
        if tuning.start is None or tuning.start.track:
            signal = self._follower.spacings_hz, self._follower.pilots_repeat
            self._front_end = FrontEnd(tuning.rate_hz, tuning.antennas, *signal)
        self._latest = first
        self._next_sample = self._said_at = first.first_sample
        self._taken = self._sequence = 0
        self._is_open = self._was_found = False
        self._delay = Delay()
        self._counts: Counter[str] = Counter()
        self._totals: Counter[str] = Counter()
        """Of losses: the input's own, and those before a retune."""
        self._searched_samples = 0
        self.notes: list[str] = []

    def take(self, given: Samples) -> Iterator[Subframe]:
        if given.count and (given.first_sample != self._next_sample or given.restart):
            yield from self._close()
            self._totals["lost_samples"] += max(given.first_sample - self._next_sample, 0) * self._was_found
            self._retune(given.centre_hz)
        self._note(given)
        if given.count and self._must_skip(given):
            yield from self._close()
        elif given.count:
            yield from self._push(np.atleast_2d(given.samples), given.first_sample)
        is_due = self._next_sample > self._said_at + _NEWS_INTERVAL_S * self._tuning.rate_hz
        if is_due or any(self._all_notes()):
            yield self._news()

    def finish(self) -> Iterator[Subframe]:
        yield from self._close()
        try:
            self._follower.conclude()
        except NoSignalError:
            if not self._was_found:  # before a retune
                raise
        yield self._news()

    def _push(self, samples: Signal, first_sample: int) -> Iterator[Subframe]:
        if not self._is_open:
            self._is_open = True
            self._follower.begin(first_sample)
            if self._front_end:
                self._front_end.begin(first_sample)
        if self._front_end is None and not is_safe_to_keep(samples):
            samples = samples.copy()
        for block in self._front_end.push(samples) if self._front_end else [samples]:
            yield from self._stamped(self._follower.push(block))

    def _close(self) -> Iterator[Subframe]:
        if self._is_open:
            self._is_open = False
            if self._front_end:
                yield from self._stamped(self._follower.push(self._front_end.flush()))
            yield from self._stamped(self._follower.drain())

    def _retune(self, centre_hz: float | None) -> None:
        tuning, before_hz = self._tuning, self._stated_centre_hz
        if centre_hz and before_hz and (step_hz := centre_hz - before_hz):
            status = self._follower.status()
            self._totals.update({name: int(status[name]) for name in _TOTALS})
            stays_in_band = tuning.offset_hz and abs(tuning.offset_hz - step_hz) < tuning.rate_hz / 2
            self._tuning = replace(
                tuning,
                centre_hz=(tuning.centre_hz or before_hz) + step_hz,
                offset_hz=tuning.offset_hz - step_hz if stays_in_band else tuning.offset_hz,
                start=None,
            )
            self._follower = self._follow(self._tuning, self._damage)
        self._stated_centre_hz = centre_hz or before_hz

    def _note(self, given: Samples) -> None:
        self._latest = given
        if count := given.count:
            self._taken += count
            self._next_sample = given.first_sample + count
        for name in _SUMMED:
            if amount := getattr(given, name):
                self._counts[name] += amount
        for start, stop in given.clipped_spans:
            self._damage.spans.append((start, stop))
        self.notes += given.notes

    def _must_skip(self, given: Samples) -> bool:
        if given.due is None:
            return False
        late_s = self._delay.late_s(given.due)
        self._searched_samples = self._searched_samples + given.count if self._follower.may_skip else 0
        is_in_vain = self._searched_samples - given.count > _LEAST_SEARCH_S * self._tuning.rate_hz
        return is_in_vain and late_s > (_LATE_S if self._is_open else _CAUGHT_UP_S)

    def _all_notes(self) -> tuple[list[str], ...]:
        return self.notes, self._front_end.notes if self._front_end else [], self._follower.notes

    def _stamped(self, subframes: Iterable[Subframe]) -> Iterator[Subframe]:
        if self._front_end:
            self._damage.spans.extend(self._front_end.bad_spans)
            self._front_end.bad_spans.clear()
        return map(self._stamp, subframes)

    def _news(self) -> Subframe:
        """No samples, so that a view keeps moving during a search."""
        empty = {"samples": np.empty((self._tuning.antennas, 0), np.complex64)}
        return self._stamp(
            Subframe(sequence=0, first_sample=self._next_sample, rate_hz=self._follower.rate_hz, arrays=empty)
        )

    def _stamp(self, subframe: Subframe) -> Subframe:
        given, rate_hz = self._latest, self._tuning.rate_hz
        subframe.sequence, subframe.due = self._sequence, given.due
        self._sequence += 1
        self._said_at = self._next_sample
        self._was_found = self._was_found or subframe.count > 0
        if subframe.slot_samples and self._damage.spans:
            end = subframe.first_sample + round(subframe.count * rate_hz / subframe.rate_hz)
            subframe.damaged_slots += self._damage.take_count([*subframe.slot_samples, end])
        if self._tuning.antennas == 1:
            subframe.arrays = {"samples": subframe.samples[0]}
        while self._counts:
            setattr(subframe, *self._counts.popitem())
        for notes in filter(None, self._all_notes()):
            subframe.notes = [*subframe.notes, *notes]
            notes.clear()
        subframe.sync = self._follower.status()
        for name, count in self._totals.items():
            subframe.sync[name] += count
        if total := given.total_samples or given.total_subframes * given.count:
            subframe.progress = min(self._taken / total, 1.0)
        return subframe
