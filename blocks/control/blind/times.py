"""The symbols of a PDSCH and of its DM-RS, as the signal shows them."""

from collections.abc import Iterator
from functools import cache, lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...nr import pilots
from ...nr.allocations import TimeAllocation, default_times
from ..settings import CellSettings, Times
from .evidence import Look

_MOST_TIMES = 4


class _Shapes(NamedTuple):
    rows: list[tuple[TimeAllocation, int]]
    """With the DM-RS's additional position."""
    used: NDArray[np.bool_]
    dmrs: NDArray[np.bool_]


@cache
def _shapes(first_dmrs: int, length: int) -> _Shapes:
    rows, used, dmrs = [], [], []
    for start, stop, type_b, more in product(range(13), range(2, 15), (False, True), range(4 // length)):
        if stop - start >= 2 and (type_b or (start <= first_dmrs and stop - start >= 3)):
            span = range(start, stop)
            own = (
                pilots.dmrs_symbols_b(span, more, length)
                if type_b
                else pilots.dmrs_symbols(first_dmrs, more, length, stop)
            )
            if own[-1] < stop and len(own) < len(span):
                rows.append((TimeAllocation(start, len(span), type_b), more))
                used.append([symbol in span for symbol in range(14)])
                dmrs.append([symbol in own for symbol in range(14)])
    return _Shapes(rows, np.array(used), np.array(dmrs))


@lru_cache(maxsize=32)
def _rarity(first_dmrs: int, length: int, times: Times, usual_position: int) -> NDArray[np.float64]:
    familiar, rows = {*times, *default_times(1, first_dmrs)}, _shapes(first_dmrs, length).rows
    return np.array(
        [
            (time not in familiar) + 0.5 * (time not in times) + time.type_b + 0.1 * (more != usual_position)
            for time, more in rows
        ]
    )


def likely_times(
    look: Look, cell: CellSettings, length: int, usual_position: int
) -> Iterator[tuple[float, TimeAllocation, int]]:
    """The best few, each with how unusual it is and with the DM-RS's additional position."""
    shapes = _shapes(cell.first_dmrs, length)
    rarity = _rarity(cell.first_dmrs, length, cell.times, usual_position)
    costs, given = look.symbol_costs(shapes.used, shapes.dmrs) + rarity, set[tuple[bytes, bytes]]()
    for index in np.argsort(costs, kind="stable")[: 3 * _MOST_TIMES]:  # several rows may look alike
        key = shapes.used[index].tobytes(), shapes.dmrs[index].tobytes()
        if key not in given and len(given) < _MOST_TIMES:
            given.add(key)
            time, position = shapes.rows[index]
            yield float(rarity[index]), time, position
