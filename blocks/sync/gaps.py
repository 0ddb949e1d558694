"""What happened while a link was not heard: a fade, a silence, a new beginning, or lost samples."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from ..link import Frame
from .listener import CONFIRMED_SIGMAS, Listener
from .timeline import Timeline

_QUIET = 0.3
"""Of the power of the slot that follows."""
_NO_TRACE_SIGMAS, _SUDDEN_SIGMAS, _LONG_SILENCE_SLOTS = 3.0, 30.0, 8
_EXAMINED_SLOTS = 32
_TORN_SLOTS = 2.1
"""The most that one gap leaves of the slots on its two sides."""


@dataclass
class Losses:
    gaps: int = 0
    slots: int = 0
    subframes: int = 0
    """Lost wholly or in part."""
    samples: int = 0
    """As far as slot numbers can tell: modulo their period."""
    restarts: int = 0
    """How often the waveform paused or began again, which is no loss."""


class Damage:
    """Spans of input samples that were clipped or no numbers."""

    def __init__(self) -> None:
        self.spans: deque[tuple[int, int]] = deque(maxlen=100_000)

    def touches(self, start: float, stop: float) -> bool:
        return any(first < stop and last > start for first, last in self.spans)

    def take_count(self, edges: list[int]) -> int:
        """How many of the slots between these edges they touch. Spans that end among them are forgotten."""
        spans = np.array(self.spans)
        touched = (spans[:, :1] < edges[1:]) & (spans[:, 1:] > edges[:-1])
        self.spans = deque(spans[spans[:, 1] > edges[-1]].tolist(), self.spans.maxlen)
        return int(touched.any(axis=0).sum())


class Gaps:
    """In its methods `known` is the first slot that was missed, and `resumed` the first whole one after."""

    def __init__(self, frame: Frame, listener: Listener) -> None:
        self._frame, self._listener, self.losses = frame, listener, Losses()
        self._period, self._slot = frame.slot_start(frame.slots_per_period), frame.slot_length(0)
        self._last_jump = -1, -1, 0.0
        """The numbers of those two slots, and the samples from one to the other."""

    def count(self, slots: int, samples: int = 0) -> None:
        if slots > 0 or samples:
            self.losses.gaps += 1
            self.losses.slots += slots
            self.losses.subframes += max(math.ceil(slots / self._frame.slots_per_subframe), 1)
            self.losses.samples += samples

    def as_last_time(self, known: Timeline) -> tuple[int, float] | None:
        """The index and the position at which the link returns, if it jumps as it did before."""
        before, after, distance = self._last_jump
        if known.index % self._frame.slots_per_period != before:
            return None
        return known.index + (after - before) % self._frame.slots_per_period, known.position + distance

    def count_jump(self, known: Timeline, resumed: Timeline, is_marked: bool) -> int:
        """For a link that returns on another timing. Gives the index that `resumed` has from now on."""
        numbers, width = self._frame.slots_per_period, self._listener.probe.width
        skipped, number = (resumed.index - known.index) % numbers, resumed.index % numbers
        distance = resumed.position - known.position
        added = distance - known.nominal_samples(known.index + skipped)
        is_quiet = not is_marked and (distance < width or self._is_quiet(known.position, resumed))
        expected = self.as_last_time(known)
        is_as_before = (
            expected and expected[0] % numbers == number and abs(expected[1] - resumed.position) < width
        )
        self._last_jump = known.index % numbers, number, distance
        goes_back = 2 * skipped >= numbers
        begins_again = number == 0 and (goes_back or distance < width or distance > 4 * self._slot)
        is_more_than_a_tear = skipped > 2 and (goes_back or distance > _TORN_SLOTS * self._slot)
        is_pause = is_quiet and (is_more_than_a_tear if skipped else added > 0)
        is_loop = numbers > 1 and not is_marked and (begins_again or (is_as_before and goes_back))
        if is_pause or is_loop:
            self.losses.restarts += 1
        elif added > -width and (is_quiet or (numbers > 1 and added < self._period / 4)):
            self.count(skipped)  # an underrun: samples were put in, and none is missing
        else:
            periods = max(math.ceil(added / self._period), 0)
            skipped += periods * numbers
            self.count(skipped, round(periods * self._period - added))
        return known.index + skipped

    def was_silence(self, known: Timeline, resumed: Timeline) -> bool:
        """For a link that returns on its timing. A fade leaves a trace of DM-RS, and does not end at once."""
        listener, missed = self._listener, resumed.index - known.index
        if missed < 2 or not self._is_quiet(known.position, resumed, share=0.8):
            return False
        torn = int(missed > 3)  # a burst need not end or begin with a slot
        first = resumed.at(max(known.index + torn, resumed.index - _EXAMINED_SLOTS))
        sigmas = [echo.sigmas for _, echo in listener.echoes(first, resumed.index - torn)]
        after = max((echo.sigmas for echo in listener.read(resumed, 1).echoes), default=0.0)
        least = CONFIRMED_SIGMAS if len(sigmas) >= _LONG_SILENCE_SLOTS else _SUDDEN_SIGMAS
        return len(sigmas) >= 2 and sum(sigmas) < _NO_TRACE_SIGMAS * math.sqrt(len(sigmas)) and after > least

    def _is_quiet(self, start: float, resumed: Timeline, share: float = _QUIET) -> bool:
        """Whether a third or more of the time before that slot is much weaker than the slot."""
        history, stop = self._listener.history, round(resumed.position)
        count = min(stop - round(start), _EXAMINED_SLOTS * self._slot)
        size = max(min(self._frame.fft_size, count // 3), 1)
        count -= count % size
        before, slot = history.read(stop - count, count), history.read(stop, self._slot)
        powers = (abs(before) ** 2).reshape(len(before), -1, size).mean(axis=(0, 2))
        return bool(np.quantile(powers, 1 / 3) < share * np.mean(abs(slot) ** 2))
