"""From a link that has just been found to a tracker that knows its carrier and its clock."""

import math
from dataclasses import replace

from .compensation import Compensation
from .listener import Listener
from .timeline import Timeline
from .tracker import Tracker


def train(listener: Listener, compensation: Compensation, found: Timeline) -> Tracker:
    """It stands at the slot that was found."""
    end = listener.heard_until(found)
    tuned = _tuned(listener, replace(found, symbol_turn=compensation.turn), end)
    rough = _converged(listener, tuned, end).timeline
    if not compensation.is_sure:
        compensation.learn(listener.history, listener.subframes(rough, end))
    # A large clock or timing error, or a turn of the symbols, has blurred the first round.
    return _converged(listener, replace(rough, symbol_turn=compensation.turn), end)


def _tuned(listener: Listener, timeline: Timeline, end: int) -> Timeline:
    """With the carrier offset at the peak of a parabola through the energy of DM-RS."""
    step_hz = 0.3 * timeline.frame.spacing_hz
    options = [replace(timeline, cfo_hz=timeline.cfo_hz + side * step_hz) for side in (-1, 0, 1)]
    low, middle, high = (
        math.log(sum(echo.energy for _, echo in listener.echoes(option, end)) + 1e-300) for option in options
    )
    shift = (high - low) / max(2 * (2 * middle - low - high), 1e-9)
    return replace(timeline, cfo_hz=timeline.cfo_hz + step_hz * min(max(shift, -1.5), 1.5))


def _converged(listener: Listener, timeline: Timeline, end: int) -> Tracker:
    """A tracker that has followed the slots up to `end`, and is brought back."""
    tracker = Tracker(listener.probe, timeline)
    while (slots := listener.whole_slots(tracker.timeline, end)) > 0:
        reading = listener.read(tracker.timeline, slots)
        heard = tracker.count_heard(reading, slots) if tracker.usual_sigmas else slots
        tracker.advance(reading, heard)
        if heard < slots:
            break
    tracker.move_to(tracker.timeline.at(timeline.index))
    return tracker
