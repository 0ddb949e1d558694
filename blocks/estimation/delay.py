"""The channel across frequency: a basis that spans a window of delays, tile by tile."""

import cmath
import itertools
import math
from bisect import bisect_left
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..detection.grid import SlotGrid
from ..kernels import Shared, inline, kernel
from ..kernels.lanes import (
    LaneArray,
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
from ..link.layout import Port
from .tiles import TILE_SUBCARRIERS, Tiling

_WEAKEST_MODE = 2e-5
_AT_ONCE = 4
"""Modes are projected this many at a time, so each tile's functions are padded to a multiple."""


class _Functions(NamedTuple):
    """Those of every tile, end to end."""

    values: NDArray[np.float32]
    """Shape (layers, sum of columns × padded modes)."""
    powers: NDArray[np.float32]
    first_modes: NDArray[np.int64]
    shares: NDArray[np.float64]


class DelayBasis(Shared):
    """The DPSS of a delay window, orthonormal over the DM-RS subcarriers of each tile."""

    def __init__(self, grid: SlotGrid) -> None:
        layers, groups, columns = grid.pilots.shape[:3]
        self.grid, self.count, most_tiles = grid, 0, columns // 12 + 1
        self.tiles = np.zeros((most_tiles, 4), np.int64)
        """A `Tile` in each of the first `count` rows."""
        self.first_modes = np.zeros(most_tiles + 1, np.int64)
        """The modes of all the tiles are numbered through."""
        self.dmrs_shares = np.zeros(most_tiles)
        """Of each tile's subcarriers, for one layer."""
        self.has_dmrs = real_lanes(most_tiles, groups)
        """For each tile and symbol."""
        self.powers = np.zeros(columns, np.float32)
        """Each mode's variance where paths of unit power fill the window evenly."""
        self.learned_powers = np.zeros((grid.antennas, layers, columns), np.float32)
        self.modes = complex_lanes(grid.antennas, layers, groups, columns + _AT_ONCE)
        """What `project` fills and `expand` reads."""
        self.shift = np.ones(columns, np.complex64)
        """The turn of each column that moves the window from zero to its place."""
        self._functions = np.zeros(
            (layers, columns * (min(columns, TILE_SUBCARRIERS) + _AT_ONCE)), np.float32
        )
        self._shifted = complex_lanes(TILE_SUBCARRIERS)
        self._spanned: tuple[Tiling, float] | None = None
        self.share()

    def span(self, tiling: Tiling, first: float, last: float) -> None:
        """Become wide enough for that window, in samples, and centred on it."""
        fft_size = self.grid.carrier.fft_size
        cycles = round_window_up((last - first) / fft_size, tiling.tapered_width)
        if self._spanned != (tiling, cycles):
            self._spanned = tiling, cycles
            self._take(tiling.tiles, *_join_functions(tiling.shapes, cycles))
        self._centre_on((first + last) / 2 / fft_size)

    @kernel
    def _take(
        self,
        tiles: NDArray[np.int64],
        values: NDArray[np.float32],
        powers: NDArray[np.float32],
        first_modes: NDArray[np.int64],
        shares: NDArray[np.float64],
    ) -> None:
        self.count = len(tiles)
        for tile in range(len(tiles)):
            self.dmrs_shares[tile], self.first_modes[tile + 1] = shares[tile], first_modes[tile + 1]
            for field in range(tiles.shape[1]):
                self.tiles[tile, field] = tiles[tile, field]
            for group in range(self.grid.groups):
                has_dmrs = spread(0.0)
                for k in range(tiles[tile, 0], min(tiles[tile, 0] + 6, tiles[tile, 1])):
                    has_dmrs = maximum(has_dmrs, load(self.grid.is_dmrs, (group, k)))
                store(self.has_dmrs, (tile, group), has_dmrs)
        for mode in range(len(powers)):
            self.powers[mode] = powers[mode]
        for layer in range(len(values)):
            own, given = self._functions[layer], values[layer]
            for n in range(len(given)):
                own[n] = given[n]

    @kernel
    def _centre_on(self, cycles: float) -> None:
        """Each tile's turns count from its first column: its coefficients take up the rest."""
        step, shift = cmath.rect(1.0, -2 * math.pi * cycles), self.shift
        for tile in range(self.count):
            turn = 1 + 0j
            for k in range(self.tiles[tile, 0], self.tiles[tile, 1]):
                shift[k], turn = turn, turn * step

    @inline
    def has_layer(self, tile: int, layer: int) -> bool:
        return bool(layer < self.grid.spans[self.tiles[tile, 2], 2])

    @kernel
    def project(self, values: LaneArray, antenna: int, layer: int) -> None:
        """From `values` (groups, columns) to that pair's `modes`."""
        shift, shifted, modes, offset = self.shift, self._shifted, self.modes[antenna, layer], 0
        for tile in range(self.count):
            first, size, low, padded = self._shape(tile)
            functions, offset = self._functions[layer, offset:], offset + size * padded
            for group in range(len(values)):
                for k in range(size):
                    store(shifted, k, load(values, (group, first + k)) * conj(shift[np.uint64(first + k)]))
                for mode in range(0, padded, _AT_ONCE):  # what overshoots, the next tile writes over
                    a = b = c = d = spread(0j)
                    for k in range(size):
                        value, row = load(shifted, k), functions[np.uint64(k * padded + mode) :]
                        a, b, c, d = (
                            a + value * row[0],
                            b + value * row[1],
                            c + value * row[2],
                            d + value * row[3],
                        )
                    store(modes, (group, low + mode), a)
                    store(modes, (group, low + mode + 1), b)
                    store(modes, (group, low + mode + 2), c)
                    store(modes, (group, low + mode + 3), d)

    @kernel
    def expand(self, values: LaneArray, antenna: int, layer: int) -> None:
        shift, modes, offset = self.shift, self.modes[antenna, layer], 0
        for tile in range(self.count):
            first, size, low, padded = self._shape(tile)
            functions, offset = self._functions[layer, offset:], offset + size * padded
            count = self.first_modes[tile + 1] - low
            for group in range(len(values)):
                for k in range(0, size, 2):
                    other = min(k + 1, size - 1)
                    row, next_row = functions[np.uint64(k * padded) :], functions[np.uint64(other * padded) :]
                    value = next_value = spread(0j)
                    for mode in range(count):
                        weight = load(modes, (group, low + mode))
                        value, next_value = value + weight * row[mode], next_value + weight * next_row[mode]
                    store(values, (group, first + k), value * shift[np.uint64(first + k)])
                    store(values, (group, first + other), next_value * shift[np.uint64(first + other)])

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
    def _shape(self, tile: int) -> tuple[int, int, int, int]:
        """Its first column, its size, its first mode, and its modes with their padding."""
        first, low = self.tiles[tile, 0], self.first_modes[tile]
        return (
            first,
            self.tiles[tile, 1] - first,
            low,
            -(-(self.first_modes[tile + 1] - low) // _AT_ONCE) * _AT_ONCE,
        )


def round_window_up(cycles: float, width: int) -> float:
    """A window's width in cycles a subcarrier, on a ladder as fine as a band of that width resolves."""
    halvings = max(TILE_SUBCARRIERS // width, 1).bit_length() - 1
    ladder = _ladder(TILE_SUBCARRIERS >> halvings)
    return ladder[min(bisect_left(ladder, cycles), len(ladder) - 1)]


@cache
def _ladder(subcarriers: int) -> list[float]:
    widths = [0.5 / subcarriers]
    while widths[-1] < 0.9:
        widths.append(max(widths[-1] + widths[0] * 2, widths[-1] * 1.2))
    return widths


@lru_cache(maxsize=32)
def _join_functions(shapes: tuple[tuple[int, tuple[Port, ...]], ...], cycles: float) -> _Functions:
    layers = range(max(len(ports) for _, ports in shapes))
    by_layer = [
        [tile_modes(size, ports[layer % len(ports)].comb, cycles) for size, ports in shapes]
        for layer in layers
    ]
    # The layers' combs differ by a shift, which leaves the powers as they are.
    powers = [each for _, each in by_layer[0]]
    return _Functions(
        np.array([np.concatenate([values for values, _ in tiles], axis=None) for tiles in by_layer]),
        np.concatenate(powers),
        np.array([0, *itertools.accumulate(map(len, powers))]),
        np.array([sum(ports[0].comb) / len(ports[0].comb) for _, ports in shapes]),
    )


@lru_cache(maxsize=512)
def tile_modes(
    size: int, comb: tuple[bool, ...], cycles: float
) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """The eigenvectors of the correlation on the comb, strongest first, extended to every subcarrier.

    Returns them as (size, modes and padding), and the modes' powers.
    """
    pilots = np.flatnonzero(np.resize(comb, size))
    correlation = np.sinc(cycles * np.arange(size))[abs(np.arange(size)[:, None] - pilots)]
    powers, vectors = np.linalg.eigh(correlation[pilots])
    count = int(np.sum(powers > _WEAKEST_MODE))
    powers, vectors = powers[::-1][:count], vectors[:, ::-1][:, :count]
    padded = np.zeros((size, -(-count // _AT_ONCE) * _AT_ONCE), np.float32)
    padded[:, :count] = correlation @ vectors / powers
    return padded, powers.astype(np.float32)
