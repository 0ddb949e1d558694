"""The channel across frequency, in modes that fade independently: the looks of the smoother.

The DPSS of a delay window all have about the same power, although a few paths carry nearly all of it. So they
are turned to lie each at one delay, and then onto the principal directions of what DM-RS shows.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ...detection.grid import MAX_TERMS, TERM_POWERS, SlotGrid
from ...kernels import Shared, inline, kernel
from ...kernels.lanes import (
    WIDTH,
    LaneArray,
    complex_lanes,
    conj,
    load,
    maximum,
    real_lanes,
    spread,
    store,
    total,
)
from ..tiles import Tiling
from .instants import SHARES, TO_TERMS

_WEAKEST_MODE = 1e-3
"""Against the strongest."""
_TRUST_IN_PAIRS = 0.77
"""A few symbols overstate how far two delays fade together."""


class Modes(Shared):
    """Orthonormal over each tile. A look is a mode of one antenna and layer, counted in that order."""

    def __init__(self, grid: SlotGrid, tiling: Tiling, cycles: float) -> None:
        """`cycles` is the window's width in cycles a subcarrier."""
        self._grid, self.tiles = grid, tiling.tiles
        parts = [_local_modes(end - first, cycles) for first, end in tiling.tiles[:, :2].tolist()]
        counts = [part.shape[1] for part in parts]
        self.count, most = sum(counts), max(counts)
        self.firsts = np.cumsum([0, *counts])
        """The modes of all the tiles are numbered through."""
        self._centred = np.concatenate([np.pad(part, ((0, 0), (0, most - part.shape[1]))) for part in parts])
        self._functions = self._centred.copy()
        self._covariances = np.zeros((len(parts), most, most), np.complex64)
        self._terms, self._instants = (complex_lanes(MAX_TERMS, self.count) for _ in range(2))
        self.has_dmrs = real_lanes(len(parts), grid.groups)
        """For each tile and symbol."""
        self.share()

    @inline
    def count_in(self, tile: int) -> int:
        return int(self.firsts[tile + 1] - self.firsts[tile])

    @kernel
    def centre_on(self, cycles: float) -> None:
        step = np.exp(-2j * np.pi * cycles)
        for tile in range(len(self.tiles)):
            first, end, turn = self.tiles[tile, 0], self.tiles[tile, 1], 1 + 0j
            for k in range(first, end):
                for mode in range(self._centred.shape[1]):
                    self._functions[k, mode] = self._centred[k, mode] * np.complex64(turn)
                turn *= step
            for group in range(self._grid.groups):
                has_dmrs = spread(0.0)
                for k in range(first, end):
                    has_dmrs = maximum(has_dmrs, load(self._grid.is_dmrs, (group, k)))
                store(self.has_dmrs, (tile, group), has_dmrs)

    def align(self) -> None:
        """Turn onto the principal directions of the grid's response, over all antennas and layers."""
        self._measure_covariances()
        self._turn(np.ascontiguousarray(np.linalg.eigh(self._covariances)[1]))

    @kernel
    def smooth(self, terms: LaneArray) -> None:
        """Keep of `terms` (terms, columns) what the modes span."""
        self._project(terms)
        self._expand(terms)

    @kernel
    def to_looks(
        self, terms: LaneArray, group: int, pair: int, symbols: NDArray[np.int64], looks: LaneArray
    ) -> None:
        """The adjoint of `from_looks`, for looks that have the instants of those symbols."""
        self._project(terms)
        instants = self._instants
        for mode in range(self.count):
            for i in range(MAX_TERMS):
                value = spread(0j)
                for term in range(MAX_TERMS):
                    value += load(self._terms, (term, mode)) * TO_TERMS[i, term]
                store(instants, (i, mode), value)
        for mode in range(self.count):
            batch, lane = place(pair * self.count + mode)
            for index, symbol in enumerate(symbols):
                own_group, own_lane = place(symbol)
                for i in range(MAX_TERMS if own_group == group else 0):
                    for part in range(2):
                        looks[batch, MAX_TERMS * index + i, part, lane] = instants[i, mode, part, own_lane]

    @kernel
    def from_looks(self, looks: LaneArray, group: int, pair: int, terms: LaneArray) -> None:
        """Fill `terms` (terms, columns) for one group of symbols. The looks have every symbol's instants."""
        instants, symbols = self._instants, min(looks.shape[1] // MAX_TERMS - group * WIDTH, WIDTH)
        instants.fill(0)
        for mode in range(self.count):
            batch, lane = place(pair * self.count + mode)
            for symbol in range(symbols):
                for i in range(MAX_TERMS):
                    instant = np.uint64(MAX_TERMS * (group * WIDTH + symbol) + i)
                    for part in range(2):
                        instants[i, mode, part, symbol] = looks[batch, instant, part, lane]
        for mode in range(self.count):
            for term in range(MAX_TERMS):
                value = spread(0j)
                for i in range(MAX_TERMS):
                    value += load(instants, (i, mode)) * TO_TERMS[i, term]
                store(self._terms, (term, mode), value)
        self._expand(terms)

    @kernel
    def spread_weights(
        self, weights: LaneArray, pair: int, symbols: NDArray[np.int64], looks: LaneArray
    ) -> None:
        """From a weight for each tile and symbol to one for each look and instant."""
        for tile in range(len(self.tiles)):
            for mode in range(self.firsts[tile], self.firsts[tile + 1]):
                batch, lane = place(pair * self.count + mode)
                for index, symbol in enumerate(symbols):
                    group, own_lane = place(symbol)
                    for i in range(MAX_TERMS):
                        looks[batch, MAX_TERMS * index + i, lane] = weights[tile, group, own_lane] * SHARES[i]

    @kernel
    def add_errors(self, looks: LaneArray, pair: int, errors: LaneArray) -> None:
        """From each look's variance at each instant to an element's, for each tile and symbol."""
        for tile in range(len(self.tiles)):
            scale = np.float32(1 / (self.tiles[tile, 1] - self.tiles[tile, 0]))
            for mode in range(self.firsts[tile], self.firsts[tile + 1]):
                batch, lane = place(pair * self.count + mode)
                for symbol in range(looks.shape[1] // MAX_TERMS):
                    group, own_lane = place(symbol)
                    error = np.float32(0)
                    for i in range(MAX_TERMS):
                        error += looks[batch, MAX_TERMS * symbol + i, lane] * SHARES[i]
                    errors[tile, group, own_lane] += max(error, np.float32(0)) * scale

    @kernel
    def _project(self, terms: LaneArray) -> None:
        functions, modes = self._functions, self._terms
        for tile in range(len(self.tiles)):
            for mode in range(self.firsts[tile], self.firsts[tile + 1]):
                level = slope = bend = spread(0j)
                own = np.uint64(mode - self.firsts[tile])
                for k in range(self.tiles[tile, 0], self.tiles[tile, 1]):
                    function = conj(functions[np.uint64(k), own])
                    level += load(terms, (0, k)) * function
                    slope += load(terms, (1, k)) * function
                    bend += load(terms, (2, k)) * function
                for term, value in enumerate((level, slope, bend)):
                    store(modes, (term, mode), value)

    @kernel
    def _expand(self, terms: LaneArray) -> None:
        functions, modes = self._functions, self._terms
        for tile in range(len(self.tiles)):
            low, count = self.firsts[tile], self.count_in(tile)
            for k in range(self.tiles[tile, 0], self.tiles[tile, 1]):
                level = slope = bend = spread(0j)
                for own in range(count):
                    function, mode = spread(functions[np.uint64(k), own]), low + own
                    level += load(modes, (0, mode)) * function
                    slope += load(modes, (1, mode)) * function
                    bend += load(modes, (2, mode)) * function
                for term, value in enumerate((level, slope, bend)):
                    store(terms, (term, k), value)

    @kernel
    def _measure_covariances(self) -> None:
        """Their lower triangles. The rows that a small tile lacks sort last of all."""
        grid, covariances, modes = self._grid, self._covariances, self._terms
        terms = np.empty((MAX_TERMS, grid.columns, 2, WIDTH), np.float32)
        covariances.fill(0)
        for pair in range(grid.antennas * grid.layers):
            antenna, layer = divmod(pair, grid.layers)
            for group in range(grid.groups):
                for term in range(MAX_TERMS):
                    for k in range(grid.columns):
                        store(terms, (term, k), load(grid.response, (term, antenna, layer, group, k)))
                self._project(terms)
                for tile in range(len(self.tiles)):
                    low, count = self.firsts[tile], self.count_in(tile)
                    for row in range(count):
                        for column in range(row + 1):
                            levels = load(modes, (0, low + row)) * conj(load(modes, (0, low + column)))
                            slopes = load(modes, (1, low + row)) * conj(load(modes, (1, low + column)))
                            trust = 1 if row == column else _TRUST_IN_PAIRS
                            covariances[tile, row, column] += total(levels + slopes * TERM_POWERS[1]) * trust
                    for row in range(count, covariances.shape[1]):
                        covariances[tile, row, row] = -1

    @kernel
    def _turn(self, vectors: NDArray[np.complex64]) -> None:
        functions, most = self._functions, vectors.shape[1]
        turned = np.empty(most, np.complex64)
        for tile in range(len(self.tiles)):
            for k in range(self.tiles[tile, 0], self.tiles[tile, 1]):
                turned.fill(0)
                for old in range(most):
                    for new in range(most):
                        turned[new] += functions[k, old] * vectors[tile, old, new]
                for new in range(most):
                    functions[k, new] = turned[most - 1 - new]


@inline
def place(index: int) -> tuple[int, int]:
    """Its batch or group, and its lane."""
    return np.uint32(index) // np.uint32(WIDTH), np.uint32(index) % np.uint32(WIDTH)  # type: ignore[return-value]


@lru_cache(maxsize=256)
def _local_modes(size: int, cycles: float) -> NDArray[np.complex64]:
    """The DPSS of a window around zero, turned so that delay itself is diagonal in them."""
    lags = np.subtract.outer(np.arange(size), np.arange(size))
    correlation = np.sinc(cycles * lags)
    powers, vectors = np.linalg.eigh(correlation)
    vectors = vectors[:, powers > _WEAKEST_MODE * powers[-1]]
    delay = (np.cos(np.pi * cycles * lags) - correlation) / np.where(lags, lags, 1)
    return np.asarray(vectors @ np.linalg.eigh(1j * (vectors.T @ delay @ vectors))[1], np.complex64)
