"""An NR link: the grant that its tables describe, in each slot."""

import math
from dataclasses import replace
from functools import partial
from typing import Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from ..nr import mcs, ofdm, pilots, vrb
from ..support.errors import InputError
from .allocation import Allocation
from .carrier import Carrier, nr_carrier
from .cell_table import CellTable
from .frame import Frame
from .grant import Dmrs, Grant, Ptrs, Reserved
from .nr_tables import CarrierTable, DmrsTable, PdschTable, PtrsTable, ReservedTable
from .pdsch import allocate, code_of
from .tables import Several, Table

LARGEST_FFT = 32768
_PAGING_RNTI = 0xFFFE
"""The one above it is for system information."""
_MOST_FRAMES = 16
"""What is reserved must repeat within 160 ms, the longest period of an SSB."""


class NrLink(Table):
    """A PDSCH that keeps its shape."""

    carrier: CarrierTable
    pdsch: PdschTable
    dmrs: DmrsTable = Field(default_factory=lambda: DmrsTable.model_validate({}))
    ptrs: PtrsTable | None = None
    reserved: Several[ReservedTable] | None = None
    cell: CellTable | None = None

    @property
    def spacing_hz(self) -> float:
        return 1e3 * self.carrier.scs_khz

    @property
    def bins(self) -> NDArray[np.int64]:
        return np.asarray(
            np.add.outer(12 * np.sort(self._prbs), np.arange(12)).ravel() - 6 * self.carrier.prbs
        )

    @property
    def default_fft_size(self) -> int:
        return ofdm.default_fft_size(12 * self.carrier.prbs)

    def fits(self, fft_size: int) -> bool:
        """Whether this FFT has whole prefixes and holds the allocation."""
        bins = self.bins
        holds = -fft_size <= 2 * bins[0] and 2 * bins[-1] < fft_size <= LARGEST_FFT
        return bool(holds and fft_size % ofdm.FFT_STEP == 0)

    def frame(self, fft_size: int) -> Frame:
        told, pdsch, grant = self.carrier, self.pdsch, self._grant()
        if told.phase_compensation and told.frequency_hz is None:
            raise InputError(
                "phase compensation needs the transmitter's carrier. Set carrier.frequency_hz, "
                "or carrier.phase_compensation = false"
            )
        frequency_hz = (told.frequency_hz or 0) * told.phase_compensation
        carrier = nr_carrier(told.scs_khz, fft_size, frequency_hz, told.cyclic_prefix == "extended")
        usual = allocate(grant, carrier)
        code_of(grant, usual.layout).check_decodable()
        allocations_of = partial(self._allocations, grant, carrier)
        frame = Frame.on(
            carrier, usual, allocations_of, self._active_slots, pdsch.harq_processes or 0, pdsch.rv
        )
        for number in frame.active_slots if self.reserved else ():
            if not all(allocation.codes for allocation in frame.slot(number).allocations):
                raise InputError(f"[[reserved]] leaves no data in slot {number}. Leave it out of pdsch.slots")
        return frame

    def _grant(self) -> Grant:
        pdsch, told, prbs = self.pdsch, self.dmrs, self._prbs
        n_id = pdsch.n_id if told.n_id is None else told.n_id
        dmrs = Dmrs(
            self._dmrs_symbols, n_id, told.n_scid, self._ports, told.type, told.length or 1,
            told.cdm_groups_without_data, told.reference_prb, told.power_db,
        )  # fmt: skip
        bits_per_symbol, code_rate = mcs.MCS_TABLES[pdsch.mcs_table][pdsch.mcs]
        dmrs_per_prb = len(dmrs.symbols) * dmrs.cdm_groups_without_data * (6 if dmrs.type == 1 else 4)
        elements = mcs.counted_elements(len(prbs), len(self._symbols), dmrs_per_prb, pdsch.overhead)
        return Grant(
            slot=0,
            rnti=pdsch.rnti,
            n_id=pdsch.n_id,
            first_bin=-6 * self.carrier.prbs,
            prbs=prbs,
            symbol_start=self._symbols.start,
            symbol_count=len(self._symbols),
            dmrs=dmrs,
            bits_per_symbol=bits_per_symbol,
            code_rate=code_rate,
            size_bits=mcs.transport_block_size(
                max(elements, 0) * len(dmrs.ports), bits_per_symbol, code_rate
            ),
            ptrs=self._ptrs,
            bundle_prbs=pdsch.precoding_bundle or 0,
            tbs_lbrm=pdsch.tbs_lbrm,
            mcs=pdsch.mcs,
        )

    def _allocations(self, grant: Grant, carrier: Carrier, number: int) -> tuple[Allocation, ...]:
        cycle, grant = self.pdsch.rv, grant._replace(slot=number)
        if (processes := self.pdsch.harq_processes) and number in self._active_slots:
            turn, process = divmod(self._active_slots.index(number), processes)
            grant, cycle = (
                grant._replace(harq=process, new=not turn % len(cycle)),
                (cycle[turn % len(cycle)],),
            )
        by_frame = [
            self._reserved_in(number + index * self._slots_per_frame) for index in range(self._frames)
        ]
        allocations = {}
        for reserved in set(by_frame):
            made = allocate(grant._replace(reserved=reserved, rv=cycle[0]), carrier)
            codes = tuple(
                replace(code, rv=rv) if rv != code.rv else code
                for code in made.codes
                for rv in dict.fromkeys(cycle)
            )
            allocations[reserved] = replace(made, codes=codes)
        return tuple(allocations[reserved] for reserved in by_frame)

    def _reserved_in(self, slot: int) -> tuple[Reserved, ...]:
        return tuple(
            Reserved(
                each.prb_start, each.prb_count, _mask(each.symbols), _mask(each.subcarriers), each.prb_step
            )
            for each in self.reserved or ()
            if slot % each.period_slots in each.slots
        )

    @property
    def _slots_per_frame(self) -> int:
        return 10 * self.carrier.scs_khz // 15

    @property
    def _frames(self) -> int:
        """After how many the reserved elements repeat."""
        periods = [each.period_slots for each in self.reserved or ()]
        return math.lcm(self._slots_per_frame, *periods) // self._slots_per_frame

    @property
    def _active_slots(self) -> tuple[int, ...]:
        return tuple(sorted(set(self.pdsch.slots or range(self._slots_per_frame))))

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
    def _prbs(self) -> tuple[int, ...]:
        bwp = self._bwp
        within = vrb.interleave(self._vrbs, bwp.start, len(bwp), self.pdsch.interleaver_bundle or 0)
        return tuple(bwp.start + prb for prb in within)

    @property
    def _symbols(self) -> range:
        start, count = self.pdsch.symbol_start, self.pdsch.symbol_count
        return range(start, start + count if count else self._symbols_per_slot)

    @property
    def _ptrs(self) -> Ptrs | None:
        pdsch, told = self.pdsch, self.ptrs
        is_due = pilots.ptrs_is_due(pdsch.mcs, pdsch.mcs_table, len(self._vrbs)) and pdsch.rnti < _PAGING_RNTI
        if told is None or (told.presence == "standard" and not is_due):
            return None
        return Ptrs(told.time_density, told.frequency_density, told.re_offset)

    @property
    def _ports(self) -> tuple[int, ...]:
        return self.dmrs.ports or tuple(range(self.pdsch.layers or 1))

    @property
    def _dmrs_symbols(self) -> tuple[int, ...]:
        dmrs, length = self.dmrs, self.dmrs.length or 1
        additional = 1 if dmrs.additional_position is None else dmrs.additional_position
        if dmrs.symbols:
            return tuple(sorted(set(dmrs.symbols)))
        if self.pdsch.mapping == "b":
            return pilots.dmrs_symbols_b(self._symbols, additional, length)
        return pilots.dmrs_symbols(dmrs.type_a_position or 2, additional, length, self._symbols.stop)

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if self.cell:
            self.cell.check(self.carrier, self.pdsch, self.dmrs, bool(self.reserved))
        self._check_resources()
        self._check_dmrs()
        return self

    def _check_resources(self) -> None:
        carrier, pdsch, bwp, symbols = self.carrier, self.pdsch, self._bwp, self._symbols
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
        if max(pdsch.slots or [0]) >= self._slots_per_frame:
            raise ValueError(f"pdsch.slots must be below {self._slots_per_frame} at {carrier.scs_khz} kHz")
        if any(max(each.slots) >= each.period_slots for each in self.reserved or ()):
            raise ValueError(
                "reserved.slots must be below reserved.period_slots, which is 1 unless it is given"
            )
        if self._frames > _MOST_FRAMES:
            raise ValueError(f"reserved.period_slots must repeat within {10 * _MOST_FRAMES} ms, all together")

    def _check_dmrs(self) -> None:
        dmrs, symbols, ports = self.dmrs, self._symbols, self._ports
        if dmrs.symbols and {dmrs.type_a_position, dmrs.additional_position, dmrs.length} != {None}:
            raise ValueError(
                "give dmrs.symbols, or type_a_position, additional_position and length, not both"
            )
        if dmrs.length == 2 and (dmrs.additional_position or 0) > 1:
            raise ValueError("dmrs.additional_position must be 0 or 1 with length = 2")
        if not set(self._dmrs_symbols) <= set(symbols):
            raise ValueError(
                f"dmrs.symbols {list(self._dmrs_symbols)} must lie in the PDSCH, "
                f"from {symbols[0]} to {symbols[-1]}"
            )
        if dmrs.cdm_groups_without_data > dmrs.type + 1:
            raise ValueError("dmrs.cdm_groups_without_data = 3 needs type = 2")
        if dmrs.reference_prb > min(self._prbs):
            raise ValueError("dmrs.reference_prb must not lie above pdsch.prb_start")
        if not len(set(ports)) == len(ports) == (self.pdsch.layers or 1):
            raise ValueError("dmrs.ports must name one port for each of pdsch.layers")
        if max(ports) >= (most := (2 + 2 * dmrs.type) * (dmrs.length or 1)):
            raise ValueError(f"dmrs.ports count from 0 and must be below {most}, for this type and length")
        if (
            group := max(pilots.port_code(dmrs.type, port)[0] for port in ports)
        ) >= dmrs.cdm_groups_without_data:
            raise ValueError(f"dmrs.cdm_groups_without_data must be at least {group + 1} for these ports")


def _mask(bits: tuple[int, ...]) -> int:
    return sum(1 << bit for bit in set(bits))
