"""What the tables of an NR link say together: its PRBs, symbols, slots and pilots, and whether they agree."""

import math
from typing import Self

from pydantic import Field, model_validator

from ..nr import mcs, pilots, vrb
from ..nr.dci import PAGING_RNTI, SI_RNTI
from .cell_table import CellTable
from .grant import Ptrs
from .nr_tables import CarrierTable, DmrsTable, PdschTable, PtrsTable, ReservedTable
from .tables import Several, Table

_MOST_FRAMES = 16
"""What is reserved must repeat within 160 ms, the longest period of an SSB."""


class NrShape(Table):
    carrier: CarrierTable
    pdsch: PdschTable
    dmrs: DmrsTable = Field(default_factory=lambda: DmrsTable.model_validate({}))
    ptrs: PtrsTable | None = None
    reserved: Several[ReservedTable] | None = None
    cell: CellTable | None = None

    @property
    def slots_per_frame(self) -> int:
        return 10 * self.carrier.scs_khz // 15

    @property
    def frames(self) -> int:
        """After how many the reserved elements repeat."""
        periods = [each.period_slots for each in self.reserved or ()]
        return math.lcm(self.slots_per_frame, *periods) // self.slots_per_frame

    @property
    def active_slots(self) -> tuple[int, ...]:
        return tuple(sorted(set(self.pdsch.slots or range(self.slots_per_frame))))

    @property
    def _symbols_per_slot(self) -> int:
        return 12 if self.carrier.cyclic_prefix == "extended" else 14

    @property
    def _bwp(self) -> range:
        start, count = self.pdsch.bwp_start or 0, self.pdsch.bwp_count
        return range(start, start + count if count else self.carrier.prbs)

    @property
    def _vrbs(self) -> list[int]:
        start, count = self.pdsch.prb_start, self.pdsch.prb_count
        return sorted(set(self.pdsch.prb_set or range(start, start + count if count else len(self._bwp))))

    @property
    def prbs(self) -> tuple[int, ...]:
        bwp = self._bwp
        within = vrb.interleave(self._vrbs, bwp.start, len(bwp), self.pdsch.interleaver_bundle or 0)
        return tuple(bwp.start + prb for prb in within)

    @property
    def symbols(self) -> range:
        start, count = self.pdsch.symbol_start, self.pdsch.symbol_count
        return range(start, start + count if count else self._symbols_per_slot)

    @property
    def sent_ptrs(self) -> Ptrs | None:
        pdsch, told = self.pdsch, self.ptrs
        is_broadcast = pdsch.rnti in (PAGING_RNTI, SI_RNTI)
        is_due = pilots.ptrs_is_due(pdsch.mcs, pdsch.mcs_table, len(self._vrbs)) and not is_broadcast
        if told is None or (told.presence == "standard" and not is_due):
            return None
        return Ptrs(told.time_density, told.frequency_density, told.re_offset)

    @property
    def ports(self) -> tuple[int, ...]:
        return self.dmrs.ports or tuple(range(self.pdsch.layers or 1))

    @property
    def dmrs_symbols(self) -> tuple[int, ...]:
        dmrs, length = self.dmrs, self.dmrs.length or 1
        additional = 1 if dmrs.additional_position is None else dmrs.additional_position
        if dmrs.symbols:
            return tuple(sorted(set(dmrs.symbols)))
        if self.pdsch.mapping == "b":
            return pilots.dmrs_symbols_b(self.symbols, additional, length)
        return pilots.dmrs_symbols(dmrs.type_a_position or 2, additional, length, self.symbols.stop)

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if self.cell:
            self.cell.check(self.carrier, self.pdsch, self.dmrs, bool(self.reserved))
        self._check_resources()
        self._check_dmrs()
        return self

    def _check_resources(self) -> None:
        carrier, pdsch, bwp, symbols = self.carrier, self.pdsch, self._bwp, self.symbols
        if carrier.cyclic_prefix == "extended" and carrier.scs_khz != 60:
            raise ValueError('carrier.cyclic_prefix = "extended" needs scs_khz = 60')
        if pdsch.mcs >= (count := len(mcs.MCS_TABLES[pdsch.mcs_table])):
            raise ValueError(f"pdsch.mcs must be below {count} in mcs_table {pdsch.mcs_table}")
        if not bwp.start < bwp.stop <= carrier.prbs:
            raise ValueError(f"pdsch.bwp_start and bwp_count must lie within carrier.prbs = {carrier.prbs}")
        if pdsch.prb_set and (pdsch.prb_start or pdsch.prb_count):
            raise ValueError("give pdsch.prb_set, or prb_start and prb_count, not both")
        if not self._vrbs or self._vrbs[-1] >= len(bwp):
            keys = "pdsch.prb_set" if pdsch.prb_set else "pdsch.prb_start and prb_count"
            whole = "carrier.prbs" if len(bwp) == carrier.prbs else "the bandwidth part's PRBs"
            raise ValueError(f"{keys} must lie within {whole} = {len(bwp)}")
        if not symbols.start < symbols.stop <= self._symbols_per_slot:
            raise ValueError(
                f"pdsch.symbol_start and symbol_count must lie within {self._symbols_per_slot} symbols"
            )
        if max(pdsch.slots or [0]) >= self.slots_per_frame:
            raise ValueError(f"pdsch.slots must be below {self.slots_per_frame} at {carrier.scs_khz} kHz")
        if any(max(each.slots) >= each.period_slots for each in self.reserved or ()):
            raise ValueError(
                "reserved.slots must be below reserved.period_slots, which is 1 unless it is given"
            )
        if self.frames > _MOST_FRAMES:
            raise ValueError(f"reserved.period_slots must repeat within {10 * _MOST_FRAMES} ms, all together")

    def _check_dmrs(self) -> None:
        dmrs, symbols, ports = self.dmrs, self.symbols, self.ports
        if dmrs.symbols and {dmrs.type_a_position, dmrs.additional_position, dmrs.length} != {None}:
            raise ValueError(
                "give dmrs.symbols, or type_a_position, additional_position and length, not both"
            )
        if dmrs.length == 2 and (dmrs.additional_position or 0) > 1:
            raise ValueError("dmrs.additional_position must be 0 or 1 with length = 2")
        if not set(self.dmrs_symbols) <= set(symbols):
            raise ValueError(
                f"dmrs.symbols {list(self.dmrs_symbols)} must lie in the PDSCH, "
                f"from {symbols[0]} to {symbols[-1]}"
            )
        if dmrs.cdm_groups_without_data > dmrs.type + 1:
            raise ValueError("dmrs.cdm_groups_without_data = 3 needs type = 2")
        if dmrs.reference_prb > min(self.prbs):
            raise ValueError("dmrs.reference_prb must not lie above pdsch.prb_start")
        if not len(set(ports)) == len(ports) == (self.pdsch.layers or 1):
            raise ValueError("dmrs.ports must name one port for each of pdsch.layers")
        if max(ports) >= (most := (2 + 2 * dmrs.type) * (dmrs.length or 1)):
            raise ValueError(f"dmrs.ports count from 0 and must be below {most}, for this type and length")
        group = max(pilots.port_code(dmrs.type, port)[0] for port in ports)
        if group >= dmrs.cdm_groups_without_data:
            raise ValueError(f"dmrs.cdm_groups_without_data must be at least {group + 1} for these ports")
