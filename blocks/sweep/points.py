"""The points of a sweep, from the lists and ranges that users type."""

import inspect
import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import MISSING, asdict, dataclass, fields
from decimal import Decimal
from typing import Any, NamedTuple, cast

from ..estimation.catalog import EstimatorOptions
from ..impairments import ChannelOptions, ChannelSettings
from ..link import Link
from ..support.errors import InputError

MOST_ROWS = 100_000
_CHANNEL_SETTINGS = [each.name for each in fields(ChannelSettings)]
_DENSITIES = ["ptrs_time_density", "ptrs_frequency_density"]
COLUMN_OF = {name: name for name in _CHANNEL_SETTINGS + _DENSITIES} | {
    "profile": "channel",
    "phase_noise_at": "pn_at",
}
"""The column of each axis, by its name in Python."""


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
    antennas: int = 1
    correlation: str = "low"
    rx_oscillators: str = "shared"

    @property
    def impairments(self) -> ChannelOptions:
        return cast(ChannelOptions, {name: getattr(self, COLUMN_OF[name]) for name in _CHANNEL_SETTINGS})


LATER_COLUMNS = {each.name: each.default for each in fields(Point) if each.default is not MISSING}
"""Those that the first files lack, with the values that their rows had."""


class OwnEstimator(NamedTuple):
    """A user's object, packed for workers that may not be able to import its class."""

    name: str
    pickled: bytes
    fingerprint: bytes
    """It changes with the class's source and the object's settings."""

    @classmethod
    def of(cls, name: str, estimator: object) -> "OwnEstimator":
        import cloudpickle

        pickled = cloudpickle.dumps(estimator)
        try:
            source = inspect.getsource(type(estimator)).encode()
        except (OSError, TypeError):  # a class typed at a prompt
            source = pickled
        return cls(name, pickled, source + cloudpickle.dumps(getattr(estimator, "__dict__", None)))


@dataclass(frozen=True)
class Setup:
    """What all the points of a sweep share."""

    link: Link
    seed: int = 0
    rate_hz: float | None = None
    tuning: EstimatorOptions = EstimatorOptions()  # noqa: RUF009 (it is frozen)
    own_estimators: tuple[OwnEstimator, ...] = ()

    def own(self, name: str) -> OwnEstimator | None:
        return next((each for each in self.own_estimators if each.name == name), None)

    def link_at(self, point: Point) -> Link:
        link = self.link.with_ptrs(point.ptrs_time_density, point.ptrs_frequency_density)
        # Subframes are independent, so nothing could be combined: every slot sends a first transmission.
        return link.changed(harq_processes=None, rv=link.frame().rv_cycle[0]) if link.has_harq else link

    @property
    def blocks_per_slot(self) -> int:
        if not self.link.cell:
            return 1
        from ..cell import NEW_BLOCKS_A_SLOT

        return NEW_BLOCKS_A_SLOT


def grid(link: Link, **axes: Sequence[Any]) -> list[Point]:
    """Every combination. An axis that is left out or empty has the link's value, or that of `simulate`."""
    default = asdict(ChannelSettings())
    usual: dict[str, Sequence[Any]] = {column: [default.get(name)] for name, column in COLUMN_OF.items()}
    usual["snr_db"] = usual.pop("snr_db")  # the last axis changes fastest
    values = usual | {name: axis for name, axis in axes.items() if axis}
    if (count := math.prod(map(len, values.values()))) > MOST_ROWS:
        raise InputError(f"The grid has {count} points, past the limit of {MOST_ROWS}. Take larger steps.")
    combinations = (dict(zip(values, chosen, strict=True)) for chosen in itertools.product(*values.values()))
    return list(dict.fromkeys(_point(link, settings) for settings in combinations))


def _point(link: Link, cells: Mapping[str, Any]) -> Point:
    densities = link.with_ptrs(*(cells[name] for name in _DENSITIES)).ptrs_density
    settings = ChannelSettings(**{name: cells[COLUMN_OF[name]] for name in _CHANNEL_SETTINGS})
    checked = {COLUMN_OF[name]: value for name, value in vars(settings).items()}
    checked.update(zip(_DENSITIES, densities, strict=True))
    return Point(**checked)


def parse_names(option: str, text: str) -> list[str]:
    if not all(names := [name.strip() for name in text.split(",")]):
        raise InputError(f"{option} {text!r} has an empty entry. Write a list, as in a,b.")
    return list(dict.fromkeys(names))


def parse_numbers(option: str, text: str) -> list[float]:
    """A list of numbers and of ranges from:to:step, which include their end."""
    numbers: list[float] = []
    for entry in parse_names(option, text):
        if not 0 < len(more := parse_range(entry)) <= MOST_ROWS - len(numbers):
            raise InputError(
                f"{option} {entry[:40]!r} is neither a number nor a range of at most {MOST_ROWS} steps. "
                "Write a list as in 3,30 or from:to:step, with the step last, as in 14:22:0.5."
            )
        numbers += more
    return numbers


def parse_range(entry: str) -> list[float]:
    """Empty for what is neither a number nor a range."""
    try:
        first, *rest = map(Decimal, entry.split(":"))
        last, step = rest or (first, Decimal(1))
        steps = math.floor((last - first) / step)
    except (ArithmeticError, ValueError):
        return []
    return [float(first + index * step) for index in range(steps + 1)] if steps < MOST_ROWS else []
