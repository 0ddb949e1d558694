"""What the Synchronizer has learned of a cell from its SSB, and tells the ControlDecoder."""

from typing import Any, NamedTuple

from ..nr.coreset0 import Coreset0, coreset0_choices
from ..nr.pbch import Mib
from ..nr.ssb import PATTERNS, SUBCARRIERS, SYMBOLS, Pattern
from .rules import is_count, is_number

_MIB_VALUES = ((15, 30, 60, 120), range(32), (2, 3), range(16), range(16), (0, 1), (0, 1))


class Ssb(NamedTuple):
    """Bins are those of the subframe's carrier, at the common spacing `mib.scs_khz`."""

    pci: int
    mib: Mib
    pattern: Pattern
    crb_bin: int
    """Subcarrier 0 of the common resource block that holds the SSB's lowest subcarrier."""
    beams: tuple[int, ...]
    """The SSB indices heard so far, strongest first."""
    band: tuple[int, int]
    """[first, stop) of the bins that the capture holds."""
    dc_bin: float = 0.0
    """Where the capture's own centre lies, with any spike of the tuner."""
    frequency_hz: float | None = None
    """Of the SSB's subcarrier 120 on the air, where the capture's centre is known."""
    heard_at: int = 0
    """A half frame that had an SSB, as twice its frame's number plus 0 or 1."""

    def coreset0_choices(self) -> list[Coreset0]:
        return coreset0_choices(self.mib, self.pattern.scs_khz, self.frequency_hz)

    def coreset0_bin(self, coreset: Coreset0) -> int:
        return self.crb_bin - 12 * coreset.offset_prbs

    @property
    def prb_count(self) -> int:
        """How many PRBs the SSB touches, from `crb_bin` up."""
        width_hz = self.mib.ssb_offset_hz + 1e3 * SUBCARRIERS * self.pattern.scs_khz
        return int(-(-width_hz // (12e3 * self.mib.scs_khz)))

    def symbol_mask(self, index: int, slot: int) -> int:
        """The symbols of a slot that this beam's SSB touches, if the slot's half frame has one."""
        common, own = self.mib.scs_khz, self.pattern.scs_khz
        first, origin = self.pattern.first_symbol(index), 14 * (slot % (common // 3))
        touched = range(first * common // own - origin, -(-(first + SYMBOLS) * common // own) - origin)
        return sum(1 << symbol for symbol in touched if 0 <= symbol < 14)

    def to_plain(self) -> dict[str, Any]:
        return self._asdict() | {"mib": self.mib._asdict(), "pattern": self.pattern._asdict()}

    @classmethod
    def from_plain(cls, plain: Any) -> "Ssb":
        parts = {"mib": Mib(**plain["mib"]), "pattern": Pattern(**plain["pattern"])}
        return cls(**plain | parts | {"beams": tuple(plain["beams"]), "band": tuple(plain["band"])})


def is_ssb(ssb: Any) -> bool:
    return (
        isinstance(ssb, Ssb)
        and ssb.pattern in PATTERNS
        and all(isinstance(v, int) and v in allowed for v, allowed in zip(ssb.mib, _MIB_VALUES, strict=True))
        and ssb.mib.fr2 == ssb.pattern.fr2
        and (is_count(ssb.pci) and ssb.pci < 1008)
        and all(is_count(beam) and beam < ssb.pattern.l_max for beam in ssb.beams)
        and len(ssb.band) == 2
        and all(isinstance(edge, int) and abs(edge) < 1 << 20 for edge in (ssb.crb_bin, *ssb.band))
        and is_number(ssb.dc_bin)
        and is_count(ssb.heard_at)
        and (ssb.frequency_hz is None or is_number(ssb.frequency_hz))
    )
