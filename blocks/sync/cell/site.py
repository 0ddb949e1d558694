"""How a cell's grid lies in the samples."""

import math
from typing import NamedTuple, Self

import scipy.fft

from ...link import Carrier, nr_carrier
from ...nr.ofdm import FFT_STEP
from ...nr.pbch import Mib
from ...nr.ssb import SUBCARRIERS, Pattern
from ..timeline import Timeline
from .raster import is_case_b_band
from .ssb_reader import Sighting
from .ssb_tap import SYMBOL

LONGER_PREFIX_S = 1 / 1.92e6
"""What the first prefix of each half subframe has more than the others."""


class Fix(NamedTuple):
    """Evidence that slot `slot`, counted from frame 0 and on through the wraps, begins at `position`."""

    slot: int
    position: float
    heard_at: float
    """The first sample of the evidence."""
    knows_frame: bool
    """An SSB does. A DM-RS knows only the slot's number in its frame."""


class Site(NamedTuple):
    pci: int
    mib: Mib
    ssb_scs_khz: int
    swapped: bool
    carrier: Carrier
    """At the common spacing, with no phase compensation."""
    crb_bin: int
    """Subcarrier 0 of the common resource block that holds the SSB's lowest subcarrier."""

    @classmethod
    def of(cls, seen: Sighting, rate_hz: float) -> Self:
        """Bin 0 is the subcarrier nearest to the capture's centre, and the FFT covers the whole capture."""
        mib = seen.pbch.mib
        steps = rate_hz / (1e3 * mib.scs_khz * FFT_STEP)
        fits = math.isclose(steps, round(steps), rel_tol=2e-6)
        size = FFT_STEP * (round(steps) if fits else scipy.fft.next_fast_len(math.ceil(steps), real=True))
        site = cls(seen.pci, mib, seen.scs_khz, seen.swapped, nr_carrier(mib.scs_khz, size, 0.0), 0)
        return site._replace(crb_bin=round(site.shift_hz(seen) / site.carrier.spacing_hz))

    @property
    def ssb_hz(self) -> float:
        """From bin 0 to the SSB's subcarrier 120."""
        return self.crb_bin * self.carrier.spacing_hz + self.mib.ssb_offset_hz + self.ssb_width_hz / 2

    @property
    def ssb_width_hz(self) -> float:
        return 1e3 * self.ssb_scs_khz * SUBCARRIERS

    def shift_hz(self, seen: Sighting) -> float:
        """Where bin 0 lies in the samples."""
        return seen.offset_hz - self.ssb_hz

    def samples(self, seconds: float) -> float:
        return seconds * self.carrier.sample_rate_hz

    def timeline(self, fix: Fix, shift_hz: float = 0.0, stretch: float = 0.0) -> Timeline:
        return Timeline(self.carrier, fix.slot, fix.position, shift_hz, self.swapped, stretch)

    def patterns(self, l_max: int, frequency_hz: float | None) -> list[Pattern]:
        """The likelier first. One block at 30 kHz does not say whether it is of case B or C."""
        at_30 = "BC" if frequency_hz and is_case_b_band(frequency_hz) else "CB"
        return [Pattern(case, l_max) for case in {15: "A", 30: at_30, 120: "D", 240: "E"}[self.ssb_scs_khz]]

    def ssb_start(self, pattern: Pattern, beam: int) -> float:
        """In samples, from the start of the half frame to the end of that PSS's prefix."""
        symbol = pattern.first_symbol(beam)
        longer = symbol // (7 * pattern.scs_khz // 15) + 1
        return self.samples(((symbol + 1) * SYMBOL - 1) / (1e3 * pattern.scs_khz) + longer * LONGER_PREFIX_S)

    def fix(self, seen: Sighting, pattern: Pattern) -> Fix:
        pbch, carrier = seen.pbch, self.carrier
        within = pattern.first_symbol(pbch.beam) * self.mib.scs_khz // pattern.scs_khz // 14
        slot = (2 * pbch.sfn + pbch.half_frame) * carrier.slots_per_period // 2 + within
        position = seen.position - self.ssb_start(pattern, pbch.beam) + carrier.slot_start(within)
        return Fix(slot, position, seen.position, knows_frame=True)
