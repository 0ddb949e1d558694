"""From a DCI and the settings behind it to a grant: TS 38.214 clause 5.1."""

from enum import Enum
from functools import lru_cache
from typing import NamedTuple

from ..link import Grant, Reserved
from ..nr.allocations import Bwp, TimeAllocation, default_times, from_bitmap, from_riv, group_count
from ..nr.dci import Dci, Layout, format_1_0, riv_bits, unpack
from ..nr.mcs import MCS_TABLES, counted_elements, transport_block_size
from ..nr.pdcch import Pdcch
from ..nr.vrb import interleave
from .pilots import dmrs_for, ptrs_for
from .settings import CellSettings, Times, UserSettings

FRAMES, LARGEST_K0 = 1024, 32
_BUFFER_PRBS = (32, 66, 107, 135, 162, 217, 273)
"""TS 38.212 Table 5.4.2.1-1."""


class Form(Enum):
    """Which format a DCI has, and for format 1_0 in which role."""

    SI = "si"
    PAGING = "paging"
    RA = "ra"
    COMMON = "1_0 in a common search space"
    OWN = "1_0 in the user's search space"
    FULL = "1_1"


BROADCASTS = (Form.SI, Form.PAGING, Form.RA)


class Reading(NamedTuple):
    """One way to read DCIs."""

    form: Form
    user: UserSettings

    def layout(self, cell: CellSettings) -> Layout:
        if self.form is Form.FULL:
            return self.user.layout
        if self.form is Form.OWN:
            return format_1_0(self.user.bwp.prbs)
        return format_1_0(len(cell.coreset0.prbs), "user" if self.form is Form.COMMON else self.form.value)

    def fields(self, pdcch: Pdcch, cell: CellSettings) -> Dci:
        return unpack(pdcch.bits, self.layout(cell))

    def orders_access(self, pdcch: Pdcch, cell: CellSettings) -> bool:
        """TS 38.212 clause 7.3.1.2.1: format 1_0 with ones for its PRBs schedules nothing."""
        ones = (1 << self.layout(cell).frequency) - 1
        return self.form is not Form.FULL and self.fields(pdcch, cell).frequency == ones

    def times(self, pdcch: Pdcch, dci: Dci, cell: CellSettings) -> Times:
        """Table 5.1.2.1.1-1."""
        if self.form is Form.SI and not dci.other_si:
            return default_times(cell.pattern, cell.first_dmrs)
        is_own = self.form in (Form.FULL, Form.OWN) or pdcch.coreset != cell.coreset0
        pattern = cell.pattern if self.form in (Form.SI, Form.PAGING) else 1
        return (is_own and self.user.times) or cell.times or default_times(pattern, cell.first_dmrs)

    def time(self, pdcch: Pdcch, dci: Dci, cell: CellSettings) -> TimeAllocation | None:
        times = self.times(pdcch, dci, cell)
        return times[dci.time] if dci.time < len(times) else None

    def prbs(self, pdcch: Pdcch, dci: Dci, cell: CellSettings, interleaved: bool) -> tuple[int, ...]:
        """Empty for a field that stands for none, as in an order to start random access."""
        user, field = self.user, dci.frequency
        if self.form not in (Form.FULL, Form.OWN):
            bwp = Bwp(pdcch.coreset.prbs[0], len(cell.coreset0.prbs))
            return _run(field, bwp, 2 * interleaved, self.form is Form.SI and not dci.other_si)
        if self.form is Form.FULL and user.allocation != "run":
            if user.allocation == "bitmap" or not field >> user.layout.frequency - 1:
                field &= (1 << group_count(user.bwp, user.group_configuration)) - 1
                return _groups(field, user.bwp, user.group_configuration)
            field &= (1 << riv_bits(user.bwp.prbs)) - 1
        return _run(field, user.bwp, user.vrb_bundle * interleaved, False)

    def grant(
        self, pdcch: Pdcch, dci: Dci, cell: CellSettings, sfn: int, slot: int, slots_per_frame: int
    ) -> Grant | None:
        """For a DCI in that slot, as a first transmission, with nothing reserved but for the PDCCH itself.

        None where a field stands for nothing. The size is 0 for an MCS that only a retransmission may have.
        """
        form, user = self
        if not (time := self.time(pdcch, dci, cell)):
            return None
        prbs = self.prbs(pdcch, dci, cell, bool(dci.interleaved or time.interleaved))
        covered = _control_elements(pdcch, time, user.avoids_coreset)
        is_sib1, is_own = form is Form.SI and not dci.other_si, form in (Form.FULL, Form.OWN)
        late = pdcch.first_symbol + pdcch.coreset.symbols - time.start
        dmrs = dmrs_for(
            time,
            user.dmrs_b if time.type_b else user.dmrs_a,
            dci.ports if form is Form.FULL else None,
            dci.n_scid,
            cell.pci,
            time.start + late * bool(covered) if time.type_b else cell.first_dmrs,
            cell.coreset0.prbs[0] * is_sib1,
        )
        if not (prbs and dmrs) or dci.scaling == 3:
            return None
        table = user.mcs_table if form is Form.FULL or (is_own and user.mcs_table == 3) else 1
        bits_per_symbol, code_rate = modulation(table, dci.mcs)
        dmrs_elements = len(dmrs.symbols) * dmrs.cdm_groups_without_data * (8 - 2 * dmrs.type)
        elements = counted_elements(len(prbs), time.length, dmrs_elements, user.overhead) * len(dmrs.ports)
        frames, slot = divmod(slot + time.k0, slots_per_frame)
        broadcast = form in BROADCASTS
        return Grant(
            slot=slot,
            rnti=pdcch.rnti,
            n_id=user.data_id if is_own and user.data_id is not None else cell.pci,
            first_bin=cell.first_bin,
            prbs=prbs,
            symbol_start=time.start,
            symbol_count=time.length,
            dmrs=dmrs,
            bits_per_symbol=bits_per_symbol,
            code_rate=code_rate,
            size_bits=_size_bits(elements, bits_per_symbol, code_rate / 2**dci.scaling),
            rv=dci.rv,
            ptrs=user.ptrs and ptrs_for(user.ptrs, table, dci.mcs, len(prbs)),
            reserved=covered,
            bundle_prbs=user.bundle_prbs if form is Form.FULL else 2,
            tbs_lbrm=0 if broadcast else _buffer_bits(user.bwp.prbs, user.mcs_table, user.buffer_layers),
            mcs=dci.mcs,
            sfn=(sfn + frames) % FRAMES,
            harq=None if broadcast else dci.harq,
            broadcast=broadcast,
        )


