"""Rates and means that are None while there is nothing to average."""

import math


def ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else None


def power_of(level_db: float) -> float:
    if not -200 < level_db < 200:  # another program may have sent it
        level_db = math.copysign(200, level_db)
    return math.pow(10, level_db / 10)


def decibels(power: float | None) -> float | None:
    return 10 * math.log10(power) if power else None
