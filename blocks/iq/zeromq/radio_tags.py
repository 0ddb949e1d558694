"""Following the stream tags by which a radio marks overflows and retunes."""

import math
from typing import Any

from ..radio_clock import SAME_RATE, RadioClock, as_hertz, as_stamp

NAMES = ("rx_rate", "rx_freq", "rx_time")

_MOST_NOTES = 20


class RadioTags:
    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = self._exact_rate_hz = rate_hz
        self._first_tagged_hz: float | None = None
        self._clock = RadioClock()
        self._notes_left = _MOST_NOTES
        self.centre_hz: float | None = None
        self.is_off_rate = False
        """The radio has been set to another rate, so its samples are of no use."""

    def follow(self, tags: dict[str, Any], position: int) -> tuple[int, bool, tuple[str, ...]]:
        """For the tags of one sample: how many were lost before it, whether to search again, and notes."""
        was_off_rate, tuned_hz = self.is_off_rate, self.centre_hz
        notes = self._follow_rate(rate_hz) if (rate_hz := as_hertz(tags.get("rx_rate"))) else []
        self.centre_hz = as_hertz(tags.get("rx_freq")) or tuned_hz
        if is_retuned := tuned_hz is not None and self.centre_hz != tuned_hz:
            notes.append(f"The radio was retuned to {self.centre_hz:.12g} Hz.")
        stamp = as_stamp(tags.get("rx_time"))
        lost = self._clock.lost_before(stamp, position, self._exact_rate_hz) if stamp else 0
        del notes[self._notes_left :]
        self._notes_left -= len(notes)
        return lost, is_retuned or was_off_rate, tuple(notes)

    def _follow_rate(self, tagged_hz: float) -> list[str]:
        """Tags pass through a resampler unchanged, so the first may differ from the stream's rate."""
        if self._first_tagged_hz is None:
            self._first_tagged_hz = tagged_hz
            if math.isclose(tagged_hz, self._rate_hz, rel_tol=SAME_RATE):
                self._exact_rate_hz = tagged_hz
                return []
            return [
                f"The radio's rx_rate is {tagged_hz:.12g} Hz. Unless it is resampled, give that as `rate_hz`."
            ]
        usable_hz = (self._first_tagged_hz, self._rate_hz)
        was_off_rate = self.is_off_rate
        self.is_off_rate = not any(math.isclose(tagged_hz, each, rel_tol=SAME_RATE) for each in usable_hz)
        if self.is_off_rate and not was_off_rate:
            return [
                f"The radio's rate changed to {tagged_hz:.12g} Hz. Samples are left out until it returns."
            ]
        return []
