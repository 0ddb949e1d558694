"""The LDPC codes of TS 38.212 clause 5.3.2, and their encoder."""

import json
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import numpy as np
from numpy.typing import NDArray

from ..kernels import inline, kernel
from ..kernels.bytes import WIDTH, load, spread, store, xor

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
        word = self.empty_word(rows or self.rows)
        encode_word(bits, word, self.information_columns, self.row_starts, self.columns, self.shifts)
        return word[:, : self.lifting].ravel()

    def empty_word(self, rows: int) -> NDArray[np.uint8]:
        """For `encode_word`: each column of the base graph begins a row that has room to work in."""
        return np.zeros((self.information_columns + rows, 2 * self.lifting + WIDTH), np.uint8)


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


@kernel
def encode_word(
    bits: NDArray[np.uint8],
    word: NDArray[np.uint8],
    first_parity: int,
    row_starts: NDArray[np.int64],
    columns: NDArray[np.int64],
    shifts: NDArray[np.int64],
) -> None:
    """A column is written twice over, so that each of its rotations can be read as it lies."""
    step, flat = word.shape[1], word.reshape(-1).view(np.int8)
    lifting, surviving_shift = (step - WIDTH) // 2, 0
    for column in range(first_parity):
        given = bits[column * lifting : (column + 1) * lifting]
        for n in range(len(given)):
            word[column, n] = given[n]
        _repeat(flat, column * step, lifting)
    # In the sum of the core rows all parity cancels but one rotation of its first column.
    for edge in range(row_starts[CORE_ROWS]):
        if columns[edge] == first_parity:
            surviving_shift ^= shifts[edge]
    for n in range(0, lifting, WIDTH):
        total = spread(0)
        for edge in range(row_starts[CORE_ROWS]):
            if columns[edge] < first_parity:
                shift = shifts[edge] - surviving_shift
                total = xor(total, load(flat, columns[edge] * step + shift + lifting * (shift < 0) + n))
        store(flat, first_parity * step + n, total)
    _repeat(flat, first_parity * step, lifting)
    # Then the last edge of each row is the only one unknown, and is not rotated.
    for row in range(len(word) - first_parity):
        last = row_starts[row + 1] - 1
        if row != CORE_ROWS - 1:
            for n in range(0, lifting, WIDTH):
                total = spread(0)
                for edge in range(row_starts[row], last):
                    total = xor(total, load(flat, columns[edge] * step + shifts[edge] + n))
                store(flat, columns[last] * step + n, total)
            _repeat(flat, columns[last] * step, lifting)


@inline
def _repeat(flat: NDArray[np.int8], start: int, lifting: int) -> None:
    for n in range(start, start + lifting, WIDTH):
        store(flat, n + lifting, load(flat, n))
