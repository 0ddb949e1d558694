"""All that stays the same in a simulated cell, from the tables of its link."""

from typing import NamedTuple, Self

from ..control.settings import CellSettings, DmrsSettings, PtrsSettings, UserSettings
from ..link.nr_link import NrLink
from ..link.nr_tables import PtrsTable
from ..nr.allocations import Bwp, TimeAllocation
from ..nr.coreset0 import coreset0_choices, occasions
from ..nr.dci import ANTENNA_PORTS, Ports, format_1_1, riv_bits
from ..nr.pbch import Mib
from ..nr.pdcch import Coreset
from ..nr.ssb import Pattern

_PATTERNS = {15: Pattern("A", 4), 30: Pattern("C", 8), 120: Pattern("D", 64)}
_SEARCH_SPACE0 = 2
"""SIB1 comes 2 or 2.5 ms after the SSB, so that they do not share a slot."""
_CONTROL_SYMBOLS = 2
_TIMES = (TimeAllocation(2, 12), TimeAllocation(2, 10))


class Plan(NamedTuple):
    """One beam. The SSB, CORESET 0 and the carrier all begin at point A."""

    mib: Mib
    pattern: Pattern
    cell: CellSettings
    user: UserSettings
    coreset: Coreset
    """The users' own."""
    ports_field: int
    sib1_slot: int

    @classmethod
    def of(cls, link: NrLink) -> Self:
        scs_khz, prbs, pci, dmrs = link.carrier.scs_khz, link.carrier.prbs, link.pdsch.n_id, link.dmrs
        mib, pattern = Mib(scs_khz, 0, dmrs.type_a_position or 2, 0, _SEARCH_SPACE0), _PATTERNS[scs_khz]
        zero, bwp = coreset0_choices(mib, scs_khz)[0], Bwp(0, prbs)
        cell = CellSettings(
            pci=pci,
            first_bin=-6 * prbs,
            carrier=bwp,
            initial_bwp=bwp,
            coreset0=Coreset.zero(0, zero.prbs, zero.symbols, pci),
            first_dmrs=mib.dmrs_type_a_position,
            times=_TIMES,
            plmn="001-01",  # set aside for tests
            tac=1,
        )
        user = UserSettings(
            bwp=bwp,
            layout=format_1_1(frequency=riv_bits(prbs), time=1, dai=2, feedback=3, ports=3 + dmrs.type),
            mcs_table=link.pdsch.mcs_table,
            dmrs_a=DmrsSettings(
                dmrs.type, 1 if dmrs.additional_position is None else dmrs.additional_position
            ),
            ptrs=_ptrs(link.ptrs) if link.ptrs else None,
        )
        ports = Ports(dmrs.cdm_groups_without_data, tuple(range(link.pdsch.layers or 1)))
        coreset = Coreset(tuple(range(prbs // 6 * 6)), _CONTROL_SYMBOLS, pci)
        ports_field, sib1 = ANTENNA_PORTS[dmrs.type, 1].index(ports), occasions(mib, zero, pattern, 0)[0]
        return cls(mib, pattern, cell, user, coreset, ports_field, sib1.slot)

    @property
    def slots_per_frame(self) -> int:
        return 10 * self.mib.scs_khz // 15


def _ptrs(table: PtrsTable) -> PtrsSettings:
    """Densities of 1 and 2 are what a user gets who is told none: then a low MCS has no PT-RS."""
    if (table.time_density, table.frequency_density) == (1, 2) and table.presence != "always":
        return PtrsSettings(re_offset=table.re_offset)
    mcs_steps = {1: (0, 0, 0), 2: (0, 0, 29), 4: (0, 29, 29)}[table.time_density]
    return PtrsSettings(mcs_steps, {2: (1, 276), 4: (1, 1)}[table.frequency_density], table.re_offset)
