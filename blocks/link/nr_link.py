"""The tables of an NR link, and its frame."""

from functools import partial
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from ..nr import mcs, ofdm, pilots
from ..nr.sequences import pdsch_scrambling
from ..support.errors import InputError
from .frame import Element, Frame
from .tables import Frequency, Several, Table

LARGEST_FFT = 32768
Prb = Annotated[int, Field(ge=0, le=274)]
Symbol = Annotated[int, Field(ge=0, le=13)]


class Carrier(Table):
    scs_khz: Literal[15, 30, 60, 120]
    prbs: int = Field(ge=1, le=275)
    frequency_hz: Frequency | None = None
    phase_compensation: bool = True
    cyclic_prefix: Literal["normal", "extended"] = "normal"


class Pdsch(Table):
    rnti: int = Field(ge=0, le=65535)
    n_id: int = Field(ge=0, le=1023)
    mcs: int = Field(ge=0, le=28)
    mcs_table: Literal[1, 2, 3] = 1
    rv: Several[Literal[0, 1, 2, 3]] = (0,)
    prb_start: Prb = 0
    prb_count: int | None = Field(None, ge=1, le=275)
    symbol_start: Symbol = 0
    symbol_count: int | None = Field(None, ge=1, le=14)
    overhead: Literal[0, 6, 12, 18] = 0
    tbs_lbrm: int = Field(0, ge=0, le=10**8)
    slots: Several[Annotated[int, Field(ge=0, le=79)]] | None = None


class Dmrs(Table):
    symbols: Several[Symbol] | None = None
    type_a_position: Literal[2, 3] | None = None
    additional_position: Literal[0, 1, 2, 3] | None = None
    length: Literal[1, 2] | None = None
    type: Literal[1, 2] = 1
    cdm_groups_without_data: Literal[1, 2, 3] = 2
    n_id: int | None = Field(None, ge=0, le=65535)
    n_scid: Literal[0, 1] = 0
    reference_prb: int = Field(0, ge=-2474, le=274)
    power_db: float | None = Field(None, ge=-20, le=20)


class Ptrs(Table):
    time_density: Literal[1, 2, 4] = 1
    frequency_density: Literal[2, 4] = 2
    re_offset: Literal[0, 1, 2, 3] = 0


