"""One transport block in one slot, as arrays: what a transmitter fills and a receiver reads."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..nr.transport import TransportCode
from .filling import fill_data
from .grant import Grant
from .layout import Layout


@dataclass(frozen=True, eq=False)
class Allocation:
    layout: Layout
    pilot_values: NDArray[np.complex64]
    """Shape (layers, pilots), for `layout.pilot_places`."""
    codes: tuple[TransportCode, ...]
    """More than one where the redundancy version is not known, and none where the size is not."""
    scrambling_seed: int
    grant: Grant | None = None
    """None for the paper's frame."""

    @property
    def bins(self) -> NDArray[np.int64]:
        return self.layout.bins

    @property
    def kinds(self) -> NDArray[np.uint8]:
        return self.layout.kinds

    @property
    def layers(self) -> int:
        return len(self.pilot_values)

    @property
    def code(self) -> TransportCode:
        return self.codes[0]

    @cached_property
    def pilots(self) -> NDArray[np.complex64]:
        """Shape (layers, symbols, columns), zero where there is no pilot."""
        return self._place_pilots()

    def fill(self, payload: bytes, code: TransportCode | None = None) -> NDArray[np.complex64]:
        """The grid with this block, shape (layers, symbols, columns). A layer's data have unit power."""
        grid = self._place_pilots()
        fill_data(grid, self.layout, code or self.code, self.scrambling_seed, payload)
        return grid

    def _place_pilots(self) -> NDArray[np.complex64]:
        grid = np.zeros((self.layers, *self.kinds.shape), np.complex64)
        for flat, values in zip(grid.reshape(self.layers, -1), self.pilot_values, strict=True):
            flat[self.layout.flat_pilot_places] = values
        return grid
