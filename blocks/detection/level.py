"""Brings a slot to one level, so that nothing after it depends on the radio's gain."""

import math

import numpy as np
from numpy.typing import NDArray

from ..kernels import kernel


def normalise(samples: NDArray[np.complex64]) -> tuple[NDArray[np.complex64], float]:
    """A copy of unit power, with zeros for NaN and infinity, and the gain that gave it."""
    scaled = np.array(samples, np.complex64)
    return scaled, _scale_parts(scaled.view(np.float32))


@kernel
def _scale_parts(parts: NDArray[np.float32]) -> float:
    energy = 0.0
    for n in range(len(parts)):
        parts[n] = parts[n] if abs(parts[n]) < np.inf else np.float32(0)
        energy += np.float64(parts[n]) ** 2
    gain = math.sqrt(len(parts) / 2 / energy) if energy else 1.0
    for n in range(len(parts)):
        parts[n] *= gain
    return gain
