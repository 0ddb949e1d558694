"""The loop that correlates cyclic prefixes."""

import numpy as np
from numpy.typing import NDArray

from ...kernels import kernel


@kernel
def add_prefix_sums(
    samples: NDArray[np.complex64],
    firsts: NDArray[np.int64],
    prefix: int,
    lag: int,
    sums: NDArray[np.float64],
) -> None:
    """To a row for each symbol: the real and imaginary part of its correlation, and its mean energy."""
    for symbol, first in enumerate(firsts):
        heads, tails = samples[first : first + prefix], samples[first + lag : first + lag + prefix]
        common, energy = np.complex64(0), np.float32(0)
        for n in range(prefix):
            head, tail = heads[n], tails[n]
            common += tail * head.conjugate()
            energy += (
                head.real * head.real + head.imag * head.imag + tail.real * tail.real + tail.imag * tail.imag
            )
        sums[symbol, 0] += common.real
        sums[symbol, 1] += common.imag
        sums[symbol, 2] += energy / 2
