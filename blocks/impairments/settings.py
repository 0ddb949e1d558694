"""The settings of a simulated channel."""

from collections.abc import Collection
from dataclasses import dataclass
from numbers import Real
from typing import TypedDict

from ..streams.samples import MOST_ANTENNAS
from ..support.errors import InputError, check_range
from .antennas import CORRELATIONS
from .profiles import find_profile

PHASE_NOISE_PLACES = ("rx", "tx", "both")
_LIMITS = {
    "snr_db": (-50, 200),
    "speed_kmh": (0, 2000),
    "pn_bandwidth_hz": (0, 1e6),
    "delay_spread_ns": (0, 10_000),
    "cfo_hz": (-1e8, 1e8),
}


class ChannelOptions(TypedDict, total=False):
    """`ChannelSettings` as keyword arguments."""

    snr_db: float
    speed_kmh: float
    pn_bandwidth_hz: float
    profile: str
    delay_spread_ns: float
    cfo_hz: float
    oscillator: str
    phase_noise_at: str
    antennas: int
    correlation: str
    rx_oscillators: str


@dataclass(frozen=True)
class ChannelSettings:
    snr_db: float = 20.0
    """Es/N0 of a data element at one antenna, with all layers together, averaged over the fading."""
    speed_kmh: float = 30.0
    pn_bandwidth_hz: float = 450.0
    """The half width of each Wiener oscillator's line. Zero turns phase noise off, of any model."""
    profile: str = "tdl-c"
    delay_spread_ns: float = 100.0
    cfo_hz: float = 0.0
    oscillator: str = "wiener"
    """Or "set-a" to "set-c", or the path of a table of dBc/Hz against offset."""
    phase_noise_at: str = "rx"
    antennas: int = 1
    """At the receiver."""
    correlation: str = "low"
    """Of the fading between antennas and between layers: "low" is none. Or "medium", "medium-a" or "high"."""
    rx_oscillators: str = "shared"
    """Or "separate": each antenna has phase noise of its own."""

    def __post_init__(self) -> None:
        for name, limits in _LIMITS.items():
            if not isinstance(value := getattr(self, name), Real):
                raise InputError(f"`{name}` must be a number, not {value!r}.")
            check_range(f"`{name}`", float(value), *limits)
            object.__setattr__(self, name, float(value))
        object.__setattr__(self, "oscillator", str(self.oscillator))  # it may be a Path
        if self.antennas not in range(1, MOST_ANTENNAS + 1):
            raise InputError(
                f"`antennas` must be a whole number from 1 to {MOST_ANTENNAS}, not {self.antennas!r}."
            )
        object.__setattr__(self, "antennas", int(self.antennas))
        find_profile(self.profile)
        _check_choice("phase_noise_at", self.phase_noise_at, PHASE_NOISE_PLACES)
        _check_choice("correlation", self.correlation, CORRELATIONS)
        _check_choice("rx_oscillators", self.rx_oscillators, ("shared", "separate"))

    @property
    def is_wiener(self) -> bool:
        return self.oscillator.strip().lower() == "wiener"

    def check_layers(self, layers: int) -> None:
        if layers > self.antennas:
            raise InputError(
                f"The link sends {layers} layers, and it takes as many antennas to tell them apart, not "
                f"{self.antennas}. Pass `antennas={layers}`, or lower pdsch.layers."
            )


def _check_choice(name: str, value: str, choices: Collection[str]) -> None:
    if value not in choices:
        *others, last = choices
        raise InputError(f"`{name}` cannot be {value!r}. Choose {', '.join(others)} or {last}.")
