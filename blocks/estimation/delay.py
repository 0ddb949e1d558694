"""The channel across frequency: a basis that spans a window of delays, tile by tile."""

import cmath
import math

import numpy as np
from numpy.typing import NDArray

from ..detection.grid import SlotGrid
from ..kernels import Shared, inline, kernel
from ..kernels.lanes import (
    WIDTH,
    LaneArray,
    Lanes,
    complex_lanes,
    conj,
    load,
    maximum,
    power,
    real_lanes,
    spread,
    store,
    total,
)
from .delay_modes import AT_ONCE, ModeStore, rung_above
from .tiles import TILE_SUBCARRIERS, Tiling

_TILE_VECTORS = TILE_SUBCARRIERS // WIDTH


class DelayBasis(Shared):
    """The DPSS of a delay window, orthonormal over the DM-RS subcarriers of each tile."""

    def __init__(self, grid: SlotGrid) -> None:
        layers, groups, columns = grid.pilots.shape[:3]
        self.grid, self.count, most_tiles = grid, 0, columns // 12 + 1
        self.tiles = np.zeros((most_tiles, 4), np.int64)
        """The first `count` rows are a `Tiling`'s."""
        self.first_modes = np.zeros(most_tiles + 1, np.int64)
        """The modes of all the tiles are numbered through."""
        self.dmrs_shares = np.zeros(most_tiles)
        """Of each tile's subcarriers, for one layer."""
        self.has_dmrs = real_lanes(most_tiles, groups)
        """For each tile and symbol."""
        self.powers = np.zeros(columns, np.float32)
        """Each mode's variance where paths of unit power fill the window evenly."""
        self.learned_powers = np.zeros((grid.antennas, layers, columns), np.float32)
        self.modes = complex_lanes(grid.antennas, layers, groups, columns + AT_ONCE)
        """What `project` fills."""
        self.shift = np.ones(TILE_SUBCARRIERS, np.complex64)
        """The turn of each column of a tile that moves the window from zero to its place."""
        self._shift_lanes = complex_lanes(_TILE_VECTORS)
        self._store = ModeStore(layers, columns)
        self._shapes, self._starts = np.zeros((2, most_tiles), np.int64)
        self._shifted = complex_lanes(TILE_SUBCARRIERS)
        self._shifted_columns = np.zeros(TILE_SUBCARRIERS, np.uint64)
        self._across = complex_lanes(grid.carrier.symbols, _TILE_VECTORS)
        self._width = self._rung = 0
        self.share()

    def cut(self, tiling: Tiling) -> None:
        """Take these tiles of the slot in the grid."""
        self._tiling = tiling
        self._take(tiling.tiles, self._store.number(tiling.shapes), tiling.tapered_width)

    @kernel
    def span(self, first: float, last: float) -> bool:
        """Become wide enough for that window, in samples, and centred on it. False: first `add_modes`."""
        known, size = self._store, len(self.grid.transform.plan.twiddles)
        self._rung = rung_above((last - first) / size, self._width)
        for tile in range(self.count):
            (start, modes), low = known.places[self._shapes[tile], self._rung], self.first_modes[tile]
            if not modes:
                return False
            self._starts[tile], self.first_modes[tile + 1] = start, low + modes
            self.dmrs_shares[tile] = known.dmrs_shares[self._shapes[tile]]
            for mode in range(modes):
                self.powers[low + mode] = known.flat[start * WIDTH + mode]
        self._centre_on((first + last) / 2 / size)
        return True

    def add_modes(self) -> None:
        """Those that `span` did not find."""
        self._store.fill(self._tiling.shapes, self._rung)

    @kernel
    def _take(self, tiles: NDArray[np.int64], shapes: NDArray[np.int64], width: int) -> None:
        self.count, self._width = len(tiles), width
        for tile in range(len(tiles)):
            self._shapes[tile] = shapes[tile]
            for field in range(tiles.shape[1]):
                self.tiles[tile, field] = tiles[tile, field]
            for group in range(self.grid.groups):
                has_dmrs = spread(0.0)
                for k in range(tiles[tile, 0], min(tiles[tile, 0] + 6, tiles[tile, 1])):
                    has_dmrs = maximum(has_dmrs, load(self.grid.is_dmrs, (group, k)))
                store(self.has_dmrs, (tile, group), has_dmrs)

    @inline
    def _centre_on(self, cycles: float) -> None:
        """Each tile's turns count from its first column: its coefficients take up the rest."""
        step, turn, lanes = cmath.rect(1.0, -2 * math.pi * cycles), 1 + 0j, self._shift_lanes
        for k in range(min(self.grid.columns, TILE_SUBCARRIERS)):
            self.shift[k] = turn
            lanes[k // WIDTH, 0, k % WIDTH], lanes[k // WIDTH, 1, k % WIDTH] = turn.real, turn.imag
            turn *= step

    @inline
    def has_layer(self, tile: int, layer: int) -> bool:
        return bool(layer < self.grid.spans[self.tiles[tile, 2], 2])

    @kernel
    def project(self, values: LaneArray, antenna: int, layer: int, only_pilots: bool) -> None:
        """From `values` (groups, columns) to that pair's `modes`. `only_pilots`: the rest are zero."""
        shifted, columns, modes = self._shifted, self._shifted_columns, self.modes[antenna, layer]
        for tile in range(self.count):
            first, end = self.tiles[tile, 0], self.tiles[tile, 1]
            low, high = self.first_modes[tile], self.first_modes[tile + 1]
            functions, vectors = self._functions_of(tile, layer)
            rows, has_pilots = self._store.flat[functions * WIDTH :], self.grid.has_pilots[first:]
            for group in range(len(values)):
                count = np.uint64(0)
                for k in range(end - first):
                    if has_pilots[k] or not only_pilots:
                        store(shifted, count, load(values, (group, first + k)) * conj(self.shift[k]))
                        columns[count], count = k, count + np.uint64(1)
                for mode in range(0, high - low, AT_ONCE):  # what overshoots, the next tile writes over
                    a, b, c, d = _four_sums(
                        shifted, columns[:count], rows[mode * vectors * WIDTH :], vectors * WIDTH
                    )
                    store(modes, (group, low + mode), a)
                    store(modes, (group, low + mode + 1), b)
                    store(modes, (group, low + mode + 2), c)
                    store(modes, (group, low + mode + 3), d)

    @kernel
    def expand(
        self, coefficients: NDArray[np.complex64], over_time: LaneArray, layer: int, values: LaneArray
    ) -> None:
        """Σ_mode Σ_q `coefficients`[mode, q] × the mode × `over_time`[group, q], for each column.

        The modes are summed first, sixteen columns at a time, as there are more of them than of q.
        """
        across, count = self._across, over_time.shape[1]
        for tile in range(self.count):
            first, last = self.tiles[tile, 0], self.tiles[tile, 1] - 1
            own = coefficients[self.first_modes[tile] : self.first_modes[tile + 1]]
            functions, vectors = self._functions_of(tile, layer)
            for q in range(count):
                for vector in range(vectors):
                    value = spread(0j)
                    for mode in range(len(own)):
                        value += load(self._store.vectors, functions + mode * vectors + vector) * own[mode, q]
                    store(across, (q, vector), value * load(self._shift_lanes, vector))
            for group in range(len(values)):
                for k in range(0, last + 1 - first, AT_ONCE):
                    a = b = c = d = spread(0j)
                    for q in range(count):
                        weight = load(over_time, (group, q))
                        a, b = (
                            a + weight * _column_of(across, q, k),
                            b + weight * _column_of(across, q, k + 1),
                        )
                        c, d = (
                            c + weight * _column_of(across, q, k + 2),
                            d + weight * _column_of(across, q, k + 3),
                        )
                    # What overshoots, the next writes over.
                    store(values, (group, min(first + k + 3, last)), d)
                    store(values, (group, min(first + k + 2, last)), c)
                    store(values, (group, min(first + k + 1, last)), b)
                    store(values, (group, first + k), a)

    @kernel
    def learn_powers(self, antenna: int, layer: int, grant: int, noise: float) -> float:
        """Each mode's prior variance, half from the window's shape and half measured. Returns the power."""
        learned, powers, modes = self.learned_powers[antenna, layer], self.powers, self.modes[antenna, layer]
        measured = expected = 0.0
        low, high = len(powers), 0
        for tile in range(self.count):
            if self.tiles[tile, 2] == grant:
                looks = 0.0
                for group in range(len(modes)):
                    looks += total(load(self.has_dmrs, (tile, group)))
                low, high = min(low, self.first_modes[tile]), self.first_modes[tile + 1]
                for mode in range(self.first_modes[tile], high):
                    energy = spread(0.0)
                    for group in range(len(modes)):
                        energy += power(load(modes, (group, mode)))
                    learned[mode] = total(energy) / looks - noise if looks else 0.0
                    measured, expected = measured + learned[mode], expected + powers[mode] * (looks > 0)
        channel_power = max(measured, noise) / max(expected, 1.0)
        for mode in range(low, high):
            learned[mode] = (channel_power * powers[mode] + max(learned[mode], 0)) / 2
        return channel_power

    @inline
    def _functions_of(self, tile: int, layer: int) -> tuple[int, int]:
        """Where its modes begin, and the vectors of each. A layer that it lacks gets another's."""
        vectors = -(-(self.tiles[tile, 1] - self.tiles[tile, 0]) // WIDTH)
        padded = -(-(self.first_modes[tile + 1] - self.first_modes[tile]) // AT_ONCE) * AT_ONCE
        rows_before = 1 + layer % self.grid.spans[self.tiles[tile, 2], 2] * padded
        return int(self._starts[tile] + rows_before * vectors), int(vectors)


@inline
def _four_sums(
    values: LaneArray, columns: NDArray[np.uint64], rows: NDArray[np.float32], step: int
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Σ_n `values`[n] × row[`columns`[n]], for four rows that lie `step` apart."""
    second, third, fourth = rows[step:], rows[2 * step :], rows[3 * step :]
    a = b = c = d = spread(0j)
    for n, k in enumerate(columns):
        value = load(values, n)
        a, b, c, d = a + value * rows[k], b + value * second[k], c + value * third[k], d + value * fourth[k]
    return a, b, c, d


@inline
def _column_of(across: LaneArray, q: int, k: int) -> complex:
    vector, lane = np.uint64(k) // np.uint64(WIDTH), np.uint64(k) % np.uint64(WIDTH)
    return complex(across[q, vector, 0, lane], across[q, vector, 1, lane])
