"""From a grant to its resource elements: TS 38.211 clauses 7.3.1 and 7.4.1."""

import itertools
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from ..kernels import kernel
from ..nr import pilots
from ..nr.sequences import pdsch_seed
from ..nr.transport import TransportCode
from .allocation import Allocation
from .carrier import Carrier
from .grant import Dmrs, Grant, Ptrs, Reserved
from .layout import Element, Layout, Port, Stretch, find_pilots, find_runs
from .pdsch_pilots import pilot_values, port_codes

_WHOLE_PRB = 0xFFF
_code = lru_cache(maxsize=4096)(TransportCode)


def allocate(grant: Grant, carrier: Carrier) -> Allocation:
    """Raises ValueError for a grant that no cell can give."""
    symbols = range(grant.symbol_start, grant.symbol_start + grant.symbol_count)
    layout = _lay_out(
        carrier.symbols, grant.first_bin, grant.prbs, symbols, grant.dmrs,
        grant.ptrs, grant.rnti % 12 if grant.ptrs else 0, grant.reserved, grant.bundle_prbs,
    )  # fmt: skip
    if 2 * layout.bins.item(0) < -carrier.fft_size or 2 * layout.bins.item(-1) >= carrier.fft_size:
        raise ValueError("a grant lies outside the band")
    if (
        grant.bits_per_symbol not in (2, 4, 6, 8)
        or grant.rv not in range(4)
        or not 0 <= grant.size_bits < 2**21
    ):
        raise ValueError("a grant's modulation, size or redundancy version does not exist")
    values, code = pilot_values(grant.dmrs, grant.slot, layout, carrier), code_of(grant, layout)
    return Allocation(
        layout, values, () if code.fault else (code,), pdsch_seed(grant.rnti, grant.n_id), grant
    )


def code_of(grant: Grant, layout: Layout) -> TransportCode:
    order, layers = grant.bits_per_symbol, len(grant.dmrs.ports)
    coded_bits = layout.data_elements * order * layers
    return _code(grant.size_bits, coded_bits, order, grant.code_rate, grant.rv, grant.tbs_lbrm, layers)


@lru_cache(maxsize=256)
def _lay_out(
    slot_symbols: int,
    first_bin: int,
    prbs: tuple[int, ...],
    symbols: range,
    dmrs: Dmrs,
    ptrs: Ptrs | None,
    rnti: int,
    reserved: tuple[Reserved, ...],
    bundle_prbs: int,
) -> Layout:
    ascending = np.array(sorted(set(prbs)), np.int64)
    if not (
        0 < len(prbs) == len(ascending) <= 275
        and dmrs.reference_prb <= ascending[0] < dmrs.reference_prb + 2750
    ):
        raise ValueError("a grant's PRBs are none, repeat, or do not lie above its DM-RS reference")
    kinds = np.tile(
        _one_prb(slot_symbols, symbols, dmrs._replace(n_id=0, n_scid=0, reference_prb=0)), len(prbs)
    )
    if ptrs:
        columns = pilots.ptrs_subcarriers(
            len(prbs), ptrs.frequency_density, dmrs.type, ptrs.re_offset, rnti, min(dmrs.ports)
        )
        for symbol in pilots.ptrs_symbols(symbols, dmrs.symbols, ptrs.time_density):
            kinds[symbol, columns] = Element.PTRS
    dmrs_masks = _reserve(kinds, ascending, np.array(reserved, np.int64).reshape(-1, 5))
    power_db = pilots.DMRS_BOOST_DB[dmrs.cdm_groups_without_data] if dmrs.power_db is None else dmrs.power_db
    return Layout(
        bins=(first_bin + 12 * ascending[:, None] + np.arange(12)).ravel(),
        kinds=kinds,
        runs=find_runs(kinds, 12 * ascending.searchsorted(prbs), 12),
        pilot_places=find_pilots(kinds),
        stretches=_stretches(ascending.tolist(), dmrs_masks.tolist(), dmrs.symbols),
        ports=_ports(dmrs.type, dmrs.ports),
        dmrs_power=10 ** (power_db / 10),
        bundle_prbs=bundle_prbs,
        reference_bin=first_bin + 12 * dmrs.reference_prb,
    )


@lru_cache(maxsize=256)
def _one_prb(slot_symbols: int, symbols: range, dmrs: Dmrs) -> NDArray[np.uint8]:
    own_groups = port_codes(dmrs.type, dmrs.ports)[:, 0]
    if not (
        0 <= symbols.start < symbols.stop <= slot_symbols
        and dmrs.symbols
        and set(dmrs.symbols) <= set(symbols)
    ):
        raise ValueError("a grant's symbols do not lie in the slot, or its DM-RS not in them")
    if not own_groups.max() < dmrs.cdm_groups_without_data <= dmrs.type + 1:
        raise ValueError("a grant's DM-RS ports do not lie in its CDM groups without data")
    kinds, groups = np.full((slot_symbols, 12), Element.UNUSED, np.uint8), pilots.cdm_groups(dmrs.type, 1)
    kinds[symbols] = Element.DATA
    kinds[list(dmrs.symbols)] = np.select(
        [np.isin(groups, own_groups), groups < dmrs.cdm_groups_without_data],
        [Element.DMRS, Element.EMPTY],
        Element.DATA,
    )
    return kinds


@cache
def _ports(dmrs_type: int, ports: tuple[int, ...]) -> tuple[Port, ...]:
    codes, groups = port_codes(dmrs_type, ports)[:, :3].tolist(), pilots.cdm_groups(dmrs_type, 1)
    return tuple(
        Port(
            tuple((groups[: 2 if dmrs_type == 1 else 6] == group).tolist()),
            shares_subcarriers=any(other[:2] == [group, -across] for other in codes),
            shares_symbols=[group, across, -along] in codes,
        )
        for group, across, along in codes
    )


def _stretches(prbs: list[int], dmrs_masks: list[int], dmrs_symbols: tuple[int, ...]) -> tuple[Stretch, ...]:
    stretches, first = [], 0
    for (_, mask), members in itertools.groupby(
        zip(map(int.__sub__, prbs, itertools.count()), dmrs_masks, strict=True)
    ):
        end = first + 12 * len(list(members))
        stretches.append(Stretch(first, end, tuple(m for m in dmrs_symbols if mask >> m & 1)))
        first = end
    return tuple(stretches)


@kernel
def _reserve(
    kinds: NDArray[np.uint8], prbs: NDArray[np.int64], reserved: NDArray[np.int64]
) -> NDArray[np.int64]:
    """Returns for each PRB a bit for each symbol that can keep its DM-RS."""
    masks = np.full(len(prbs), -1)
    for prb_start, prb_count, symbol_mask, subcarrier_mask, prb_step in reserved:
        is_whole = subcarrier_mask == _WHOLE_PRB
        for index, prb in enumerate(prbs):
            if not 0 <= prb - prb_start < prb_count or (prb - prb_start) % max(prb_step, 1):
                continue
            for symbol in range(len(kinds)):
                if symbol_mask >> symbol & 1:
                    elements = kinds[symbol, 12 * index : 12 * index + 12]
                    for k in range(12):
                        is_dmrs = elements[k] == Element.DMRS.value
                        masks[index] &= ~((is_dmrs and is_whole) << symbol)
                        if subcarrier_mask >> k & 1 and (is_whole or not is_dmrs):
                            elements[k] = Element.UNUSED.value
    return masks
