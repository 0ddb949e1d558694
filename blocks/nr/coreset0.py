"""Where and when the PDCCH of SIB1 is sent: TS 38.213 clause 13."""

import json
from pathlib import Path
from typing import NamedTuple

from .pbch import Mib
from .ssb import Pattern

_TABLES = json.loads(Path(__file__).with_name("coreset0_tables.json").read_text())
"""Rows of 13-1 to 13-10: a `Coreset0`. Of 13-11 and 13-12: O, M, and the first symbol for an even and for
an odd SSB, where -1 is the CORESET's length."""
_TABLE_OF = {(15, 15): 1, (15, 30): 2, (30, 15): 3, (30, 30): 4}
_TABLE_OF |= {(120, 60): 7, (120, 120): 8, (240, 60): 9, (240, 120): 10}
_WIDE_BANDS_HZ = ((4.4e9, 5e9), (6.425e9, 7.125e9))
"""n79 and n104, whose narrowest channels are wide and have tables of their own."""
_BESIDE_THE_SSB = {(120, 60): (0, 1, 6, 7), (240, 120): (0, 1, 2, 3, -2, -1, 0, 1), (120, 120): (4, 8, 2, 6)}
"""Tables 13-13 to 13-15: the first symbol, from the start of the SSB's slot."""


class Coreset0(NamedTuple):
    pattern: int
    """1: at another time than the SSB; 2: just before it and beside it; 3: beside it."""
    prbs: int
    symbols: int
    offset_prbs: int
    """From its lowest PRB up to the common resource block that holds the SSB's lowest subcarrier."""


class Occasion(NamedTuple):
    slot: int
    """In the 20 ms from an even frame. For patterns 2 and 3 it is in each half frame that has the SSB."""
    symbol: int


def coreset0_choices(mib: Mib, ssb_scs_khz: int, frequency_hz: float | None = None) -> list[Coreset0]:
    """The likelier first: at 30 kHz the table depends on the band. Empty for no SIB1 or a reserved index."""
    first = _TABLE_OF.get((ssb_scs_khz, mib.scs_khz))
    if first is None or not mib.has_sib1:
        return []
    numbers = [first, first + 2] if ssb_scs_khz == 30 else [first]
    if frequency_hz and any(low <= frequency_hz <= high for low, high in _WIDE_BANDS_HZ):
        numbers.reverse()
    rows = [rows[mib.coreset0] for n in numbers if mib.coreset0 < len(rows := _TABLES[f"13-{n}"])]
    # A CORESET above the SSB moves up a PRB where the SSB straddles the grid.
    found = [Coreset0._make([*row[:3], row[3] - (row[3] < 0 < mib.k_ssb)]) for row in rows]
    return list(dict.fromkeys(found))


def occasions(mib: Mib, coreset: Coreset0, pattern: Pattern, ssb_index: int) -> list[Occasion]:
    """Those of search space 0 for one beam. Empty for a reserved index."""
    per_ms = mib.scs_khz // 15
    if coreset.pattern > 1:
        slot = pattern.first_symbol(ssb_index) * mib.scs_khz // pattern.scs_khz // 14
        symbols = _BESIDE_THE_SSB[pattern.scs_khz, mib.scs_khz]
        return [Occasion(*divmod(14 * slot + symbols[ssb_index % len(symbols)], 14))]
    rows = _TABLES["13-12" if mib.fr2 else "13-11"]
    if mib.search_space0 >= len(rows):
        return []
    offset_ms, slots_per_beam, *symbols = rows[mib.search_space0]
    slot, symbol = int(offset_ms * per_ms) + int(ssb_index * slots_per_beam), symbols[ssb_index % 2]
    return [Occasion((slot + n) % (20 * per_ms), coreset.symbols if symbol < 0 else symbol) for n in (0, 1)]
