"""Rates and means that are None while there is nothing to average."""

import math
from collections.abc import Iterable
from statistics import fmean


def ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else None


def power_of(level_db: float) -> float:
    return float(10 ** (min(max(level_db, -200), 200) / 10))  # another program may have sent it


def decibels(power: float | None) -> float | None:
    return 10 * math.log10(power) if power else None


def mean_db(levels_db: Iterable[float]) -> float | None:
    """The mean of the powers, as the SNR of a fading channel is defined."""
    powers = list(map(power_of, levels_db))
    return decibels(fmean(powers)) if powers else None
