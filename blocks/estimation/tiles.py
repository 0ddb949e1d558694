"""Cuts a slot's columns into tiles: pieces of band with a smooth channel, which are fitted apart."""

import itertools
import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..link import Layout
from ..link.layout import Port, Stretch

TILE_SUBCARRIERS = 288
"""A wider band is cut, so that the cost of an element stays flat."""

Shape = tuple[int, tuple[Port, ...]]
"""A tile's size and ports."""


@dataclass(eq=False, slots=True)
class Tiling:
    """The DM-RS symbols that cover most of the slot lead: delays and Doppler are learned from them."""

    tiles: NDArray[np.int64]
    """A row for each: its first column, its end, its grant, and whether it leads."""
    shapes: list[Shape]
    dmrs_symbols: tuple[int, ...]
    is_uniform: bool
    """Whether every tile leads."""
    taper: NDArray[np.float32]
    """Over the columns of the grant whose profile shows the delays. Its energy on their DM-RS is one."""
    tapered_grant: int
    tapered_width: int


class _Share(NamedTuple):
    """The pieces of one grant that have DM-RS in the same symbols."""

    pilots: int
    widest: int
    taper: NDArray[np.float32]


@lru_cache(maxsize=64)
def tile(layouts: tuple[Layout, ...], bundles: tuple[int, ...]) -> Tiling:
    """`bundles` says for each grant every how many PRBs its precoder changes, or 0."""
    grants, pilots = list(map(_tile_grant, layouts, bundles)), dict[tuple[int, ...], int]()
    for _, shares in grants:
        for symbols, share in shares.items():
            pilots[symbols] = pilots.get(symbols, 0) + share.pilots
    leading = max(pilots, key=pilots.__getitem__)
    tiles, shapes, first, width = [], [], 0, 0
    for grant, (pieces, shares) in enumerate(grants):
        for start, end, symbols in pieces:
            tiles.append((first + start, first + end, grant, symbols == leading))
            shapes.append((end - start, layouts[grant].ports))
        if leading in shares and shares[leading].widest >= width:
            tapered, (_, width, taper) = grant, shares[leading]
        first += len(layouts[grant].bins)
    return Tiling(np.array(tiles, np.int64), shapes, leading or (0,), len(pilots) == 1, taper, tapered, width)


@lru_cache(maxsize=256)
def _tile_grant(layout: Layout, bundle: int) -> tuple[list[Stretch], dict[tuple[int, ...], _Share]]:
    stretches, comb, shares = _bundled(layout, bundle), layout.ports[0].comb, {}
    for symbols in dict.fromkeys(stretch.dmrs_symbols for stretch in stretches):
        spans = [(start, end) for start, end, own in stretches if own == symbols]
        widths, taper = [end - start for start, end in spans], np.zeros(len(layout.bins), np.float32)
        for start, end in spans:
            if 2 * (end - start) > max(widths):
                taper[start:end] = _hann(end - start)
        taper *= 1 / math.sqrt(float(taper @ taper) * sum(comb) / len(comb) * max(len(symbols), 1))
        shares[symbols] = _Share(sum(widths) * len(symbols), max(widths), taper)
    tiles = [
        Stretch(start + low, start + high, symbols)
        for start, end, symbols in stretches
        for low, high in _cut(end - start, len(comb))
    ]
    return tiles, shares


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
