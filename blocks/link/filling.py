"""Puts a transport block on its resource elements: TS 38.211 clause 7.3.1."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ..kernels import kernel
from ..nr.qam import constellation, to_labels
from ..nr.sequences import gold
from ..nr.transport import TransportCode
from ..nr.transport_encoder import encode_labels
from .layout import Layout


def fill_data(
    grid: NDArray[np.complex64], layout: Layout, code: TransportCode, scrambling_seed: int, payload: bytes
) -> None:
    """`grid` has the shape (layers, symbols, columns)."""
    labels = encode_labels(code, payload)
    scrambling = _scrambling(scrambling_seed, code.bits_per_symbol, len(labels).bit_length())
    _place(labels, scrambling, constellation(code.bits_per_symbol), layout.runs, grid)


@lru_cache(maxsize=64)
def _scrambling(seed: int, bits_per_symbol: int, log2_symbols: int) -> NDArray[np.uint8]:
    """As labels. A user's grants differ in length, and share the start of one sequence."""
    return to_labels(gold(seed, bits_per_symbol << log2_symbols), bits_per_symbol)


@kernel
def _place(
    labels: NDArray[np.uint8],
    scrambling: NDArray[np.uint8],
    points: NDArray[np.complex64],
    runs: NDArray[np.int32],
    grid: NDArray[np.complex64],
) -> None:
    for n in range(len(labels)):
        labels[n] ^= scrambling[n]
    # As one word, a point moves in one instruction.
    words, elements = points.view(np.uint64), grid.view(np.uint64)
    taken, layers = 0, len(grid)
    for run in range(len(runs)):
        symbol, first, count = runs[run, 0], runs[run, 1], runs[run, 2]
        for layer in range(layers):
            for n in range(count):
                label = labels[np.uintp(taken + n * layers + layer)]
                elements[layer, np.uintp(symbol), np.uintp(first + n)] = words[label]
        taken += count * layers
