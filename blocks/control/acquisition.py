"""From the MIB to SIB1."""

from collections import deque

from ..link import Grant
from ..nr.allocations import Bwp
from ..nr.dci import SI_RNTI, format_1_0
from ..nr.pdcch import Coreset
from ..streams.cell import Ssb
from .pdcch.monitor import Heard, Monitor
from .pdcch.plan import PLAIN
from .placing import Placer
from .reading import Form, Reading
from .rrc.asn1 import Unreadable
from .rrc.sib1 import read_sib1
from .settings import CellSettings, SearchSpace, UserSettings
from .slots import Slot
from .trials import Trials, obstacle

_NO_SIB1 = "as in a non-standalone cell. Only a link file can say what it sends: pass one as `link`."
_FAILS_CRC = "fails its CRC. The signal is too weak or too distorted: `bemrx inspect` says more."
_SIB1_WITHIN_MS = 160


class Acquisition:
    """Watches every symbol of each CORESET 0 that the MIB may mean, which depends on the band."""

    def __init__(self, ssb: Ssb, trials: Trials) -> None:
        self._ssb, self._trials, self._monitor = ssb, trials, Monitor()
        choices = ssb.coreset0_choices()
        first_bin = min(map(ssb.coreset0_bin, choices), default=0)
        firsts = [(ssb.coreset0_bin(each) - first_bin) // 12 for each in choices]
        stops = [first + each.prbs for first, each in zip(firsts, choices, strict=True)]
        span, first_dmrs = Bwp(0, max(stops, default=0)), ssb.mib.dmrs_type_a_position
        self._guesses: dict[Coreset, CellSettings] = {}
        for first, each in zip(firsts, choices, strict=True):
            coreset = Coreset.zero(first, each.prbs, each.symbols, ssb.pci)
            self._guesses[coreset] = CellSettings(
                ssb.pci, first_bin, span, span, coreset, first_dmrs, each.pattern
            )
            space = SearchSpace(coreset, tuple(range(14)))
            self._monitor.watch(space, [sum(format_1_0(each.prbs))], PLAIN, ssb.pci, 0)
        self._previous: list[Heard] = []
        self._failed: deque[tuple[Slot, Grant]] = deque(maxlen=3)
        self._trouble: str | None = None
        self.unreadable = 0

    @property
    def is_hopeless(self) -> bool:
        return not self._guesses

    def take(self, slot: Slot) -> CellSettings | None:
        if not self._guesses:
            return None
        slot.set_in(next(iter(self._guesses.values())))
        heard = [each for each in self._monitor.listen(slot) if each.pdcch.rnti == SI_RNTI]
        dcis, self._previous = [*self._previous, *heard], heard
        for each in dcis:
            early = self._guesses[each.pdcch.coreset]
            placed = Placer(early).place(each, Reading(Form.SI, UserSettings(early.carrier)))
            is_sib1 = placed and placed.slot is slot and not placed.dci.other_si
            if placed and is_sib1 and (cell := self._read(slot, placed.grant, early)):
                space = SearchSpace(cell.coreset0, (each.pdcch.first_symbol,))
                return cell._replace(search_spaces=(space, *cell.search_spaces))
        return None

    def shortfall(self, heard_ms: float) -> str:
        """How far it got, and what to check."""
        ssb, found = self._ssb, f"Cell {self._ssb.pci} was found, but"
        if not ssb.mib.has_sib1:
            return f"{found} its SSB says that it has no SIB1, {_NO_SIB1}"
        if not (early := next(iter(self._guesses.values()), None)):
            return f"{found} no SIB1: its MIB names a CORESET 0 that bemrx lacks (index {ssb.mib.coreset0})."
        first, (low, high) = early.first_bin + 12 * early.coreset0.prbs[0], ssb.band
        if missing := max(low - first, 0) + max(first + 12 * len(early.coreset0.prbs) - high, 0):
            return (
                f"{found} no SIB1: the capture is narrower than the cell, and lacks "
                f"{missing * ssb.mib.scs_khz / 1e3:.2f} MHz of CORESET 0. Record at a higher rate, or retune."
            )
        if self._trouble:
            return f"{found} its SIB1 {self._trouble}"
        if heard_ms < _SIB1_WITHIN_MS:
            return f"{found} no SIB1 in {heard_ms:.0f} ms. The capture may be too short: take 160 ms."
        return f"{found} no SIB1 so far. The signal may be too weak, or the cell may send none, {_NO_SIB1}"

    def _read(self, slot: Slot, grant: Grant, early: CellSettings) -> CellSettings | None:
        """It is sent again and again, so those that failed are combined."""
        earlier = [each for each in self._failed if each[1].size_bits == grant.size_bits]
        if obstacle(slot, grant) or (block := self._trials.decode([*earlier, (slot, grant)])) is None:
            self._failed.append((slot, grant))
            self._trouble = _FAILS_CRC
            return None
        try:
            return read_sib1(block, early, self._ssb)
        except Unreadable:
            self._trouble = "does not parse. A link file can say what it sends."
            self.unreadable += 1
            return None
