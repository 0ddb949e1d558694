"""From a DCI to its grant in the slot that carries it, with all that the PDSCH passes over there."""

from dataclasses import dataclass
from functools import lru_cache

from ..link import Grant, Reserved
from ..nr.dci import Dci
from ..nr.ofdm import FRAMES
from .blind.csi_rs import CsiFinder
from .pdcch.monitor import Heard
from .reader import Reader
from .reading import Reading
from .settings import CellSettings, Periodic
from .slots import Slot

_MOST_READERS = 1024


@dataclass(slots=True)
class Placed:
    grant: Grant
    dci: Dci
    slot: Slot | None
    """None where it has not come, or is gone."""
    seen: tuple[Reserved, ...] = ()
    """The CSI-RS that the slot shows and the settings do not."""


class Placer:
    def __init__(self, cell: CellSettings) -> None:
        self.cell, self.csi_rs = cell, CsiFinder(cell.pci)
        self._prbs = cell.carrier.stop
        self._readers: dict[int, Reader] = {}
        """By the identity of their readings, which they keep alive. Hashing one takes as long as using it."""

    def place(self, heard: Heard, reading: Reading, first: Grant | None = None) -> Placed | None:
        """None where a field stands for nothing. `first` has the size that a retransmission may lack."""
        reader = self._readers.get(id(reading)) or self._new_reader(reading)
        pdcch, own = heard.pdcch, heard.slot
        dci, slots = reader.fields(pdcch.bits), own.carrier.slots_per_period
        grant = reader.grant(pdcch, dci, own.sfn, own.number, slots)
        if not grant or max(grant.prbs) >= self._prbs:
            return None
        if first and not grant.size_bits:
            as_first = reader.grant(pdcch, dci._replace(mcs=first.mcs), own.sfn, own.number, slots)
            ptrs = as_first and as_first.ptrs
            grant = grant._replace(size_bits=first.size_bits, code_rate=first.code_rate, ptrs=ptrs)
        slot: Slot | None = own
        if grant.slot != own.number or grant.sfn != own.sfn:
            slot = own.later((grant.sfn * slots + grant.slot - own.count) % (FRAMES * slots))
        if not slot or (grant.broadcast and reading.is_sib1(dci)):
            return Placed(grant, dci, slot)
        reserved = slot.ssb_places if slot.has_ssb else ()
        seen: tuple[Reserved, ...] = ()
        if not grant.broadcast:
            user = reading.user
            told = _told(user.periodic, slot.count) if user.periodic else ()
            reserved += told
            if seen := self.csi_rs.seen(slot, grant, user.bwp):
                seen = _not_among(seen, told) if told else seen
                reserved += tuple(each for each in seen if each not in user.ignored) if user.ignored else seen
        if reserved:
            grant = grant._replace(reserved=grant.reserved + reserved)
        return Placed(grant, dci, slot, seen)

    def _new_reader(self, reading: Reading) -> Reader:
        if len(self._readers) == _MOST_READERS:
            self._readers.clear()
        reader = self._readers[id(reading)] = Reader(reading, self.cell)
        return reader


def _told(periodic: tuple[Periodic, ...], slot: int) -> tuple[Reserved, ...]:
    return tuple([each for period, offset, each in periodic if slot % period == offset])


@lru_cache(maxsize=256)
def _not_among(seen: tuple[Reserved, ...], told: tuple[Reserved, ...]) -> tuple[Reserved, ...]:
    return tuple(each for each in seen if not _is_among(each, told))


def _is_among(seen: Reserved, told: tuple[Reserved, ...]) -> bool:
    left = seen.subcarrier_mask
    for each in told:
        if each.symbol_mask & seen.symbol_mask:
            left &= ~each.subcarrier_mask
    return not left
