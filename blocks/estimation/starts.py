"""What a fit takes as given: the user's assumptions, and what each of its starts rules out."""

from dataclasses import dataclass
from typing import NamedTuple


@dataclass(frozen=True)
class Assumptions:
    """What is taken as known instead of being learned from each slot."""

    snr_db: float | None = None
    pn_bandwidth_hz: float | None = None
    doppler_hz: float | None = None
    delay_window_ns: tuple[float, float] | None = None


class Start(NamedTuple):
    """What a fit is to rule out."""

    least_doppler: int = 0
    """The candidate spreads below this one."""
    by_bundle: bool = False
    """That a precoder holds across the bundles at which it may change."""
    oscillators_apart: bool = False
    """That the antennas share an oscillator."""
    is_rough: bool = False
    """That it is worth moving the FFT windows, or cancelling slight interference: a cheap attempt."""
