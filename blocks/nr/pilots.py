"""Where DM-RS and PT-RS lie and what they carry: TS 38.211 clause 7.4.1."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .qam import modulate
from .sequences import gold

DMRS_BOOST_DB = {1: 0.0, 2: 3.0, 3: 4.77}
"""By the CDM groups without data: TS 38.214 Table 4.1-1."""

# Tables 7.4.1.1.2-3 and -4, mapping type A. By DM-RS length: from which end of the allocation a row holds,
# and the symbols that each additional position adds.
_ADDITIONAL: dict[int, dict[int, tuple[tuple[int, ...], ...]]] = {
    1: {
        13: ((), (11,), (7, 11), (5, 8, 11)),
        12: ((), (9,), (6, 9), (5, 8, 11)),
        10: ((), (9,), (6, 9), (6, 9)),
        8: ((), (7,), (7,), (7,)),
        0: ((), (), (), ()),
    },
    2: {13: ((), (10,)), 10: ((), (8,)), 0: ((), ())},
}
# The same for mapping type B, by the allocation's length and counted from its start.
_ADDITIONAL_B: dict[int, dict[int, tuple[tuple[int, ...], ...]]] = {
    1: {
        12: ((), (9,), (5, 9), (3, 6, 9)),
        11: ((), (8,), (4, 8), (3, 6, 9)),
        9: ((), (7,), (4, 7), (4, 7)),
        8: ((), (6,), (3, 6), (3, 6)),
        5: ((), (4,), (4,), (4,)),
        0: ((), (), (), ()),
    },
    2: {12: ((), (8,)), 10: ((), (7,)), 8: ((), (5,)), 0: ((), ())},
}
_PTRS_SUBCARRIER = {
    1: ((0, 2, 6, 8), (2, 4, 8, 10), (1, 3, 7, 9), (3, 5, 9, 11)),
    2: ((0, 1, 6, 7), (1, 6, 7, 0), (2, 3, 8, 9), (3, 8, 9, 2), (4, 5, 10, 11), (5, 10, 11, 4)),
}
"""Table 7.4.1.2.2-1, by DM-RS type, port and offset."""
_LEAST_PTRS_MCS, _LEAST_PTRS_PRBS = {1: 10, 2: 5, 3: 15}, 3


def dmrs_symbols(first: int, additional_position: int, length: int, allocation_end: int) -> tuple[int, ...]:
    row = next(row for end, row in _ADDITIONAL[length].items() if allocation_end >= end)
    return tuple(start + offset for start in (first, *row[additional_position]) for offset in range(length))


def dmrs_symbols_b(allocation: range, additional_position: int, length: int) -> tuple[int, ...]:
    """For mapping type B, where the first lies at the start of the allocation."""
    row = next(row for least, row in _ADDITIONAL_B[length].items() if len(allocation) >= least)
    starts = (0, *row[additional_position])
    return tuple(allocation.start + start + offset for start in starts for offset in range(length))


def port_code(dmrs_type: int, port: int) -> tuple[int, int, int]:
    """The CDM group, and the second sign of the cover in frequency and in time: Tables 7.4.1.1.2-1 and -2."""
    in_second_half, within = divmod(port, 2 + 2 * dmrs_type)
    return within // 2, 1 - 2 * (port % 2), 1 - 2 * in_second_half


def ptrs_is_due(mcs: int, mcs_table: int, prbs: int) -> bool:
    """TS 38.214 clause 5.1.6.3, where no densities are configured. Broadcasts never have PT-RS."""
    return mcs >= _LEAST_PTRS_MCS[mcs_table] and prbs >= _LEAST_PTRS_PRBS


def pilots_per_prb(dmrs_type: int) -> int:
    """Of one CDM group, in one symbol."""
    return 6 if dmrs_type == 1 else 4


def cdm_groups(dmrs_type: int, prbs: int) -> NDArray[np.int64]:
    """The CDM group of each subcarrier. Port 1000 is in group 0."""
    subcarriers = np.arange(12 * prbs)
    return subcarriers % 2 if dmrs_type == 1 else subcarriers % 6 // 2


def dmrs_seed(symbol_in_frame: int, n_id: int, n_scid: int) -> int:
    """The `c_init` of clause 7.4.1.1.1."""
    return (2**17 * (symbol_in_frame + 1) * (2 * n_id + 1) + 2 * n_id + n_scid) % 2**31


def dmrs_sequence(symbol_in_frame: int, n_id: int, n_scid: int, length: int) -> NDArray[np.complex64]:
    """r(0) to r(length - 1)."""
    return modulate(gold(dmrs_seed(symbol_in_frame, n_id, n_scid), 2 * length), 2)


def ptrs_symbols(allocation: range, dmrs: Sequence[int], time_density: int) -> list[int]:
    """Every `time_density` symbols, counted again from each DM-RS symbol."""
    symbols, due = [], allocation.start
    for symbol in allocation:
        if symbol in dmrs:
            due = symbol + time_density
        elif symbol == due:
            symbols.append(symbol)
            due += time_density
    return symbols


def ptrs_subcarriers(
    prbs: int, frequency_density: int, dmrs_type: int, re_offset: int, rnti: int, port: int = 0
) -> NDArray[np.int64]:
    """Counted from the allocation's lowest subcarrier."""
    first_prb = rnti % (prbs % frequency_density or frequency_density)
    by_port = _PTRS_SUBCARRIER[dmrs_type]
    return 12 * np.arange(first_prb, prbs, frequency_density) + by_port[port % len(by_port)][re_offset]
