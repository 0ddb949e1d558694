"""Gaussian noise and turns of phase. NumPy's own would take most of a simulated channel's time."""

import math

import numpy as np
from numpy.typing import NDArray

from ..kernels import inline, kernel
from ..kernels.elementary import log, phasor
from ..kernels.lanes import WIDTH, imag, load, maximum, real, sqrt, store

_VECTORS = 32
"""The kernels work on this many at a time, which stay in the first cache."""


def gaussian(rng: np.random.Generator, count: int, variance: float) -> NDArray[np.float32]:
    values = np.zeros(count, np.float32)
    add_gaussian(values, rng, variance)
    return values


def add_gaussian(values: NDArray[np.float32], rng: np.random.Generator, variance: float) -> None:
    """In place. `rng` comes from `seeds.generator`, and is spent afterwards."""
    _add_gaussian(values, rng.bit_generator.state["state"]["state"], variance)


@kernel
def _add_gaussian(values: NDArray[np.float32], state: NDArray[np.uint64], variance: float) -> None:
    """Box and Muller's method."""
    words, pairs = np.empty(_VECTORS * WIDTH, np.uint64), np.empty((_VECTORS, 2, WIDTH), np.float32)
    halves, drawn = words.view(np.uint32), pairs.reshape(-1)
    for first in range(0, len(values), len(drawn)):
        _draw_words(state, words)
        for n in range(len(drawn)):
            drawn[n] = halves[n]
        for n in range(_VECTORS):
            uniform = load(pairs, n)
            squared_radius = maximum(log((real(uniform) + 0.5) * 2.0**-32) * (-2 * variance), 0.0)
            store(pairs, n, phasor(imag(uniform) * (2 * math.pi * 2.0**-32)) * sqrt(squared_radius))
        part = values[first : first + len(drawn)]
        for n in range(len(part)):
            part[n] += drawn[n]


@inline
def _draw_words(state: NDArray[np.uint64], words: NDArray[np.uint64]) -> None:
    """The words of NumPy's SFC64, without a call for each."""
    a, b, c, counter = state[0], state[1], state[2], state[3]
    for n in range(len(words)):
        word = a + b + counter
        a, b = b ^ (b >> np.uint64(11)), c + (c << np.uint64(3))
        c = (c << np.uint64(24) | c >> np.uint64(40)) + word
        words[n], counter = word, counter + np.uint64(1)
    state[0], state[1], state[2], state[3] = a, b, c, counter


@kernel
def random_walk(start: float, steps: NDArray[np.float32]) -> NDArray[np.float32]:
    """In place. Short runs of steps are summed apart, so that none waits for the run before."""
    for first in range(0, len(steps), WIDTH):
        origin, walked = np.float32(start), np.float32(0)
        for n in range(np.uintp(first), np.uintp(min(first + WIDTH, len(steps)))):
            walked += steps[n]
            steps[n] = origin + walked
        start += float(walked)
    return steps


@kernel
def rotate(samples: NDArray[np.complex64], phase: NDArray[np.float32]) -> None:
    """In place, by radians."""
    angles = np.zeros((_VECTORS, WIDTH), np.float32)
    cosines, sines = np.empty_like(angles), np.empty_like(angles)
    for first in range(0, len(samples), angles.size):
        part, turns = samples[first : first + angles.size], phase[first:]
        for n in range(len(part)):
            angles.flat[n] = turns[n]
        for n in range(_VECTORS):
            turn = phasor(load(angles, n))
            store(cosines, n, real(turn))
            store(sines, n, imag(turn))
        for n in range(len(part)):
            part[n] *= np.complex64(complex(cosines.flat[n], sines.flat[n]))


@kernel
def add_interpolated(
    values: NDArray[np.float32], slow: NDArray[np.float32], first: float, step: float
) -> None:
    """Add to value n what lies at `first + n * step` on the straight lines between the points of `slow`."""
    for n in range(len(values)):
        place = first + n * step
        before = np.uintp(place)
        values[n] += slow[before] + (place - before) * (slow[before + np.uintp(1)] - slow[before])
