"""The pseudo-random sequence of TS 38.211 clause 5.2.1."""

import numpy as np
from numpy.typing import NDArray

from ..kernels import kernel

_DISCARDED = 1600
_STEP = 25
"""The feedback taps allow up to 28 new bits at once, and this many divide the discarded ones."""


@kernel
def fill_gold(c_init: int, bits: NDArray[np.uint8]) -> None:
    x1, x2, mask = 1, c_init, (1 << _STEP) - 1
    for first in range(-_DISCARDED, len(bits), _STEP):
        if first >= 0:
            part, word = bits[first : first + _STEP], x1 ^ x2
            for n in range(len(part)):
                part[n] = word >> n & 1
        x1 = x1 >> _STEP | ((x1 ^ x1 >> 3) & mask) << 31 - _STEP
        x2 = x2 >> _STEP | ((x2 ^ x2 >> 1 ^ x2 >> 2 ^ x2 >> 3) & mask) << 31 - _STEP


def gold(c_init: int, length: int) -> NDArray[np.uint8]:
    """c(0) to c(length - 1)."""
    bits = np.empty(length, np.uint8)
    fill_gold(int(c_init), bits)
    return bits


def pdsch_seed(rnti: int, n_id: int) -> int:
    """The `c_init` of clause 7.3.1.1, for the first codeword."""
    return (rnti << 15) + n_id
