"""Brings a slot to one level, so that nothing after it depends on the radio's gain."""

import math

import numpy as np
from numpy.typing import NDArray

from ..kernels import kernel

_PLAIN_ENERGIES = 1e-20, 1e20
"""Within these a float32 sum is right."""


@kernel
def normalise(samples: NDArray[np.complex64], scaled: NDArray[np.complex64]) -> float:
    """Copy at unit power, with zeros for NaN and infinity. Returns the gain."""
    parts, out = samples.view(np.float32), scaled.view(np.float32)
    quick = np.float32(0)
    for n in range(len(parts)):
        quick += parts[n] * parts[n]
    if _PLAIN_ENERGIES[0] < quick < _PLAIN_ENERGIES[1]:
        factor = np.float32(math.sqrt(len(samples) / quick))
        for n in range(len(parts)):
            out[n] = parts[n] * factor
        return float(factor)
    energy = 0.0
    for n in range(len(parts)):
        out[n] = parts[n] if abs(parts[n]) < np.inf else np.float32(0)
        energy += np.float64(out[n]) ** 2
    gain = math.sqrt(len(samples) / energy) if energy else 1.0
    for n in range(len(parts)):
        out[n] *= gain
    return gain
