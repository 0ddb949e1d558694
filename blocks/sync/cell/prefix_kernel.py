"""The loops that correlate cyclic prefixes."""

import numpy as np
from numpy.typing import NDArray

from ...kernels import inline, kernel


@kernel
def add_prefix_sums(
    samples: NDArray[np.complex64],
    firsts: NDArray[np.int64],
    prefix: int,
    lag: int,
    commons: NDArray[np.complex128],
    energies: NDArray[np.float64],
) -> None:
    """For each symbol, its correlation and its mean energy."""
    for symbol, first in enumerate(firsts):
        common, energy = _correlate(samples[first:], prefix, lag)
        commons[symbol] += common
        energies[symbol] += energy


@kernel
def sum_of_prefixes(
    samples: NDArray[np.complex64], offset: int, firsts: NDArray[np.int64], prefix: int, lag: int
) -> tuple[complex, float]:
    """The same for all the symbols together that lie within the samples, which begin at `offset`."""
    commons, energies = 0j, 0.0
    for first in firsts:
        if 0 <= first - offset <= len(samples) - lag - prefix:
            common, energy = _correlate(samples[first - offset :], prefix, lag)
            commons, energies = commons + common, energies + energy
    return commons, energies


@inline
def _correlate(heads: NDArray[np.complex64], prefix: int, lag: int) -> tuple[complex, float]:
    tails = heads[lag:]
    real = imag = energy = np.float32(0)
    for n in range(prefix):
        head, tail = heads[n], tails[n]
        real += head.real * tail.real + head.imag * tail.imag
        imag += head.real * tail.imag - head.imag * tail.real
        energy += (
            head.real * head.real + head.imag * head.imag + tail.real * tail.real + tail.imag * tail.imag
        )
    return complex(real, imag), float(energy) / 2
