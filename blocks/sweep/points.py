"""The points of a sweep, from the lists and ranges that users type."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from ..estimation.catalog import EstimatorOptions
from ..impairments import ChannelOptions, ChannelSettings
from ..link import Link
from ..support.errors import InputError

MOST_ROWS = 100_000


@dataclass(frozen=True)
class Point:
    """One signal, which every estimator receives. The names are those of the table's columns."""

    snr_db: float
    speed_kmh: float
    pn_bandwidth_hz: float
    channel: str
    delay_spread_ns: float
    cfo_hz: float
    oscillator: str
    pn_at: str
    ptrs_time_density: int
    ptrs_frequency_density: int

    @property
    def impairments(self) -> ChannelOptions:
        return ChannelOptions(
            snr_db=self.snr_db,
            speed_kmh=self.speed_kmh,
            pn_bandwidth_hz=self.pn_bandwidth_hz,
            profile=self.channel,
            delay_spread_ns=self.delay_spread_ns,
            cfo_hz=self.cfo_hz,
            oscillator=self.oscillator,
            phase_noise_at=self.pn_at,
        )


@dataclass(frozen=True)
class Setup:
    """What all the points of a sweep share."""

    link: Link
    seed: int = 0
    rate_hz: float | None = None
    tuning: EstimatorOptions = EstimatorOptions()  # noqa: RUF009 (it is frozen)

    def link_at(self, point: Point) -> Link:
        return self.link.with_ptrs(point.ptrs_time_density, point.ptrs_frequency_density)


def grid(link: Link, **axes: Sequence[Any]) -> list[Point]:
    """Every combination. An axis that is left out or empty has the link's value, or that of `simulate`."""
    default = ChannelSettings()
    usual: dict[str, Sequence[Any]] = {
        "speed_kmh": [default.speed_kmh],
        "pn_bandwidth_hz": [default.pn_bandwidth_hz],
        "channel": [default.profile],
        "delay_spread_ns": [default.delay_spread_ns],
        "cfo_hz": [default.cfo_hz],
        "oscillator": [default.oscillator],
        "pn_at": [default.phase_noise_at],
        "ptrs_time_density": [None],
        "ptrs_frequency_density": [None],
        "snr_db": [default.snr_db],
    }
    values = usual | {name: axis for name, axis in axes.items() if axis}
    if (count := math.prod(map(len, values.values()))) > MOST_ROWS:
        raise InputError(f"The grid has {count} points, past the limit of {MOST_ROWS}. Take larger steps.")
    combinations = (dict(zip(values, chosen, strict=True)) for chosen in itertools.product(*values.values()))
    return list(dict.fromkeys(_point(link, settings) for settings in combinations))


def _point(link: Link, settings: Mapping[str, Any]) -> Point:
    names = "ptrs_time_density", "ptrs_frequency_density"
    densities = link.with_ptrs(*(settings[name] for name in names)).ptrs_density
    return Point(**{**settings, **dict(zip(names, densities, strict=True))})


def parse_names(option: str, text: str) -> list[str]:
    if not all(names := [name.strip() for name in text.split(",")]):
        raise InputError(f"{option} {text!r} has an empty entry. Write a list, as in a,b.")
    return list(dict.fromkeys(names))


def parse_numbers(option: str, text: str) -> list[float]:
    """A list of numbers and of ranges from:to:step, which include their end."""
    numbers: list[float] = []
    for entry in parse_names(option, text):
        try:
            first, *rest = map(Decimal, entry.split(":"))
            last, step = rest or (first, Decimal(1))
            steps = math.floor((last - first) / step)
        except (ArithmeticError, ValueError):
            steps = -1
        if not 0 <= steps < MOST_ROWS - len(numbers):
            raise InputError(
                f"{option} {entry[:40]!r} is neither a number nor a range of at most {MOST_ROWS} steps. "
                "Write a list as in 3,30 or from:to:step as in 14:22:0.5."
            )
        numbers += [float(first + index * step) for index in range(steps + 1)]
    return numbers