def modulation(table: int, mcs: int) -> tuple[int, float]:
    """The bits of a symbol and the code rate. The last indices name a modulation alone, and give rate 0."""
    rows = MCS_TABLES[table]
    return rows[mcs] if mcs < len(rows) else (2 * (mcs - len(rows) + 1), 0.0)


@lru_cache(maxsize=4096)
def _run(riv: int, bwp: Bwp, bundle: int, bundles_from_start: bool) -> tuple[int, ...]:
    within = interleave(from_riv(riv, bwp.prbs), 0 if bundles_from_start else bwp.start, bwp.prbs, bundle)
    return tuple(bwp.start + prb for prb in within)


@lru_cache(maxsize=1024)
def _groups(bitmap: int, bwp: Bwp, configuration: int) -> tuple[int, ...]:
    return tuple(bwp.start + prb for prb in from_bitmap(bitmap, bwp, configuration))


def _control_elements(pdcch: Pdcch, time: TimeAllocation, whole_coreset: bool) -> tuple[Reserved, ...]:
    """Clause 5.1.4.1: a PDSCH passes over the PDCCH that schedules it."""
    coreset, first = pdcch.coreset, pdcch.first_symbol
    if time.k0 or not first - time.length < time.start < first + coreset.symbols:
        return ()
    prbs = coreset.prbs if whole_coreset else coreset.candidate_prbs(pdcch.cce, pdcch.level).tolist()
    starts, stops = (sorted(set(prbs) - {prb + step for prb in prbs}) for step in (1, -1))
    symbols = (1 << coreset.symbols) - 1 << first
    return tuple(Reserved(a, b + 1 - a, symbols) for a, b in zip(starts, stops, strict=True))


@lru_cache(maxsize=8192)
def _size_bits(elements: int, bits_per_symbol: int, code_rate: float) -> int:
    return transport_block_size(elements, bits_per_symbol, code_rate) if code_rate and elements > 0 else 0


@lru_cache(maxsize=64)
def _buffer_bits(bwp_prbs: int, mcs_table: int, layers: int) -> int:
    """TBS_LBRM of TS 38.212 clause 5.4.2.1."""
    prbs = next((prbs for prbs in _BUFFER_PRBS if prbs >= bwp_prbs), _BUFFER_PRBS[-1])
    return _size_bits(156 * prbs * layers, 8 if mcs_table == 2 else 6, 948 / 1024)
