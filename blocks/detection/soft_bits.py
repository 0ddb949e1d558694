"""A slot's soft bits, between the detector's lanes and the decoder's planes."""

import numpy as np
from numpy.typing import NDArray

from ..kernels import Shared, inline, kernel
from ..kernels import bytes as vector
from ..kernels.lanes import WIDTH
from .grid import MOST_GRANTS, SlotGrid

_MOST_BITS = 8


class SoftBits(Shared):
    """In the decoder's steps. A grant's columns, with their layers in turn, begin at its `starts`."""

    def __init__(self, grid: SlotGrid) -> None:
        layers, groups, columns = grid.pilots.shape[:3]
        room = layers * columns + WIDTH * min(columns, MOST_GRANTS) + vector.WIDTH
        self._grid, self.starts, self.orders = grid, *np.zeros((2, MOST_GRANTS), np.int64)
        """`orders` is each grant's bits of a symbol, or 0 where it has no code."""
        self.llr, self.prior = np.zeros((2, _MOST_BITS, groups, room, WIDTH), np.int8)
        self._rows = np.zeros((_MOST_BITS, groups * WIDTH, room | vector.WIDTH), np.int8)
        self.share()

    @kernel
    def arrange(self) -> None:
        """After the grid has its grants."""
        start = 0
        for grant in range(self._grid.grants):
            self.starts[grant] = start
            start += self._width(grant)

    @kernel
    def to_planes(self, grant: int, runs: NDArray[np.int32], planes: NDArray[np.int8]) -> None:
        """`llr` of the data elements, in the order in which they were sent."""
        rows, layers, order, first = (
            self._rows,
            self._grid.spans[grant, 2],
            self.orders[grant],
            self.starts[grant],
        )
        stride, rows_step, planes_step = rows.shape[2], rows[0].size, planes.shape[1]
        for bit in range(order):
            for group in range(self._grid.groups):
                lanes, top = self.llr[bit, group], bit * rows_step + group * WIDTH * stride
                for k in range(0, self._width(grant), vector.WIDTH):
                    vector.unzip_rows(lanes, (first + k) * WIDTH, rows, top + k, stride)
        filled = 0
        for run in range(len(runs)):
            start, count = runs[run, 0] * stride + runs[run, 1] * layers, runs[run, 2] * layers
            for n in range(0, count, vector.WIDTH):  # what overshoots, the next run writes over
                for bit in range(order):
                    piece = vector.load(rows, bit * rows_step + start + n)
                    vector.store(planes, bit * planes_step + filled + n, piece)
            filled += count

    @kernel
    def take_prior(self, grant: int, runs: NDArray[np.int32], planes: NDArray[np.int8]) -> None:
        """The inverse, into `prior`."""
        rows, layers, stride = self._rows[0], self._grid.spans[grant, 2], self._rows.shape[2]
        for bit in range(self.orders[grant]):
            taken = 0
            for symbol, column, count in runs:
                piece, given = rows[symbol, column * layers :], planes[bit, taken:]
                for n in range(count * layers):
                    piece[n] = given[n]
                taken += count * layers
            for group in range(self._grid.groups):
                lanes, first = self.prior[bit, group], self.starts[grant]
                for k in range(0, self._width(grant), WIDTH):
                    vector.transpose(
                        rows, group * WIDTH * stride + k, stride, lanes, (first + k) * WIDTH, WIDTH
                    )

    @inline
    def _width(self, grant: int) -> int:
        first, end, layers = self._grid.spans[grant]
        return int(-(-(end - first) * layers // WIDTH) * WIDTH)
