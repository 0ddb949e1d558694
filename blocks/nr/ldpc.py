"""The LDPC codes of TS 38.212 clause 5.3.2, and their encoder."""

import json
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import numpy as np
from numpy.typing import NDArray

from ..kernels import inline, kernel

_SET_OF_SIZE = {
    base << doublings: index
    for index, base in enumerate((2, 3, 5, 7, 9, 11, 13, 15))
    for doublings in range(8)
    if base << doublings <= 384
}
LIFTING_SIZES = tuple(sorted(_SET_OF_SIZE))
CORE_ROWS = 4
"""Each row after these adds one parity column of its own."""
PUNCTURED_COLUMNS = 2


@dataclass(frozen=True, eq=False)
class LdpcCode:
    """A base graph lifted to a size. Each edge is a rotated identity matrix; edges are sorted by row."""

    lifting: int
    information_columns: int
    row_starts: NDArray[np.int64]
    columns: NDArray[np.int64]
    shifts: NDArray[np.int64]

    @property
    def rows(self) -> int:
        return len(self.row_starts) - 1

    def encode(self, bits: NDArray[np.uint8], rows: int | None = None) -> NDArray[np.uint8]:
        """The codeword with its punctured columns, as far as the parity of `rows` rows. Fillers are zeros."""
        word = np.zeros((self.information_columns + (rows or self.rows), self.lifting), np.uint8)
        word.ravel()[: len(bits)] = bits
        _fill_parity(word, self.information_columns, self.row_starts, self.columns, self.shifts)
        return word.ravel()


@cache
def ldpc_code(base_graph: int, lifting: int) -> LdpcCode:
    entries = _base_graph(base_graph)
    return LdpcCode(
        lifting,
        22 if base_graph == 1 else 10,
        np.searchsorted(entries[:, 0], np.arange(entries[-1, 0] + 2)),
        entries[:, 1].copy(),
        entries[:, 2 + _SET_OF_SIZE[lifting]] % lifting,
    )


@cache
def _base_graph(number: int) -> NDArray[np.int64]:
    return np.array(json.loads((files(__package__) / "base_graphs.json").read_text())[str(number)])


@inline
def _add_rotated(total: NDArray[np.uint8], bits: NDArray[np.uint8], shift: int) -> None:
    later, wrapped = bits[shift:], total[len(bits) - shift :]
    for n in range(len(later)):
        total[n] ^= later[n]
    for n in range(shift):
        wrapped[n] ^= bits[n]


@kernel
def _fill_parity(
    word: NDArray[np.uint8],
    first_parity: int,
    row_starts: NDArray[np.int64],
    columns: NDArray[np.int64],
    shifts: NDArray[np.int64],
) -> None:
    # In the sum of the core rows all parity cancels but one rotation of its first column.
    lifting, surviving_shift = word.shape[1], 0
    for edge in range(row_starts[CORE_ROWS]):
        if columns[edge] == first_parity:
            surviving_shift ^= shifts[edge]
    for edge in range(row_starts[CORE_ROWS]):
        if columns[edge] < first_parity:
            _add_rotated(word[first_parity], word[columns[edge]], (shifts[edge] - surviving_shift) % lifting)
    # Then the last edge of each row is the only one unknown, and is not rotated.
    for row in range(len(word) - first_parity):
        last = row_starts[row + 1] - 1
        if row != CORE_ROWS - 1:
            for edge in range(row_starts[row], last):
                _add_rotated(word[columns[last]], word[columns[edge]], shifts[edge])
