"""The functions across frequency that span a window of delays, and a store of them for kernels."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ..kernels import Shared, kernel
from ..kernels.lanes import WIDTH, real_lanes
from .tiles import TILE_SUBCARRIERS, Shape

AT_ONCE = 4
"""Modes are projected this many at a time, so each tile's functions are padded to a multiple."""
_WEAKEST_MODE = 2e-5
_SPARE_VECTORS, _SPARE_SHAPES = 2**15, 256
"""2 MB, which hold all that a cell usually needs."""


def _ladder(subcarriers: int) -> list[float]:
    widths = [0.5 / subcarriers]
    while widths[-1] < 0.9:
        widths.append(max(widths[-1] + widths[0] * 2, widths[-1] * 1.2))
    return widths


_LADDERS = [_ladder(TILE_SUBCARRIERS >> halvings) for halvings in range(TILE_SUBCARRIERS.bit_length())]
_RUNGS, _FIRST_RUNGS = np.concatenate(_LADDERS), np.cumsum([0, *map(len, _LADDERS)])
"""The widths that a window can have, in cycles a subcarrier: a ladder for each halving of the band."""


@kernel
def rung_above(cycles: float, width: int) -> int:
    """For a window of that width, on a ladder as fine as a band of so many subcarriers resolves."""
    halvings = 0
    while TILE_SUBCARRIERS // width >> halvings + 1:
        halvings += 1
    rung = _FIRST_RUNGS[halvings]
    while _RUNGS[rung] < cycles and rung + 1 < _FIRST_RUNGS[halvings + 1]:
        rung += 1
    return int(rung)


def round_window_up(cycles: float, width: int) -> float:
    return float(_RUNGS[rung_above(float(cycles), width)])


class ModeStore(Shared):
    """The modes of a shape and rung are put in when first wanted: a row of powers, then each layer's rows."""

    def __init__(self, layers: int, columns: int) -> None:
        # Room for any one slot, too: a tile has no more modes than columns, and a PRB fills at most a vector.
        most_rows, most_tiles = 1 + layers * (min(columns, TILE_SUBCARRIERS) + AT_ONCE), columns // 12 + 2
        self.vectors = real_lanes(most_rows * most_tiles + _SPARE_VECTORS)
        self.flat = self.vectors.reshape(-1)
        self.places = np.zeros((most_tiles + _SPARE_SHAPES, len(_RUNGS), 2), np.int32)
        """By shape and rung: the first vector, and the number of modes, which is 0 until they are put in."""
        self.dmrs_shares = np.zeros(len(self.places))
        self.share()
        self._shapes: dict[Shape, int] = {}
        self._used = 0

    def number(self, shapes: list[Shape]) -> NDArray[np.int64]:
        """The numbers hold until the next call."""
        if len(self._shapes) > _SPARE_SHAPES:
            self._shapes.clear()
            self._empty()
        return np.array([self._shapes.setdefault(shape, len(self._shapes)) for shape in shapes])

    def fill(self, shapes: list[Shape], rung: int) -> None:
        if self._used > _SPARE_VECTORS:
            self._empty()
        for shape in shapes:
            if not self.places[self._shapes[shape], rung, 1]:
                self._add(shape, rung)

    def _empty(self) -> None:
        self.places.fill(0)
        self._used = 0

    def _add(self, shape: Shape, rung: int) -> None:
        size, ports = shape
        by_layer = [tile_modes(size, port.comb, float(_RUNGS[rung])) for port in ports]
        powers = by_layer[0][1]  # the layers' combs differ by a shift, which leaves them as they are
        vectors, padded = -(-size // WIDTH), -(-len(powers) // AT_ONCE) * AT_ONCE
        first, self._used = self._used, self._used + (1 + len(ports) * padded) * vectors
        rows = self.vectors[first : self._used].reshape(-1, vectors * WIDTH)
        rows.fill(0)
        rows[0, : len(powers)] = powers
        for layer, (functions, _) in enumerate(by_layer):
            modes = functions.T[: len(powers)]
            rows[1 + layer * padded :][: len(modes), :size] = modes
        self.places[self._shapes[shape], rung] = first, len(powers)
        self.dmrs_shares[self._shapes[shape]] = sum(ports[0].comb) / len(ports[0].comb)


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
