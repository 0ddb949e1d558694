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
        word = empty_word(self.information_columns + (rows or self.rows), self.lifting)
        encode_word(bits, word, self.information_columns, self.row_starts, self.columns, self.shifts)
        return word[:, : self.lifting].ravel()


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
def empty_word(columns: int, lifting: int) -> NDArray[np.uint8]:
    """For `encode_word`: each column of the base graph begins a row that has room to work in."""
    return np.zeros((columns, 2 * lifting + WIDTH), np.uint8)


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
    flat, signed, step = word.reshape(-1).view(np.int8), bits.view(np.int8), word.shape[1]
    lifting, surviving_shift = (step - WIDTH) // 2, 0
    for column in range(first_parity):
        first = column * lifting
        given = min(lifting, len(bits) - first)
        whole = max(given, 0) // WIDTH * WIDTH
        for n in range(0, whole, WIDTH):
            store(flat, column * step + n, load(signed, first + n))
        for n in range(whole, given):
            word[column, n] = bits[first + n]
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
