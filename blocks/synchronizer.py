"""The Synchronizer block: raw samples in, subframes out."""

from collections import Counter, deque
from collections.abc import Iterator
from typing import Any

import numpy as np

from .link import Link
from .runtime import Block, Buffer
from .support.errors import InputError, NoSignalError, check_range
from .sync.front_end import FrontEnd
from .sync.history import History
from .sync.lock import Cut, Lock
from .sync.probe import Probe
from .sync.timeline import Timeline

_DEFAULT_CFO_SUBCARRIERS = 5.5
_COUNTED_TAGS = ("bad_samples", "clipped_samples", "refused_messages")
_STATUS_INTERVAL_S = 0.1


class Synchronizer(Block):
    """Finds the timing, the slot number and the carrier offset of a link, and follows them.

        Synchronizer(link)
        Synchronizer(link, start_sample=0, start_slot=3)

    `offset_hz` is where the carrier lies against the capture's centre, and the search covers `max_cfo_hz`
    around that. With `track=False` it only cuts the samples into subframes, from the given start.
    """

    def __init__(
        self,
        link: Link,
        *,
        start_sample: int | None = None,
        start_slot: int | None = None,
        max_cfo_hz: float | None = None,
        offset_hz: float = 0.0,
        track: bool = True,
    ) -> None:
        frame = link.frame()
        start_slot = 0 if start_slot is None and frame.slots_per_period == 1 else start_slot
        if (start_sample is None and (start_slot or not track)) or (
            start_sample is not None and start_slot is None
        ):
            raise InputError("Give --start-sample and --start-slot together, or neither to have them found.")
        check_range("--start-sample", start_sample, 0, 2**62)
        check_range("--start-slot", start_slot, 0, frame.slots_per_period - 1)
        check_range("--max-cfo", max_cfo_hz, 0, 500 * frame.spacing_hz)
        check_range("--offset", offset_hz, -1e10, 1e10)
        self._link, self._start, self._start_slot = link, start_sample, start_slot or 0
        self._max_cfo_hz = _DEFAULT_CFO_SUBCARRIERS * frame.spacing_hz if max_cfo_hz is None else max_cfo_hz
        self._offset_hz, self._track = offset_hz, track
        self.lock: Lock | None = None
        self._sequence = self._reported_lost = self._input_gap_samples = self._said_at = 0
        self._counts: Counter[str] = Counter()
        self._carried: dict[str, Any] = {}
        self._damage: deque[tuple[int, int]] = deque(maxlen=100_000)

    def start(self) -> None:
        """Loads the kernels."""
        frame = self._link.frame()
        silence = Timeline(frame, 0, 0.0).cut(History(0), frame.slots_per_subframe)
        FrontEnd(frame, frame.sample_rate_hz, 0.0, 0).flush()
        Probe(frame).read(silence, frame.active_slots[0], 1)

    def process(self, buffer: Buffer) -> Iterator[Buffer]:
        samples = np.ascontiguousarray(buffer.arrays["samples"], np.complex64)
        if self.lock is None:
            self._open(buffer)
        elif len(samples) and (buffer.first_sample != self._next_sample or buffer.tags.get("restart")):
            yield from self._drain()
            self._input_gap_samples += max(buffer.first_sample - self._next_sample, 0)
            self._begin(buffer.first_sample)
        self._next_sample += len(samples)
        self._take_tags(buffer.tags)
        for block in self._front_end.push(samples) if self._front_end else [samples]:
            self._history.append(block[None])
            yield from self._subframes()
        if "notes" in self._carried or self._next_sample > self._said_at + _STATUS_INTERVAL_S * self._rate_hz:
            yield self._buffer(None)

    def finish(self) -> Iterator[Buffer]:
        if self.lock is None:
            raise NoSignalError("No signal found: the input held no samples.")
        yield from self._drain()
        if self.lock.tracker is None:
            raise NoSignalError(
                f"No signal of {self._link.name} found, within {self._max_cfo_hz / 1e3:g} kHz of the centre. "
                "`bemrx inspect` says what is there; --max-cfo widens the search."
            )
        if self._track and not self.lock.was_heard:
            self._take_tags(
                {"notes": ["DM-RS does not correlate at the given start. Leave it out to search."]}
            )
        yield self._buffer(None)

    def _open(self, buffer: Buffer) -> None:
        self._rate_hz = buffer.rate_hz
        self._frame = frame = self._link.frame(self._link.working_rate(buffer.rate_hz, self._offset_hz))
        self._ratio = frame.sample_rate_hz / buffer.rate_hz
        told = None if self._start is None else Timeline(frame, self._start_slot, self._start * self._ratio)
        self.lock = Lock(frame, self._max_cfo_hz, told, self._track)
        self._begin(buffer.first_sample)

    def _begin(self, first_sample: int) -> None:
        is_plain = not self._track and self._ratio == 1 and not self._offset_hz
        self._front_end = (
            None if is_plain else FrontEnd(self._frame, self._rate_hz, self._offset_hz, first_sample)
        )
        self._history, self._next_sample = History(round(first_sample * self._ratio)), first_sample
        if self.lock:
            self.lock.begin(self._history)

    def _drain(self) -> Iterator[Buffer]:
        if self._front_end:
            self._history.append(self._front_end.flush()[None])
        self._history.is_complete = True
        return self._subframes()

    def _subframes(self) -> Iterator[Buffer]:
        if self._front_end and self._front_end.bad_spans:
            self._damage += self._front_end.bad_spans
            self._front_end.bad_spans.clear()
        return map(self._buffer, self.lock.cuts() if self.lock else ())

    def _take_tags(self, tags: dict[str, Any]) -> None:
        self._counts.update({name: tags[name] for name in _COUNTED_TAGS if name in tags})
        self._damage += tags.get("clipped_spans", ())
        self._carried |= {name: tags[name] for name in ("due", "total_samples") if name in tags}
        if "total_subframes" in tags:
            self._carried["total_samples"] = tags["total_subframes"] * self._frame.subframe_samples
        if "notes" in tags:
            self._carried["notes"] = [*self._carried.get("notes", ()), *tags["notes"]]

    def _buffer(self, cut: Cut | None) -> Buffer:
        """With no cut it carries only news, so that a view keeps moving during a search."""
        tags = {**self._counts, **self._carried, **self._status()}
        self._counts.clear()
        self._carried.pop("notes", None)
        self._sequence, self._said_at = self._sequence + 1, self._next_sample
        samples, first_sample = np.empty(0, np.complex64), self._next_sample
        if cut:
            indices = range(cut.timeline.index, cut.timeline.index + cut.slots + 1)
            edges = [max(round(cut.timeline.position_of(index) / self._ratio), 0) for index in indices]
            samples, first_sample = cut.samples[0], edges[0]
            tags |= {"slot": indices[0] % self._frame.slots_per_period, "slot_samples": edges[:-1]}
            if self._damage:
                tags["damaged_slots"] = self._count_damaged(edges)
        if total := tags.pop("total_samples", None):
            tags["progress"] = min((self._next_sample - self._input_gap_samples) / total, 1.0)
        return Buffer(
            "subframes",
            self._sequence - 1,
            first_sample,
            self._frame.sample_rate_hz,
            {"samples": samples},
            tags,
        )

    def _status(self) -> dict[str, Any]:
        if self.lock is None:
            return {}
        losses = self.lock.losses
        sync: dict[str, Any] = {
            "locked": self.lock.is_locked,
            "gaps": losses.gaps,
            "lost_slots": losses.slots,
        }
        sync["lost_samples"] = self._input_gap_samples + round(losses.samples / self._ratio)
        if self.lock.tracker and self.lock.was_heard:
            timeline = self.lock.tracker.timeline
            sync |= {
                "cfo_hz": timeline.cfo_hz,
                "clock_ppm": 1e6 * timeline.stretch,
                "swapped": timeline.swapped,
            }
        lost, self._reported_lost = losses.subframes - self._reported_lost, losses.subframes
        return {"sync": sync} | ({"lost_subframes": lost} if lost else {})

    def _count_damaged(self, edges: list[int]) -> int:
        spans = np.array(self._damage)
        touched = (spans[:, :1] < edges[1:]) & (spans[:, 1:] > edges[:-1])
        self._damage = deque(spans[spans[:, 1] > edges[-1]].tolist(), self._damage.maxlen)
        return int(touched.any(axis=0).sum())
