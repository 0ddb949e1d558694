"""From a DCI and the settings behind it to a grant: TS 38.214 clause 5.1."""

from functools import lru_cache
from typing import NamedTuple

from ..link import Dmrs, Grant, Reserved
from ..nr.allocations import TimeAllocation, runs_of
from ..nr.dci import Dci, unpacker
from ..nr.mcs import MCS_TABLES, counted_elements, transport_block_size
from ..nr.ofdm import FRAMES
from ..nr.pdcch import Coreset, Pdcch
from ..nr.pilots import pilots_per_prb
from .pilots import dmrs_for, ptrs_for
from .reading import Form, Reading
from .settings import CellSettings, UserSettings

_BUFFER_PRBS = (32, 66, 107, 135, 162, 217, 273)
"""TS 38.212 Table 5.4.2.1-1."""
_MOST_SHAPES = 256
_NO_SCALING = 3
"""The value of the field that Table 5.1.3.2-2 leaves empty."""


class _Shape(NamedTuple):
    """What all the PRBs of a grant share. A user is given only a few."""

    time: TimeAllocation
    dmrs: Dmrs
    elements: int
    """Of one PRB, on all layers, as they count for the block's size."""
    meets_coreset: bool


class Reader:
    """One reading at work in one cell."""

    def __init__(self, reading: Reading, cell: CellSettings) -> None:
        form, user = self.reading = reading
        is_full, is_own = form is Form.FULL, reading.is_own
        self.fields = unpacker(reading.layout(cell))
        """Of a DCI's bits."""
        self._cell, self._shapes = cell, dict[object, _Shape | None]()
        self._table = user.mcs_table if is_full or (is_own and user.mcs_table == 3) else 1
        self._n_id = user.data_id if is_own and user.data_id is not None else cell.pci
        self._bundle_prbs = user.bundle_prbs if is_full else 2
        self._is_broadcast = form in (Form.SI, Form.PAGING, Form.RA)
        self._tbs_lbrm = 0 if self._is_broadcast else _buffer_bits(user)

    def grant(self, pdcch: Pdcch, dci: Dci, sfn: int, slot: int, slots_per_frame: int) -> Grant | None:
        """For a DCI in that slot, as a first transmission, with nothing reserved but for the PDCCH itself.

        None where a field stands for nothing. The size is 0 for an MCS that only a retransmission may have.
        """
        key = pdcch.coreset, pdcch.first_symbol, dci.time, dci.ports, dci.n_scid, dci.other_si
        if not (shape := self._shapes.get(key)):
            if len(self._shapes) == _MOST_SHAPES:
                self._shapes.clear()
            shape = self._shapes[key] = self._shape(pdcch, dci)
        if not shape or dci.scaling == _NO_SCALING:
            return None
        time, dmrs, elements, meets_coreset = shape
        prbs = self.reading.prbs(pdcch, dci, self._cell, bool(dci.interleaved or time.interleaved))
        if not prbs:
            return None
        user, mcs, is_broadcast = self.reading.user, dci.mcs, self._is_broadcast
        bits_per_symbol, code_rate, size_bits = _code(self._table, mcs, dci.scaling, elements * len(prbs))
        ptrs = user.ptrs and ptrs_for(user.ptrs, self._table, mcs, len(prbs))
        reserved = _control_elements(*pdcch.place, user.avoids_coreset) if meets_coreset else ()
        frames, slot = divmod(slot + time.k0, slots_per_frame)
        harq, is_new = None if is_broadcast else dci.harq, True
        return Grant(  # so many keywords would take twice as long
            slot, pdcch.rnti, self._n_id, self._cell.first_bin, prbs, time.start, time.length, dmrs,
            bits_per_symbol, code_rate, size_bits, dci.rv, ptrs, reserved, self._bundle_prbs, self._tbs_lbrm,
            mcs, (sfn + frames) % FRAMES, harq, is_new, is_broadcast,
        )  # fmt: skip

    def _shape(self, pdcch: Pdcch, dci: Dci) -> _Shape | None:
        cell, (form, user) = self._cell, self.reading
        if not (time := self.reading.time(pdcch, dci, cell)):
            return None
        after_coreset = pdcch.first_symbol + pdcch.coreset.symbols
        meets_coreset = not time.k0 and pdcch.first_symbol - time.length < time.start < after_coreset
        first_dmrs = cell.first_dmrs
        if time.type_b:
            first_dmrs = after_coreset if meets_coreset else time.start
        dmrs = dmrs_for(
            time,
            user.dmrs_b if time.type_b else user.dmrs_a,
            dci.ports if form is Form.FULL else None,
            dci.n_scid,
            cell.pci,
            first_dmrs,
            cell.coreset0.prbs[0] if self.reading.is_sib1(dci) else 0,
        )
        if not dmrs:
            return None
        dmrs_elements = len(dmrs.symbols) * dmrs.cdm_groups_without_data * pilots_per_prb(dmrs.type)
        elements = counted_elements(1, time.length, dmrs_elements, user.overhead) * len(dmrs.ports)
        return _Shape(time, dmrs, elements, meets_coreset)


@lru_cache(maxsize=1024)
def _control_elements(
    coreset: Coreset, first_symbol: int, cce: int, level: int, whole_coreset: bool
) -> tuple[Reserved, ...]:
    """Clause 5.1.4.1: a PDSCH passes over the PDCCH that schedules it."""
    prbs = coreset.prbs if whole_coreset else coreset.candidate_prbs(cce, level).tolist()
    symbols = (1 << coreset.symbols) - 1 << first_symbol
    return tuple(Reserved(run.start, len(run), symbols) for run in runs_of(set(prbs)))


@lru_cache(maxsize=8192)
def _code(table: int, mcs: int, scaling: int, elements: int) -> tuple[int, float, int]:
    """The bits of a symbol, the code rate and the size. The last indices name a modulation alone."""
    rows = MCS_TABLES[table]
    if mcs >= len(rows):
        return 2 * (mcs - len(rows) + 1), 0.0, 0
    bits_per_symbol, code_rate = rows[mcs]
    size_bits = transport_block_size(elements, bits_per_symbol, code_rate / 2**scaling) if elements > 0 else 0
    return bits_per_symbol, code_rate, size_bits


def _buffer_bits(user: UserSettings) -> int:
    """TBS_LBRM of TS 38.212 clause 5.4.2.1."""
    prbs = next((prbs for prbs in _BUFFER_PRBS if prbs >= user.bwp.prbs), _BUFFER_PRBS[-1])
    elements, bits_per_symbol = 156 * prbs * user.buffer_layers, 8 if user.mcs_table == 2 else 6
    return elements and transport_block_size(elements, bits_per_symbol, 948 / 1024)
