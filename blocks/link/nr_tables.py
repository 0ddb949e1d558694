"""The keys of an NR link file."""

from typing import Annotated, Literal

from pydantic import Field

from .tables import Frequency, Several, Table

Prb = Annotated[int, Field(ge=0, le=274)]
PrbCount = Annotated[int, Field(ge=1, le=275)]
Symbol = Annotated[int, Field(ge=0, le=13)]


class CarrierTable(Table):
    scs_khz: Literal[15, 30, 60, 120]
    prbs: PrbCount
    frequency_hz: Frequency | None = None
    phase_compensation: bool = True
    cyclic_prefix: Literal["normal", "extended"] = "normal"


class PdschTable(Table):
    rnti: int = Field(ge=0, le=65535)
    n_id: int = Field(ge=0, le=1023)
    mcs: int = Field(ge=0, le=28)
    mcs_table: Literal[1, 2, 3] = 1
    rv: Several[Literal[0, 1, 2, 3]] = (0,)
    prb_start: Prb = 0
    prb_count: PrbCount | None = None
    symbol_start: Symbol = 0
    symbol_count: int | None = Field(None, ge=1, le=14)
    overhead: Literal[0, 6, 12, 18] = 0
    tbs_lbrm: int = Field(0, ge=0, le=10**8)
    slots: Several[Annotated[int, Field(ge=0, le=79)]] | None = None
    # These have no default but None, so that a link without them is written as earlier versions read it.
    prb_set: Several[Prb] | None = None
    bwp_start: Prb | None = None
    bwp_count: PrbCount | None = None
    interleaver_bundle: Literal[0, 2, 4] | None = None
    precoding_bundle: Literal[0, 2, 4] | None = None
    mapping: Literal["a", "b"] | None = None
    layers: Literal[1, 2, 3, 4] | None = None
    harq_processes: int | None = Field(None, ge=0, le=32)


class DmrsTable(Table):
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
    ports: Several[Annotated[int, Field(ge=0, le=11)]] | None = None


class PtrsTable(Table):
    time_density: Literal[1, 2, 4] = 1
    frequency_density: Literal[2, 4] = 2
    re_offset: Literal[0, 1, 2, 3] = 0
    presence: Literal["always", "standard"] | None = None


class ReservedTable(Table):
    symbols: Several[Symbol]
    prb_start: Prb = 0
    prb_count: PrbCount = 275
    prb_step: Literal[1, 2] = 1
    subcarriers: Several[Annotated[int, Field(ge=0, le=11)]] = tuple(range(12))
    slots: Several[Annotated[int, Field(ge=0, le=1279)]] = (0,)
    period_slots: int = Field(1, ge=1, le=1280)
