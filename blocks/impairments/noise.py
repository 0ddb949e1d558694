"""Gaussian noise. NumPy's own would take most of a simulated channel's time."""

import math

import numpy as np
from numpy.typing import NDArray

from ..kernels import kernel
from ..kernels.elementary import log, phasor
from ..kernels.lanes import WIDTH, LaneArray, imag, load, maximum, real, sqrt, store


def gaussian(rng: np.random.Generator, count: int, variance: float) -> NDArray[np.float32]:
    words = rng.bit_generator.random_raw(-(-count // (2 * WIDTH)) * WIDTH).view(np.uint32)
    values = words.astype(np.float32).reshape(-1, 2, WIDTH)
    _box_muller(values, variance)
    return values.reshape(-1)[:count]


@kernel
def _box_muller(values: LaneArray, variance: float) -> None:
    """From pairs of numbers that are uniform below 2**32, in place."""
    for n in range(len(values)):
        uniform = load(values, n)
        squared_radius = maximum(log((real(uniform) + 0.5) * 2.0**-32) * (-2 * variance), 0.0)
        store(values, n, phasor(imag(uniform) * (2 * math.pi * 2.0**-32)) * sqrt(squared_radius))


@kernel
def random_walk(start: float, steps: NDArray[np.float32]) -> NDArray[np.float32]:
    """In place."""
    for n in range(len(steps)):
        start += steps[n]
        steps[n] = start
    return steps
