"""Whether a PDSCH has PT-RS, and settings that would put it there."""

from itertools import product

import numpy as np

from ...link import Grant, Ptrs
from ...nr import pilots
from ..pilots import ptrs_for
from ..settings import PtrsSettings
from ..slots import Slot

_NO_PRBS = 276


def ptrs_evidence(slot: Slot, grant: Grant) -> dict[Ptrs, float]:
    """In nats, for each pattern. A PT-RS keeps its value from symbol to symbol, which data do not."""
    dmrs, prbs, evidence = grant.dmrs, np.array(sorted(grant.prbs)), {}
    used = range(grant.symbol_start, grant.symbol_start + grant.symbol_count)
    for in_frequency, offset in product((2, 4), range(4)):
        places = pilots.ptrs_subcarriers(
            len(prbs), in_frequency, dmrs.type, offset, grant.rnti, dmrs.ports[0]
        )
        columns = slot.grid[:, :, 12 * prbs[places // 12] + places % 12]
        for in_time in (1, 2, 4):
            values = columns[:, pilots.ptrs_symbols(used, dmrs.symbols, in_time)]
            alike = (values[:, 1:] * values[:, :-1].conj()).real.sum(axis=(0, 2))
            powers = (abs(values) ** 2).sum(axis=(0, 2))
            shares = 2 * alike / (powers[1:] + powers[:-1] + 1e-30)
            evidence[Ptrs(in_time, in_frequency, offset)] = len(places) * float((2 * shares - 1).sum())
    return evidence


def settings_for(
    wanted: Ptrs | None, old: PtrsSettings | None, table: int, mcs: int, prbs: int
) -> PtrsSettings | None:
    """The least change to the thresholds that gives `wanted` for that MCS and that many PRBs."""
    if not wanted and not (old and ptrs_for(old, table, mcs, prbs)):
        return old
    new = old or PtrsSettings()
    new = new._replace(re_offset=wanted.re_offset) if wanted else new
    if ptrs_for(new, table, mcs, prbs) == wanted:
        return new
    usual = next(index for index in range(32) if pilots.ptrs_is_due(index, table, _NO_PRBS))
    mcs_steps, prb_steps = new.mcs_steps or (usual,) * 3, new.prb_steps or (3, _NO_PRBS)
    if wanted:
        mcs_steps = _moved(mcs_steps, mcs, (0, 4, 2, 1).index(wanted.time_density))
        prb_steps = _moved(prb_steps, prbs, (0, 2, 4).index(wanted.frequency_density))
    elif prbs <= 4:
        prb_steps = _moved(prb_steps, prbs, 0)
    else:
        mcs_steps = _moved(mcs_steps, mcs, 0)
    return PtrsSettings(mcs_steps, prb_steps, new.re_offset)


def _moved(steps: tuple[int, ...], value: int, reached: int) -> tuple[int, ...]:
    return tuple(min(step, value) if n < reached else max(step, value + 1) for n, step in enumerate(steps))
