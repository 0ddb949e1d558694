"""The settings of a simulated channel."""

from dataclasses import dataclass
from typing import TypedDict

from ..support.errors import InputError, check_range
from .profiles import find_profile

PHASE_NOISE_PLACES = ("rx", "tx", "both")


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


@dataclass(frozen=True)
class ChannelSettings:
    snr_db: float = 20.0
    """Es/N0 of a data element, averaged over the fading."""
    speed_kmh: float = 30.0
    pn_bandwidth_hz: float = 450.0
    """The half width of each Wiener oscillator's line. Zero turns phase noise off, of any model."""
    profile: str = "tdl-c"
    delay_spread_ns: float = 100.0
    cfo_hz: float = 0.0
    oscillator: str = "wiener"
    """Or "set-a" to "set-c", or the path of a table of dBc/Hz against offset."""
    phase_noise_at: str = "rx"

    def __post_init__(self) -> None:
        check_range("The SNR in dB", self.snr_db, -50, 200)
        check_range("The speed in km/h", self.speed_kmh, 0, 2000)
        check_range("The phase-noise bandwidth in Hz", self.pn_bandwidth_hz, 0, 1e6)
        check_range("The delay spread in ns", self.delay_spread_ns, 0, 10_000)
        check_range("The carrier offset in Hz", self.cfo_hz, -1e8, 1e8)
        find_profile(self.profile)
        if self.phase_noise_at not in PHASE_NOISE_PLACES:
            raise InputError(f"Phase noise cannot be at {self.phase_noise_at!r}. Choose rx, tx or both.")
