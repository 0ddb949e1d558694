"""From a DCI to its grant in the slot that carries it, with all that the PDSCH passes over there."""

from typing import NamedTuple

from ..link import Grant, Reserved
from ..nr.dci import Dci
from .blind.csi_rs import CsiFinder
from .grants import FRAMES, Form, Reading
from .pdcch.monitor import Heard
from .settings import CellSettings
from .slots import Slot


class Placed(NamedTuple):
    grant: Grant
    dci: Dci
    slot: Slot | None
    """None where it has not come, or is gone."""
    seen: tuple[Reserved, ...] = ()
    """The CSI-RS that the slot shows and the settings do not."""


class Placer:
    def __init__(self, cell: CellSettings) -> None:
        self.cell, self.csi_rs = cell, CsiFinder(cell.pci)

    def place(self, heard: Heard, reading: Reading, first: Grant | None = None) -> Placed | None:
        """None where a field stands for nothing. `first` has the size that a retransmission may lack."""
        pdcch, own, cell = heard.pdcch, heard.slot, self.cell
        dci, slots = reading.fields(pdcch, cell), own.carrier.slots_per_period
        grant = reading.grant(pdcch, dci, cell, own.sfn, own.number, slots)
        if not grant or max(grant.prbs) >= cell.carrier.stop:
            return None
        if first and not grant.size_bits:
            as_first = reading.grant(pdcch, dci._replace(mcs=first.mcs), cell, own.sfn, own.number, slots)
            ptrs = as_first and as_first.ptrs
            grant = grant._replace(size_bits=first.size_bits, code_rate=first.code_rate, ptrs=ptrs)
        slot = own.later((grant.slot - own.number + slots * (grant.sfn - own.sfn)) % (FRAMES * slots))
        if not slot or (reading.form is Form.SI and not dci.other_si):
            return Placed(grant, dci, slot)
        reserved, count = slot.ssb_places if slot.has_ssb else (), slot.count
        seen: tuple[Reserved, ...] = ()
        if not grant.broadcast:
            user = reading.user
            told = tuple([each for period, offset, each in user.periodic if count % period == offset])
            if seen := self.csi_rs.seen(slot, grant, user.bwp):
                seen = tuple(each for each in seen if not _is_among(each, told))
            reserved += (*told, *(each for each in seen if each not in user.ignored))
        return Placed(
            grant._replace(reserved=grant.reserved + reserved) if reserved else grant, dci, slot, seen
        )


def _is_among(seen: Reserved, told: tuple[Reserved, ...]) -> bool:
    left = seen.subcarrier_mask
    for each in told:
        if each.symbol_mask & seen.symbol_mask:
            left &= ~each.subcarrier_mask
    return not left
