"""The functions across frequency that span a window of delays, and a store of them for kernels."""

from bisect import bisect_left
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from ..kernels.lanes import WIDTH, real_lanes
from ..link.layout import Port
from .tiles import TILE_SUBCARRIERS, Tiling

AT_ONCE = 4
"""Modes are projected this many at a time, so each tile's functions are padded to a multiple."""
_WEAKEST_MODE = 2e-5
_SPARE_VECTORS = 2**15
"""2 MB, which hold all the shapes that a cell usually sends."""


class ModeStore:
    """Each shape of tile is put in once: its modes' powers, and then each layer's modes, a row for each."""

    def __init__(self, layers: int, columns: int) -> None:
        # Room for any one slot, too: a tile has no more modes than columns, and a PRB fills at most a vector.
        most_rows = 1 + layers * (min(columns, TILE_SUBCARRIERS) + AT_ONCE)
        self.vectors = real_lanes(most_rows * (columns // 12 + 2) + _SPARE_VECTORS)
        self._places: dict[tuple[int, tuple[Port, ...], float], tuple[int, int, int]] = {}
        self._used = 0

    def places(self, tiling: Tiling, cycles: float) -> NDArray[np.int64]:
        """For each tile: its first vector, its number of modes, and its DM-RS subcarriers among twelve."""
        if self._used > _SPARE_VECTORS and not all(
            (*shape, cycles) in self._places for shape in tiling.shapes
        ):
            self._places, self._used = {}, 0
        known = self._places.get
        return np.array(
            [known((size, ports, cycles)) or self._add(size, ports, cycles) for size, ports in tiling.shapes]
        )

    def _add(self, size: int, ports: tuple[Port, ...], cycles: float) -> tuple[int, int, int]:
        # The layers' combs differ by a shift, which leaves the powers as they are.
        comb, by_layer = ports[0].comb, [tile_modes(size, port.comb, cycles) for port in ports]
        powers, vectors = by_layer[0][1], -(-size // WIDTH)
        padded = -(-len(powers) // AT_ONCE) * AT_ONCE
        first, self._used = self._used, self._used + (1 + len(ports) * padded) * vectors
        rows = self.vectors[first : self._used].reshape(-1, vectors * WIDTH)
        rows.fill(0)
        rows[0, : len(powers)] = powers
        for layer_rows, (functions, _) in zip(
            rows[1:].reshape(len(ports), padded, -1), by_layer, strict=True
        ):
            count = min(functions.shape[1], len(powers))
            layer_rows[:count, :size] = functions.T[:count]
        self._places[size, ports, cycles] = first, len(powers), 12 * sum(comb) // len(comb)
        return self._places[size, ports, cycles]


def round_window_up(cycles: float, width: int) -> float:
    """A window's width in cycles a subcarrier, on a ladder as fine as a band of that width resolves."""
    ladder = _ladder(width)
    return ladder[bisect_left(ladder, cycles, hi=len(ladder) - 1)]


@cache
def _ladder(subcarriers: int) -> list[float]:
    halvings = max(TILE_SUBCARRIERS // subcarriers, 1).bit_length() - 1
    widths = [0.5 / (TILE_SUBCARRIERS >> halvings)]
    while widths[-1] < 0.9:
        widths.append(max(widths[-1] + widths[0] * 2, widths[-1] * 1.2))
    return widths


@lru_cache(maxsize=512)
def tile_modes(
    size: int, comb: tuple[bool, ...], cycles: float
) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """The eigenvectors of the correlation on the comb, strongest first, extended to every subcarrier.

    Returns them as (size, modes), and the modes' powers.
    """
    pilots = np.flatnonzero(np.resize(comb, size))
    correlation = np.sinc(cycles * np.arange(size))[abs(np.arange(size)[:, None] - pilots)]
    powers, vectors = np.linalg.eigh(correlation[pilots])
    count = int(np.sum(powers > _WEAKEST_MODE))
    powers, vectors = powers[::-1][:count], vectors[:, ::-1][:, :count]
    return (correlation @ vectors / powers).astype(np.float32), powers.astype(np.float32)
