"""A grant is one transport block of the PDSCH: where it lies, its pilots and its code."""

from collections.abc import Mapping
from typing import Any, NamedTuple


class Dmrs(NamedTuple):
    """TS 38.211 clause 7.4.1.1."""

    symbols: tuple[int, ...]
    """All of them, counted in the slot."""
    n_id: int
    n_scid: int = 0
    ports: tuple[int, ...] = (0,)
    """One for each layer, counted from 1000."""
    type: int = 1
    length: int = 1
    cdm_groups_without_data: int = 2
    reference_prb: int = 0
    """Where the sequence begins, and from where precoding bundles count."""
    power_db: float | None = None
    """Against the data. None is the standard's."""


class Ptrs(NamedTuple):
    """TS 38.211 clause 7.4.1.2."""

    time_density: int = 1
    frequency_density: int = 2
    re_offset: int = 0


class Reserved(NamedTuple):
    """Elements that the data pass over: an SSB, a CORESET or a CSI-RS. Whole PRBs lose their DM-RS too."""

    prb_start: int
    prb_count: int
    symbol_mask: int
    """Bit m stands for symbol m."""
    subcarrier_mask: int = 0xFFF
    """Bit k stands for subcarrier k of each PRB."""
    prb_step: int = 1
    """2 takes every other PRB of the `prb_count`, from `prb_start`."""


class Grant(NamedTuple):
    """It stands alone: with the carrier and the slot's samples, it is all that a receiver needs."""

    slot: int
    """The number, in its 10 ms frame, of the slot that carries the PDSCH."""
    rnti: int
    n_id: int
    """Scrambles the data, with `rnti`."""
    first_bin: int
    """The carrier's bin of the lowest subcarrier of PRB 0."""
    prbs: tuple[int, ...]
    """Physical, in the order in which the data fill them."""
    symbol_start: int
    symbol_count: int
    dmrs: Dmrs
    bits_per_symbol: int
    code_rate: float
    """The first transmission's target, which picks the base graph."""
    size_bits: int
    """0 where it is unknown, as for a retransmission whose first grant was missed."""
    rv: int = 0
    ptrs: Ptrs | None = None
    reserved: tuple[Reserved, ...] = ()
    bundle_prbs: int = 0
    """The precoder may change every this many PRBs; 0: never. The receiver learns whether it does."""
    tbs_lbrm: int = 0
    mcs: int = 0
    sfn: int = 0
    harq: int | None = None
    """The process. None where nothing is to be combined."""
    new: bool = True
    """Whether this is the block's first transmission."""
    broadcast: bool = False
    """System information, paging or a random-access response: no user's."""

    @property
    def layers(self) -> int:
        return len(self.dmrs.ports)

    def to_plain(self) -> dict[str, Any]:
        return self._asdict() | {
            "dmrs": self.dmrs._asdict(),
            "ptrs": self.ptrs and self.ptrs._asdict(),
            "reserved": [each._asdict() for each in self.reserved],
        }

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any]) -> "Grant":
        dmrs, ptrs = plain["dmrs"], plain.get("ptrs")
        parts = {
            "prbs": tuple(plain["prbs"]),
            "dmrs": Dmrs(
                **dmrs | {"symbols": tuple(dmrs["symbols"]), "ports": tuple(dmrs.get("ports", [0]))}
            ),
            "ptrs": Ptrs(**ptrs) if ptrs else None,
            "reserved": tuple(Reserved(**each) for each in plain.get("reserved", ())),
        }
        return cls(**{**plain, **parts})
