"""The tables of a frame like the paper's, with every subcarrier in use, and that frame."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ..nr.mcs import transport_block_size
from ..nr.qam import modulate
from ..nr.sequences import gold, pdsch_seed
from ..nr.transport import TransportCode
from .allocation import Allocation
from .carrier import Carrier
from .frame import Frame
from .layout import Element, Layout, Port, Stretch, find_pilots, find_runs
from .tables import Frequency, Several, Table

_BITS_PER_SYMBOL = {"qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8}
_PILOT_SEED = 0x2B5E_1D37
_MOST_ELEMENTS = 2**18
_MOST_DMRS_SYMBOLS = 64


class FrameTable(Table):
    subcarriers: int = Field(ge=12, le=4096)
    prefix: int = Field(ge=0, le=4096)
    symbols: int = Field(ge=2, le=256)
    dmrs_symbols: Several[Annotated[int, Field(ge=0)]]
    scs_khz: float = Field(60, ge=0.1, le=10_000)
    frequency_hz: Frequency | None = None
    modulation: Literal["qpsk", "16qam", "64qam", "256qam"] = "64qam"
    code_rate: float = Field(0.5, ge=0.03, le=0.93)


class FramePtrsTable(Table):
    time_density: int = Field(1, ge=1, le=256)
    frequency_density: int = Field(36, ge=2, le=4096)
    nulls: int = Field(0, ge=0, le=2048)


class PaperLink(Table):
    """K is `subcarriers`, M `symbols`, and d_t and d_f are the densities, in symbols and subcarriers."""

    layout: FrameTable = Field(alias="frame")
    ptrs: FramePtrsTable | None = None

    @property
    def spacing_hz(self) -> float:
        return 1e3 * self.layout.scs_khz

    @property
    def default_fft_size(self) -> int:
        return self.layout.subcarriers

    def fits(self, fft_size: int) -> bool:
        return fft_size == self.layout.subcarriers

    def frame(self, fft_size: int) -> Frame:
        layout = self.layout
        kinds = np.full((layout.symbols, fft_size), Element.DATA, np.uint8)
        if ptrs := self.ptrs:
            rows, centre = kinds[:: ptrs.time_density], ptrs.frequency_density // 2
            for offset in range(-ptrs.nulls, ptrs.nulls + 1):
                rows[:, centre + offset :: ptrs.frequency_density] = Element.EMPTY if offset else Element.PTRS
        kinds[list(layout.dmrs_symbols)] = Element.DMRS
        resources = Layout(
            bins=np.arange(fft_size) - fft_size // 2,
            kinds=kinds,
            runs=find_runs(kinds, np.zeros(1, np.int64), fft_size),
            pilot_places=find_pilots(kinds),
            stretches=(Stretch(0, fft_size, tuple(sorted(set(layout.dmrs_symbols)))),),
            ports=(Port(comb=(True,)),),
            dmrs_power=1.0,
        )
        pilots = modulate(gold(_PILOT_SEED, 2 * kinds.size), 2)[resources.flat_pilot_places]
        elements, bits_per_symbol = resources.data_elements, _BITS_PER_SYMBOL[layout.modulation]
        size_bits = transport_block_size(elements, bits_per_symbol, layout.code_rate)
        code = TransportCode(size_bits, elements * bits_per_symbol, bits_per_symbol, layout.code_rate)
        code.check_decodable()
        carrier = Carrier(
            spacing_hz=self.spacing_hz,
            fft_size=fft_size,
            prefixes=np.full((1, layout.symbols), layout.prefix),
            rotations=np.ones((1, layout.symbols), np.complex64),
            slots_per_period=1,
            whole_sample_delays=True,
        )
        return Frame.on(carrier, Allocation(resources, pilots[None], (code,), pdsch_seed(1, 1)))

    @model_validator(mode="after")
    def _agree(self) -> Self:
        layout, ptrs = self.layout, self.ptrs
        if layout.prefix > layout.subcarriers:
            raise ValueError("frame.prefix must not exceed frame.subcarriers")
        if layout.symbols * layout.subcarriers > _MOST_ELEMENTS:
            raise ValueError(f"frame.symbols times frame.subcarriers is past the limit of {_MOST_ELEMENTS}")
        if max(layout.dmrs_symbols) >= layout.symbols:
            raise ValueError(f"frame.dmrs_symbols count from 0 and must be below symbols = {layout.symbols}")
        if len(set(layout.dmrs_symbols)) > min(layout.symbols - 1, _MOST_DMRS_SYMBOLS):
            raise ValueError(
                f"frame.dmrs_symbols must leave a symbol for data, and be {_MOST_DMRS_SYMBOLS} at most"
            )
        if ptrs and not 2 * ptrs.nulls < ptrs.frequency_density <= layout.subcarriers:
            raise ValueError("ptrs.frequency_density must exceed twice ptrs.nulls, and not frame.subcarriers")
        return self
