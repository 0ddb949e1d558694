"""An NR link: the grant that its tables describe, in each slot."""

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ..nr import mcs, ofdm, pilots
from ..support.errors import InputError
from .allocation import Allocation
from .carrier import Carrier, nr_carrier
from .frame import Frame
from .grant import Dmrs, Grant, Reserved
from .nr_shape import NrShape
from .pdsch import allocate, code_of

LARGEST_FFT = 32768


class NrLink(NrShape):
    """A PDSCH that keeps its shape."""

    @property
    def spacing_hz(self) -> float:
        return 1e3 * self.carrier.scs_khz

    @property
    def bins(self) -> NDArray[np.int64]:
        firsts = 12 * np.sort(self.prbs) - 6 * self.carrier.prbs
        return np.asarray(np.add.outer(firsts, np.arange(12)).ravel())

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
            carrier, usual, allocations_of, self.active_slots, pdsch.harq_processes or 0, pdsch.rv
        )
        for number in frame.active_slots if self.reserved else ():
            if not all(allocation.codes for allocation in frame.slot(number).allocations):
                raise InputError(f"[[reserved]] leaves no data in slot {number}. Leave it out of pdsch.slots")
        return frame

    def _grant(self) -> Grant:
        pdsch, told, prbs = self.pdsch, self.dmrs, self.prbs
        n_id = pdsch.n_id if told.n_id is None else told.n_id
        dmrs = Dmrs(
            self.dmrs_symbols, n_id, told.n_scid, self.ports, told.type, told.length or 1,
            told.cdm_groups_without_data, told.reference_prb, told.power_db,
        )  # fmt: skip
        bits_per_symbol, code_rate = mcs.MCS_TABLES[pdsch.mcs_table][pdsch.mcs]
        dmrs_per_prb = len(dmrs.symbols) * dmrs.cdm_groups_without_data * pilots.pilots_per_prb(dmrs.type)
        elements = mcs.counted_elements(len(prbs), len(self.symbols), dmrs_per_prb, pdsch.overhead)
        return Grant(
            slot=0,
            rnti=pdsch.rnti,
            n_id=pdsch.n_id,
            first_bin=-6 * self.carrier.prbs,
            prbs=prbs,
            symbol_start=self.symbols.start,
            symbol_count=len(self.symbols),
            dmrs=dmrs,
            bits_per_symbol=bits_per_symbol,
            code_rate=code_rate,
            size_bits=mcs.transport_block_size(
                max(elements, 0) * len(dmrs.ports), bits_per_symbol, code_rate
            ),
            ptrs=self.sent_ptrs,
            bundle_prbs=pdsch.precoding_bundle or 0,
            tbs_lbrm=pdsch.tbs_lbrm,
            mcs=pdsch.mcs,
        )

    def _allocations(self, grant: Grant, carrier: Carrier, number: int) -> tuple[Allocation, ...]:
        cycle, grant = self.pdsch.rv, grant._replace(slot=number)
        if (processes := self.pdsch.harq_processes) and number in self.active_slots:
            turn, process = divmod(self.active_slots.index(number), processes)
            grant = grant._replace(harq=process, new=not turn % len(cycle))
            cycle = (cycle[turn % len(cycle)],)
        by_frame = [self._reserved_in(number + index * self.slots_per_frame) for index in range(self.frames)]
        allocations = {}
        for reserved in set(by_frame):
            made = allocate(grant._replace(reserved=reserved, rv=cycle[0]), carrier)
            others = [replace(code, rv=rv) for code in made.codes for rv in list(dict.fromkeys(cycle))[1:]]
            allocations[reserved] = replace(made, codes=(*made.codes, *others))
        return tuple(allocations[reserved] for reserved in by_frame)

    def _reserved_in(self, slot: int) -> tuple[Reserved, ...]:
        return tuple(
            Reserved(
                each.prb_start, each.prb_count, _mask(each.symbols), _mask(each.subcarriers), each.prb_step
            )
            for each in self.reserved or ()
            if slot % each.period_slots in each.slots
        )


def _mask(bits: tuple[int, ...]) -> int:
    return sum(1 << bit for bit in set(bits))
