"""What each resource element of a grant carries. It is the same in whatever slot the grant comes."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..kernels import kernel
from ..kernels.lanes import WIDTH


class Element(IntEnum):
    """What a resource element carries."""

    UNUSED = 0  # outside the allocation: another channel may be there
    DATA = 1
    DMRS = 2
    PTRS = 3
    EMPTY = 4  # known to be zero


class Stretch(NamedTuple):
    """Columns that are neighbours on the air, and have DM-RS in the same symbols."""

    first: int
    end: int
    dmrs_symbols: tuple[int, ...]


class Port(NamedTuple):
    """The DM-RS of one layer."""

    comb: tuple[bool, ...]
    """Its subcarriers, as a pattern that repeats."""
    shares_subcarriers: bool = False
    """Another layer is there too, and the cover of neighbouring subcarriers tells them apart."""
    shares_symbols: bool = False
    """Likewise, but only the cover of neighbouring symbols does."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Layout:
    """A column is one of the grant's subcarriers."""

    bins: NDArray[np.int64]
    """The signed FFT bin of each column, ascending."""
    kinds: NDArray[np.uint8]
    """Shape (symbols, columns): an `Element` each."""
    runs: NDArray[np.int32]
    """Rows of symbol, first column and count: the data elements, in the order in which they are filled."""
    pilot_places: NDArray[np.int32]
    """Rows of symbol and column: the elements of DM-RS and PT-RS."""
    stretches: tuple[Stretch, ...]
    ports: tuple[Port, ...]
    dmrs_power: float
    bundle_prbs: int = 0
    """The precoder may change every this many PRBs, counted from `reference_bin`."""
    reference_bin: int = 0

    @cached_property
    def flat_pilot_places(self) -> NDArray[np.intp]:
        return np.asarray(self.pilot_places @ [self.kinds.shape[1], 1], np.intp)

    @cached_property
    def lane_kinds(self) -> NDArray[np.int8]:
        """`kinds` with symbol m in lane m % 16 of group m // 16: shape (groups, columns, WIDTH)."""
        symbols, columns = self.kinds.shape
        padded = np.zeros((-(-symbols // WIDTH) * WIDTH, columns), np.int8)
        padded[:symbols] = self.kinds
        return padded.reshape(-1, WIDTH, columns).transpose(0, 2, 1).copy()

    @cached_property
    def data_elements(self) -> int:
        return int(self.runs[:, 2].sum())


@kernel
def find_runs(kinds: NDArray[np.uint8], firsts: NDArray[np.int64], width: int) -> NDArray[np.int32]:
    """Data fill each symbol in pieces of `width` columns, which begin at `firsts`."""
    runs, count = np.empty((kinds.size // 2 + len(kinds) * len(firsts), 3), np.int32), 0
    for symbol in range(len(kinds)):
        after = -1
        for first in firsts:
            for column in range(first, first + width):
                if kinds[symbol, column] == Element.DATA.value:
                    if column != after:
                        runs[count, 0], runs[count, 1], runs[count, 2] = symbol, column, 0
                        count += 1
                    runs[count - 1, 2] += 1
                    after = column + 1
    return runs[:count].copy()


@kernel
def find_pilots(kinds: NDArray[np.uint8]) -> NDArray[np.int32]:
    places, count = np.empty((kinds.size, 2), np.int32), 0
    for symbol in range(len(kinds)):
        for column, kind in enumerate(kinds[symbol]):
            places[count, 0], places[count, 1] = symbol, column
            count += (kind == Element.DMRS.value) | (kind == Element.PTRS.value)
    return places[:count].copy()
