"""A grant is one transport block of the PDSCH: where it lies, its pilots and its code."""

from collections.abc import Mapping
from operator import itemgetter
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
        plain = self._asdict()
        plain["dmrs"] = self.dmrs._asdict()
        plain["ptrs"] = self.ptrs and self.ptrs._asdict()
        plain["reserved"] = list(map(Reserved._asdict, self.reserved))
        return plain

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any]) -> "Grant":
        """Raises KeyError or TypeError for a field that is missing or unknown."""
        grant, dmrs = _values(cls, plain), _values(Dmrs, plain["dmrs"])
        dmrs[_SYMBOLS], dmrs[_PORTS] = tuple(dmrs[_SYMBOLS]), tuple(dmrs[_PORTS])
        ptrs, reserved = grant[_PTRS], grant[_RESERVED]
        grant[_PRBS], grant[_DMRS] = tuple(grant[_PRBS]), tuple.__new__(Dmrs, dmrs)
        grant[_PTRS] = Ptrs(**ptrs) if ptrs else None
        grant[_RESERVED] = tuple([Reserved(**each) for each in reserved]) if reserved else ()
        return tuple.__new__(cls, grant)


_PRBS, _DMRS, _PTRS, _RESERVED = map(Grant._fields.index, ("prbs", "dmrs", "ptrs", "reserved"))
_SYMBOLS, _PORTS = map(Dmrs._fields.index, ("symbols", "ports"))
_GETTERS = {kind: itemgetter(*kind._fields) for kind in (Grant, Dmrs)}


def _values(kind: type[Grant | Dmrs], plain: Mapping[str, Any]) -> list[Any]:
    """In the order of its fields. Passing them as keywords takes twice as long."""
    if len(plain) < len(kind._fields):
        plain = {**kind._field_defaults, **plain}
    if len(plain) > len(kind._fields):
        raise TypeError(f"a {kind.__name__} has an unknown field")
    return list(_GETTERS[kind](plain))
