"""Follows a link: tunes to it, filters its neighbours away, and has a lock cut its slots."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from ..link import Link
from ..streams import Subframe
from ..support.errors import NoSignalError
from . import places
from .compensation import Compensation
from .converter import Converter
from .follower import Tuning
from .front import NeighbourFilter
from .gaps import Damage
from .history import History, Signal
from .listener import Listener
from .lock import Lock
from .stride import Cut

_DEAF_SHARE, _JUDGED_READINGS = 0.04, 128
"""An antenna is deaf if it hears DM-RS this much less than the best, over so many readings."""


class LinkFollower:
    """Where the link may lie in several places, all are searched until it is found in one."""

    def __init__(self, link: Link, tuning: Tuning, damage: Damage) -> None:
        self._link, self._tuning = link, tuning
        frame = link.frame()
        self.spacings_hz: tuple[float, ...] = (frame.spacing_hz,)
        self.pilots_repeat = frame.slots_per_period == 1
        self._places = [_Place(link, tuning, hz, damage) for hz in places.offsets_hz(link, tuning)]
        self.rate_hz = link.working_rate(tuning.rate_hz, self._places[0].offset_hz)
        self.notes: list[str] = []
        self._said: set[object] = set()
        self._hearing = np.zeros(tuning.antennas)
        self._readings = self._reported_lost = 0

    @property
    def may_skip(self) -> bool:
        return all(place.lock.is_searching for place in self._places)

    def begin(self, first_sample: int) -> None:
        for place in self._places:
            place.begin(first_sample)

    def push(self, block: Signal) -> Iterator[Subframe]:
        return self._advance(lambda place: place.push(block))

    def drain(self) -> Iterator[Subframe]:
        return self._advance(_Place.drain)

    def status(self) -> dict[str, float]:
        lock, losses = self._places[0].lock, self._places[0].lock.gaps.losses
        status: dict[str, float] = {"locked": lock.is_locked, "gaps": losses.gaps, "lost_slots": losses.slots}
        status["lost_samples"] = round(losses.samples / self._places[0].ratio)
        if lock.tracker and lock.was_heard:
            timeline = lock.tracker.timeline
            status |= {
                "cfo_hz": timeline.cfo_hz,
                "clock_ppm": 1e6 * timeline.stretch,
                "swapped": timeline.swapped,
            }
        return status | ({"restarts": losses.restarts} if losses.restarts else {})

    def conclude(self) -> None:
        place, start = self._places[0], self._tuning.start
        reach = f"within {places.max_cfo_hz(self._link, self._tuning.max_cfo_hz) / 1e3:g} kHz of "
        reach += f"{place.offset_hz / 1e6:+g} MHz from the centre" if place.offset_hz else "the centre"
        if place.lock.tracker is None:
            raise NoSignalError(
                f"No signal of {self._link.name} found, {reach}. `bemrx inspect` says what is there; "
                "`max_cfo_hz` widens the search."
            )
        if start and start.track and not place.lock.was_heard:
            self.notes.append(
                f"DM-RS does not correlate at the given start, {reach}. "
                "Leave the start out to search for it, or raise `max_cfo_hz`."
            )
        self._judge_antennas()

    def _advance(self, step: Callable[["_Place"], Iterable[Cut]]) -> Iterator[Subframe]:
        for place in self._places:
            for cut in step(place):
                self._places = [place]
                yield self._subframe(place, cut)
            if self._places == [place]:
                break

    def _subframe(self, place: "_Place", cut: Cut) -> Subframe:
        timeline, lock = cut.timeline, place.lock
        starts = [max(round(position / place.ratio), 0) for position in timeline.positions(cut.slots)]
        lost = lock.gaps.losses.subframes - self._reported_lost
        self._reported_lost += lost
        if cut.reading:
            self._remark(place, cut)
            if self._tuning.antennas > 1:
                self._hearing += cut.reading.antenna_sigmas
            self._readings += 1
            if self._readings % _JUDGED_READINGS == 0:
                self._judge_antennas()
        return Subframe(
            sequence=0,
            first_sample=starts[0],
            rate_hz=timeline.frame.sample_rate_hz,
            arrays={"samples": cut.samples},
            slot=timeline.index % timeline.frame.slots_per_period,
            slot_samples=starts,
            lost_subframes=lost,
        )

    def _remark(self, place: "_Place", cut: Cut) -> None:
        lock = place.lock
        if not self._readings and not place.compensation.note:
            self._say(
                "place", places.disagreement(self._link, self._tuning, place.offset_hz, cut.timeline.swapped)
            )
        self._say("carrier", place.compensation.note)
        if lock.recorded and lock.recorded.is_stale:
            self._say(
                "start",
                "The recording's metadata give a start that the signal does not have. It was found anew.",
            )
        if lock.gaps.losses.restarts:
            self._say(
                "restart",
                "The waveform pauses or begins again, as a generator's does. That counts as no loss.",
            )
        if place.neighbours_db > -10 and not self._tuning.is_real:
            self._say(
                "neighbour",
                f"A signal beside the carrier, {place.neighbours_db:+.0f} dB against it, is filtered away.",
            )

    def _judge_antennas(self) -> None:
        for index in np.flatnonzero(self._hearing < _DEAF_SHARE * self._hearing.max()).tolist():
            self._say(index, f"Antenna {index} hears next to nothing of the link.")
        self._hearing.fill(0)

    def _say(self, subject: object, note: str | None) -> None:
        if note and subject not in self._said:
            self._said.add(subject)
            self.notes.append(note)


class _Place:
    """The link at one offset from the capture's centre."""

    def __init__(self, link: Link, tuning: Tuning, offset_hz: float, damage: Damage) -> None:
        self._frame = frame = link.frame(link.working_rate(tuning.rate_hz, offset_hz))
        self._tuning, self.offset_hz = tuning, offset_hz
        self.ratio = ratio = frame.sample_rate_hz / tuning.rate_hz
        start = tuning.start and tuning.start._replace(sample=tuning.start.sample * ratio)
        self._max_cfo_hz = places.max_cfo_hz(link, tuning.max_cfo_hz)
        self._width_hz = None if start and not start.track else link.width_hz
        listener = Listener(frame)
        self.compensation = Compensation(listener.probe, *places.suspects(link, tuning))

        def is_damaged(first: float, stop: float) -> bool:
            return damage.touches(first / ratio, stop / ratio)

        self.lock = Lock(frame, listener, self.compensation, self._max_cfo_hz, start, is_damaged)

    @property
    def neighbours_db(self) -> float:
        return self._neighbours.strongest_db if self._neighbours else -np.inf

    def begin(self, first_sample: int) -> None:
        frame, rate_hz, antennas = self._frame, self._tuning.rate_hz, self._tuning.antennas
        reach_hz = max(abs((frame.bins[[0, -1]] + [-1, 1]) * frame.spacing_hz + self.offset_hz))
        self._converter = Converter(rate_hz, frame.sample_rate_hz, self.offset_hz, antennas, reach_hz)
        self._neighbours = None
        if self._width_hz:
            edge_hz = self._width_hz / 2 + self._max_cfo_hz + frame.spacing_hz
            self._neighbours = NeighbourFilter(
                frame.sample_rate_hz, antennas, frame.spacing_hz, (-edge_hz, edge_hz)
            )
        self._history = History(round(first_sample * self.ratio), antennas)
        self.lock.begin(self._history)

    def push(self, block: Signal) -> Iterator[Cut]:
        self._append(self._converter.push(block))
        return self.lock.cuts()

    def drain(self) -> Iterator[Cut]:
        self._append(self._converter.flush())
        for part in self._neighbours.flush() if self._neighbours else ():
            self._history.append(part)
        self._history.is_complete = True
        return self.lock.cuts()

    def _append(self, samples: Signal) -> None:
        for part in self._neighbours.push(samples) if self._neighbours else [samples]:
            self._history.append(part)
