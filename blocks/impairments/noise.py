"""Gaussian noise and turns of phase. NumPy's own would take most of a simulated channel's time."""

import math

import numpy as np
from numpy.typing import NDArray

from ..kernels import kernel
from ..kernels.elementary import log, phasor
from ..kernels.lanes import WIDTH, bits_as_number, floor, imag, load, maximum, real, sqrt, total
from ..kernels.random import draw_words
from ..kernels.runs import load_run, running_sum, store_run

_VECTORS = 32
"""Words are drawn for this many at a time, which stay in the first cache."""


def gaussian(state: NDArray[np.uint64], count: int, variance: float) -> NDArray[np.float32]:
    """`state` comes from `seeded_state`, and is spent afterwards."""
    values = np.zeros(count, np.float32)
    add_gaussian(values, state, variance)
    return values


@kernel
def add_gaussian(values: NDArray[np.float32], state: NDArray[np.uint64], variance: float) -> None:
    """Box and Muller's method, on the halves of the words: sixteen for the radii, sixteen for the angles."""
    words = np.empty(_VECTORS * WIDTH, np.uint64)
    halves = words.view(np.float32).reshape(_VECTORS, 2, WIDTH)
    for first in range(0, len(values), halves.size):
        draw_words(state, words)
        for n in range(_VECTORS):
            pair, at = load(halves, n), first + 2 * WIDTH * n
            signed = bits_as_number(real(pair)) * 2.0**-32
            uniform = signed - floor(signed) + 2.0**-33
            radius = sqrt(maximum(log(uniform) * (-2 * variance), 0.0))
            drawn = phasor(bits_as_number(imag(pair)) * (2 * math.pi * 2.0**-32)) * radius
            store_run(values, at, load_run(values, at) + real(drawn))
            store_run(values, at + WIDTH, load_run(values, at + WIDTH) + imag(drawn))


@kernel
def random_walk(start: float, steps: NDArray[np.float32]) -> NDArray[np.float32]:
    """In place."""
    for first in range(0, len(steps), WIDTH):
        run = load_run(steps, first)
        store_run(steps, first, running_sum(run) + start)
        start += total(run)
    return steps


@kernel
def rotate(samples: NDArray[np.complex64], phase: NDArray[np.float32]) -> None:
    """In place, by radians."""
    for first in range(0, len(samples), WIDTH):
        store_run(samples, first, load_run(samples, first) * phasor(load_run(phase, first)))


@kernel
def add_interpolated(
    values: NDArray[np.float32], slow: NDArray[np.float32], first: float, step: float
) -> None:
    """Add to value n what lies at `first + n * step` on the straight lines between the points of `slow`."""
    for n in range(len(values)):
        place = first + n * step
        before = np.uintp(place)
        values[n] += slow[before] + (place - before) * (slow[before + np.uintp(1)] - slow[before])
