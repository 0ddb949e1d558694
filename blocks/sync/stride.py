"""Several subframes of a strong link at one look.

A gap or a loop among them would still show in the DM-RS of the last, so only that is read. A fade or a
silence that has passed by then shows in the prefixes, which are cheap, and are read in every slot.
"""

from collections.abc import Iterator
from typing import NamedTuple

from .history import History, Signal
from .probe import Probe, Reading
from .timeline import Timeline
from .tracker import Tracker

STRIDE_SUBFRAMES = 4
"""More would save little, and their samples would no longer stay in the cache."""
_READ_SLOTS = 2


class Cut(NamedTuple):
    """Whole slots of one subframe."""

    timeline: Timeline
    slots: int
    samples: Signal
    reading: Reading | None = None


def stride(tracker: Tracker, probe: Probe, history: History) -> Iterator[Cut]:
    """The next subframes, up to the first that is in any doubt."""
    slots = tracker.timeline.frame.slots_per_subframe
    last = tracker.timeline.at(tracker.timeline.index + (STRIDE_SUBFRAMES - 1) * slots)
    last_samples = last.cut(history, slots)
    reading = probe.read(last_samples, last.index, slots, _READ_SLOTS)
    if not tracker.is_as_usual(reading, slots):
        return
    for _ in range(STRIDE_SUBFRAMES):
        timeline = tracker.timeline
        is_last = timeline.index == last.index
        samples = last_samples if is_last else timeline.cut(history, slots)
        prefix, worst_match = probe.read_prefixes(samples, timeline.index, reading)
        if worst_match < tracker.least_match:
            return
        if is_last:
            tracker.advance(reading, slots, prefix)
        else:
            tracker.coast(prefix)
        yield Cut(timeline, slots, samples, reading if is_last else None)
