"""Where DM-RS and PT-RS lie and what they carry, for port 1000: TS 38.211 clause 7.4.1."""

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
_PTRS_SUBCARRIER = {1: (0, 2, 6, 8), 2: (0, 1, 6, 7)}
"""Table 7.4.1.2.2-1, by DM-RS type and offset."""


def dmrs_symbols(first: int, additional_position: int, length: int, allocation_end: int) -> tuple[int, ...]:
    row = next(row for end, row in _ADDITIONAL[length].items() if allocation_end >= end)
    return tuple(start + offset for start in (first, *row[additional_position]) for offset in range(length))


def cdm_groups(dmrs_type: int, prbs: int) -> NDArray[np.int64]:
    """The CDM group of each subcarrier. Port 1000 is in group 0."""
    subcarriers = np.arange(12 * prbs)
    return subcarriers % 2 if dmrs_type == 1 else subcarriers % 6 // 2


def dmrs_sequence(symbol_in_frame: int, n_id: int, n_scid: int, length: int) -> NDArray[np.complex64]:
    """r(0) to r(length - 1) of clause 7.4.1.1.1."""
    c_init = (2**17 * (symbol_in_frame + 1) * (2 * n_id + 1) + 2 * n_id + n_scid) % 2**31
    return modulate(gold(c_init, 2 * length), 2)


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
    prbs: int, frequency_density: int, dmrs_type: int, re_offset: int, rnti: int
) -> NDArray[np.int64]:
    """Counted from the allocation's lowest subcarrier."""
    first_prb = rnti % (prbs % frequency_density or frequency_density)
    return 12 * np.arange(first_prb, prbs, frequency_density) + _PTRS_SUBCARRIER[dmrs_type][re_offset]
