"""Cuts a slot's columns into tiles: pieces of band with a smooth channel, which are fitted apart."""

import itertools
import math
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..link import Layout
from ..link.layout import Port, Stretch

TILE_SUBCARRIERS = 288
"""A wider band is cut, so that the cost of an element stays flat."""


class Tile(NamedTuple):
    first: int
    end: int
    grant: int
    leads: bool
    """It has DM-RS in the `Tiling`'s symbols."""


@dataclass(frozen=True, eq=False)
class Tiling:
    """The DM-RS symbols that cover most of the slot lead: delays and Doppler are learned from them."""

    tiles: NDArray[np.int64]
    """A `Tile` in each row."""
    shapes: tuple[tuple[int, tuple[Port, ...]], ...]
    """Each tile's size and ports."""
    dmrs_symbols: tuple[int, ...]
    is_uniform: bool
    """Whether every tile leads."""
    taper: NDArray[np.float32]
    """Over the columns whose profile shows the delays. Its energy on their DM-RS is one."""
    tapered_grant: int
    tapered_width: int


@lru_cache(maxsize=64)
def tile(layouts: tuple[Layout, ...], bundles: tuple[int, ...]) -> Tiling:
    """`bundles` says for each grant every how many PRBs its precoder changes, or 0."""
    pieces, first = [], 0
    weights: Counter[tuple[int, ...]] = Counter()
    for grant, (layout, bundle) in enumerate(zip(layouts, bundles, strict=True)):
        for start, end, symbols in _bundled(layout, bundle):
            pieces.append((first + start, first + end, grant, symbols))
            weights[symbols] += (end - start) * len(symbols)
        first += len(layout.bins)
    leading = max(weights, key=weights.__getitem__)
    tiles = [
        Tile(start + low, start + high, grant, symbols == leading)
        for start, end, grant, symbols in pieces
        for low, high in _cut(end - start, len(layouts[grant].ports[0].comb))
    ]
    width, tapered = max((end - start, grant) for start, end, grant, symbols in pieces if symbols == leading)
    taper = np.zeros(first, np.float32)
    for start, end, grant, symbols in pieces:
        if grant == tapered and symbols == leading and 2 * (end - start) > width:
            taper[start:end] = _hann(end - start)
    comb = layouts[tapered].ports[0].comb
    taper *= 1 / math.sqrt(float(taper @ taper) * sum(comb) / len(comb) * max(len(leading), 1))
    shapes = tuple((each.end - each.first, layouts[each.grant].ports) for each in tiles)
    return Tiling(
        np.array(tiles, np.int64), shapes, leading or (0,), len(weights) == 1, taper, tapered, width
    )


def _bundled(layout: Layout, bundle: int) -> list[Stretch] | tuple[Stretch, ...]:
    if not bundle:
        return layout.stretches
    size, pieces = 12 * bundle, []
    for first, end, symbols in layout.stretches:
        next_edge = first + size - (int(layout.bins[first]) - layout.reference_bin) % size
        pieces += [
            Stretch(*edges, symbols)
            for edges in itertools.pairwise([first, *range(next_edge, end, size), end])
        ]
    return pieces


@lru_cache(maxsize=1024)
def _cut(width: int, period: int) -> list[tuple[int, int]]:
    """Evenly, at whole PRBs where there are such, so that there are few sizes."""
    step, count = 12 if period > 1 else 1, math.ceil(width / TILE_SUBCARRIERS)
    return list(itertools.pairwise(index * (width // step) // count * step for index in range(count + 1)))


@lru_cache(maxsize=512)
def _hann(width: int) -> NDArray[np.float32]:
    return np.asarray(np.sin(np.pi * (np.arange(width) + 0.5) / width) ** 2, np.float32)
