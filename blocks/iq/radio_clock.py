"""A radio's time stamps. UHD stamps the first sample, and the first after each overflow."""

from typing import Any

from . import limits

Stamp = tuple[int, float]
"""Whole and fractional seconds. One float would be too coarse for the times of an epoch."""

SAME_RATE = 1e-6  # a radio's true rate is a little off the one that was asked for
# A longer leap is the clock being set, as from 0 to the time of day.
_LONGEST_LOSS_S = 3600


def as_stamp(value: Any) -> Stamp | None:
    match value:
        case (int(seconds), float(fraction)) if abs(fraction) < 1e12:
            return seconds, fraction
    return None


def as_hertz(value: Any) -> float | None:
    return float(value) if isinstance(value, int | float) and 1 < value <= limits.HIGHEST_HZ else None


def seconds_between(before: Stamp, after: Stamp) -> float:
    return (after[0] - before[0]) + (after[1] - before[1])


class RadioClock:
    """A stamp ahead of the count of samples shows a loss. One behind it shows only that the clock was set."""

    def __init__(self) -> None:
        self._last: tuple[Stamp, int] | None = None

    def lost_before(self, stamp: Stamp, position: int, rate_hz: float) -> int:
        """`position` counts the samples that are known to be lost too. The caller adds these to it."""
        lost = 0
        if self._last is not None:
            ahead = round(seconds_between(self._last[0], stamp) * rate_hz) - (position - self._last[1])
            lost = ahead if 1 < ahead < _LONGEST_LOSS_S * rate_hz else 0  # stamps are rounded to a sample
        self._last = stamp, position + lost
        return lost