class NrLink(Table):
    """One layer of a PDSCH with mapping type A, on port 1000."""

    carrier: Carrier
    pdsch: Pdsch
    dmrs: Dmrs = Field(default_factory=lambda: Dmrs.model_validate({}))
    ptrs: Ptrs | None = None

    @property
    def spacing_hz(self) -> float:
        return 1e3 * self.carrier.scs_khz

    @property
    def bins(self) -> NDArray[np.int64]:
        return np.arange(12 * self._prbs.start, 12 * self._prbs.stop) - 6 * self.carrier.prbs

    @property
    def default_fft_size(self) -> int:
        return ofdm.default_fft_size(12 * self.carrier.prbs)

    def fits(self, fft_size: int) -> bool:
        """Whether this FFT has whole prefixes and holds the allocation."""
        bins = self.bins
        holds = -fft_size <= 2 * bins[0] and 2 * bins[-1] < fft_size <= LARGEST_FFT
        return bool(holds and fft_size % ofdm.FFT_STEP == 0)

    def frame(self, fft_size: int) -> Frame:
        from ..nr.transport import TransportCode

        carrier, pdsch, kinds = self.carrier, self.pdsch, self._kinds()
        prefixes = ofdm.prefixes(carrier.scs_khz, fft_size, carrier.cyclic_prefix == "extended")
        if carrier.phase_compensation and carrier.frequency_hz is None:
            raise InputError(
                "phase compensation needs the transmitter's carrier. Set carrier.frequency_hz, "
                "or carrier.phase_compensation = false"
            )
        starts_s = (np.cumsum(prefixes + fft_size) - fft_size) / (fft_size * self.spacing_hz)
        rotations = ofdm.phase_compensation(
            (carrier.frequency_hz or 0) * carrier.phase_compensation, starts_s
        )
        bits_per_symbol, code_rate = mcs.MCS_TABLES[pdsch.mcs_table][pdsch.mcs]
        dmrs_per_prb = int(np.isin(kinds[:, :12], (Element.DMRS, Element.EMPTY)).sum())
        elements = mcs.counted_elements(len(self._prbs), len(self._symbols), dmrs_per_prb, pdsch.overhead)
        size_bits = mcs.transport_block_size(max(elements, 0), bits_per_symbol, code_rate)
        coded_bits = bits_per_symbol * int(np.sum(kinds == Element.DATA))
        return Frame(
            spacing_hz=self.spacing_hz,
            fft_size=fft_size,
            prefixes=prefixes,
            rotations=rotations.reshape(prefixes.shape),
            bins=self.bins,
            kinds=kinds,
            pilots_of=partial(self._pilots, kinds),
            slots_per_period=self._slots_per_frame,
            active_slots=tuple(sorted(set(pdsch.slots or range(self._slots_per_frame)))),
            transport=TransportCode(size_bits, coded_bits, bits_per_symbol, code_rate, 0, pdsch.tbs_lbrm),
            rv_cycle=pdsch.rv,
            scrambling=pdsch_scrambling(pdsch.rnti, pdsch.n_id, coded_bits),
        )

    @property
    def _slots_per_frame(self) -> int:
        return 10 * self.carrier.scs_khz // 15

    @property
    def _symbols_per_slot(self) -> int:
        return 12 if self.carrier.cyclic_prefix == "extended" else 14

    @property
    def _prbs(self) -> range:
        start, count = self.pdsch.prb_start, self.pdsch.prb_count
        return range(start, start + count if count else self.carrier.prbs)

    @property
    def _symbols(self) -> range:
        start, count = self.pdsch.symbol_start, self.pdsch.symbol_count
        return range(start, start + count if count else self._symbols_per_slot)

    @property
    def _dmrs_symbols(self) -> list[int]:
        dmrs = self.dmrs
        additional = 1 if dmrs.additional_position is None else dmrs.additional_position
        first, length = dmrs.type_a_position or 2, dmrs.length or 1
        return sorted(set(dmrs.symbols or pilots.dmrs_symbols(first, additional, length, self._symbols.stop)))

    def _kinds(self) -> NDArray[np.uint8]:
        prbs, dmrs = len(self._prbs), self.dmrs
        kinds = np.full((self._symbols_per_slot, 12 * prbs), Element.UNUSED, np.uint8)
        kinds[self._symbols] = Element.DATA
        groups = pilots.cdm_groups(dmrs.type, prbs)
        kinds[self._dmrs_symbols] = np.select(
            [groups == 0, groups < dmrs.cdm_groups_without_data], [Element.DMRS, Element.EMPTY], Element.DATA
        )
        if ptrs := self.ptrs:
            rows = pilots.ptrs_symbols(self._symbols, self._dmrs_symbols, ptrs.time_density)
            columns = pilots.ptrs_subcarriers(
                prbs, ptrs.frequency_density, dmrs.type, ptrs.re_offset, self.pdsch.rnti
            )
            kinds[np.ix_(np.array(rows, int), columns)] = Element.PTRS
        return kinds

    def _pilots(self, kinds: NDArray[np.uint8], slot: int) -> NDArray[np.complex64]:
        dmrs, symbols = self.dmrs, self._dmrs_symbols
        n_id = self.pdsch.n_id if dmrs.n_id is None else dmrs.n_id
        length = (6 if dmrs.type == 1 else 4) * (self._prbs.stop - dmrs.reference_prb)
        values, comb = np.zeros(kinds.shape, np.complex64), kinds[symbols[0]] == Element.DMRS
        for symbol in symbols:
            sequence = pilots.dmrs_sequence(slot * len(kinds) + symbol, n_id, dmrs.n_scid, length)
            values[symbol, comb] = sequence[-comb.sum() :]
        power_db = (
            pilots.DMRS_BOOST_DB[dmrs.cdm_groups_without_data] if dmrs.power_db is None else dmrs.power_db
        )
        # PT-RS repeats the first DM-RS symbol, at the power of the data.
        return np.where(kinds == Element.PTRS, values[symbols[0]], values * 10 ** (power_db / 20))

    @model_validator(mode="after")
    def _agree(self) -> Self:
        carrier, pdsch, dmrs, prbs, symbols = self.carrier, self.pdsch, self.dmrs, self._prbs, self._symbols
        if carrier.cyclic_prefix == "extended" and carrier.scs_khz != 60:
            raise ValueError('carrier.cyclic_prefix = "extended" needs scs_khz = 60')
        if pdsch.mcs >= (count := len(mcs.MCS_TABLES[pdsch.mcs_table])):
            raise ValueError(f"pdsch.mcs must be below {count} in mcs_table {pdsch.mcs_table}")
        if not prbs.start < prbs.stop <= carrier.prbs:
            raise ValueError(f"pdsch.prb_start and prb_count must lie within carrier.prbs = {carrier.prbs}")
        if not symbols.start < symbols.stop <= self._symbols_per_slot:
            raise ValueError(
                f"pdsch.symbol_start and symbol_count must lie within {self._symbols_per_slot} symbols"
            )
        if max(pdsch.slots or [0]) >= self._slots_per_frame:
            raise ValueError(f"pdsch.slots must be below {self._slots_per_frame} at {carrier.scs_khz} kHz")
        if dmrs.symbols and {dmrs.type_a_position, dmrs.additional_position, dmrs.length} != {None}:
            raise ValueError(
                "give dmrs.symbols, or type_a_position, additional_position and length, not both"
            )
        if dmrs.length == 2 and (dmrs.additional_position or 0) > 1:
            raise ValueError("dmrs.additional_position must be 0 or 1 with length = 2")
        if not set(self._dmrs_symbols) <= set(symbols):
            raise ValueError(
                f"dmrs.symbols {self._dmrs_symbols} must lie in the PDSCH, from {symbols[0]} to {symbols[-1]}"
            )
        if dmrs.cdm_groups_without_data > dmrs.type + 1:
            raise ValueError("dmrs.cdm_groups_without_data = 3 needs type = 2")
        if dmrs.reference_prb > prbs.start:
            raise ValueError("dmrs.reference_prb must not lie above pdsch.prb_start")
        return self
