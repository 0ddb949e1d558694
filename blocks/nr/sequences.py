"""The pseudo-random sequence of TS 38.211 clause 5.2.1."""

import numpy as np
from numpy.typing import NDArray

_DISCARDED = 1600
_STEP = 28
"""The feedback taps leave this many new bits that depend only on the present 31."""


def gold(c_init: int, length: int) -> NDArray[np.uint8]:
    """c(0) to c(length - 1)."""
    x1, x2, mask = 1, c_init, (1 << _STEP) - 1
    words = []
    for _ in range(-(-(_DISCARDED + length) // _STEP)):
        words.append(x1 ^ x2)
        x1 = x1 >> _STEP | ((x1 ^ x1 >> 3) & mask) << 3
        x2 = x2 >> _STEP | ((x2 ^ x2 >> 1 ^ x2 >> 2 ^ x2 >> 3) & mask) << 3
    bits = np.unpackbits(np.array(words, "<u4")[:, None].view(np.uint8), axis=1, bitorder="little")
    return bits[:, :_STEP].ravel()[_DISCARDED : _DISCARDED + length]


def pdsch_scrambling(rnti: int, n_id: int, length: int) -> NDArray[np.uint8]:
    """Clause 7.3.1.1, for the first codeword."""
    return gold((rnti << 15) + n_id, length)
