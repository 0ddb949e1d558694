"""The DM-RS and PT-RS that a user's settings give a PDSCH: TS 38.214 clause 5.1.6."""

from bisect import bisect_right
from functools import lru_cache

from ..link import Dmrs, Ptrs
from ..nr import pilots
from ..nr.allocations import TimeAllocation
from ..nr.dci import ANTENNA_PORTS, Ports
from .settings import DmrsSettings, PtrsSettings


@lru_cache(maxsize=1024)
def dmrs_for(
    time: TimeAllocation,
    settings: DmrsSettings,
    ports_field: int | None,
    n_scid: int,
    pci: int,
    first: int,
    reference_prb: int,
) -> Dmrs | None:
    """Clause 5.1.6.2. Format 1_0 has no `ports_field`, and of the settings heeds only the id."""
    n_id, stop = settings.ids[n_scid], time.start + time.length
    if ports_field is None:
        settings, ports = DmrsSettings(), Ports(1 if time.length == 2 else 2, (0,))
    elif ports_field < len(table := ANTENNA_PORTS[settings.type, settings.max_length]):
        ports = table[ports_field]
    else:
        return None
    additional = min(settings.additional_position, 3 if ports.length == 1 else 1)
    if time.type_b:
        unmoved = pilots.dmrs_symbols_b(range(time.start, stop), additional, ports.length)
        symbols = tuple(moved for symbol in unmoved if (moved := symbol + first - time.start) < stop)
    else:
        symbols = pilots.dmrs_symbols(first, additional, ports.length, stop)
    if not symbols or len(symbols) % ports.length or symbols[0] < time.start or symbols[-1] >= stop:
        return None
    n_id, groups = pci if n_id is None else n_id, ports.cdm_groups_without_data
    return Dmrs(symbols, n_id, n_scid, ports.ports, settings.type, ports.length, groups, reference_prb)


def ptrs_for(settings: PtrsSettings, table: int, mcs: int, prbs: int) -> Ptrs | None:
    """Clause 5.1.6.3, with its Tables -1 and -2."""
    if not (settings.mcs_steps or settings.prb_steps):
        return Ptrs(1, 2, settings.re_offset) if pilots.ptrs_is_due(mcs, table, prbs) else None
    in_time = (0, 4, 2, 1)[bisect_right(settings.mcs_steps, mcs)] if settings.mcs_steps else 1
    in_frequency = (0, 2, 4)[bisect_right(settings.prb_steps, prbs)] if settings.prb_steps else 2
    return Ptrs(in_time, in_frequency, settings.re_offset) if in_time and in_frequency else None
