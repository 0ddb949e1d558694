"""Sixteen FFTs at once, one in each lane, so that no butterfly needs a shuffle."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .jit import inline, kernel
from .lanes import LaneArray, complex_lanes, load, spread, store, times_j

_SINE_60 = math.sqrt(3) / 2


class FftPlan(NamedTuple):
    """The tables and the working memory for one size."""

    radices: NDArray[np.int64]
    twiddles: NDArray[np.complex64]
    memory: LaneArray
    """Shape (2, size, 2, WIDTH). The input goes into `memory[0]`."""


def plan_fft(size: int) -> FftPlan:
    """Any size works; those with only the factors 2 and 3 are fastest."""
    radices, left = [], size
    for radix in (4, 2, *range(3, size + 1, 2)):
        while left % radix == 0:
            radices.append(radix)
            left //= radix
    twiddles = np.exp(-2j * np.pi * np.arange(size) / size).astype(np.complex64)
    return FftPlan(np.array(radices, np.int64), twiddles, complex_lanes(2, size))


def plan_within(larger: FftPlan, size: int) -> FftPlan:
    """One that shares the working memory of another, so that it is already in the cache."""
    memory = larger.memory.reshape(-1, *larger.memory.shape[2:])[: 2 * size]
    return plan_fft(size)._replace(memory=memory.reshape(2, size, *memory.shape[1:]))


@kernel
def fft(plan: FftPlan) -> int:
    """The unscaled forward transform of `plan.memory[0]`. Returns the half of the memory that holds it.

    Stockham's ordering: each stage reads one half and writes the other, and no bit reversal is left.
    The inverse transform is this one with input bin k placed at -k.
    """
    radices, twiddles, memory = plan
    source, stride = 0, 1
    for radix in radices:
        step = len(twiddles) // radix
        for first in range(0, step, stride):
            if radix == 4:
                _radix_4(memory, source, first, stride, step, twiddles)
            elif radix == 2:
                _radix_2(memory, source, first, stride, step, twiddles)
            elif radix == 3:
                _radix_3(memory, source, first, stride, step, twiddles)
            else:
                _any_radix(memory, source, first, stride, step, twiddles)
        source, stride = 1 - source, stride * radix
    return source


@inline
def _radix_2(x: LaneArray, half: int, first: int, stride: int, step: int, w: NDArray[np.complex64]) -> None:
    w1 = spread(w[first])
    for n in range(first, first + stride):
        a, b = load(x, (half, n)), load(x, (half, n + step))
        store(x, (1 - half, n + first), a + b)
        store(x, (1 - half, n + first + stride), (a - b) * w1)


@inline
def _radix_3(x: LaneArray, half: int, first: int, stride: int, step: int, w: NDArray[np.complex64]) -> None:
    w1, w2 = spread(w[first]), spread(w[2 * first])
    for n in range(first, first + stride):
        a, b, c = load(x, (half, n)), load(x, (half, n + step)), load(x, (half, n + 2 * step))
        middle, side, out = a - 0.5 * (b + c), times_j(b - c) * _SINE_60, n + 2 * first
        store(x, (1 - half, out), a + (b + c))
        store(x, (1 - half, out + stride), (middle - side) * w1)
        store(x, (1 - half, out + 2 * stride), (middle + side) * w2)


@inline
def _radix_4(x: LaneArray, half: int, first: int, stride: int, step: int, w: NDArray[np.complex64]) -> None:
    w1, w2, w3 = spread(w[first]), spread(w[2 * first]), spread(w[3 * first])
    for n in range(first, first + stride):
        a, b = load(x, (half, n)), load(x, (half, n + step))
        c, d = load(x, (half, n + 2 * step)), load(x, (half, n + 3 * step))
        side, out = times_j(b - d), n + 3 * first
        store(x, (1 - half, out), (a + c) + (b + d))
        store(x, (1 - half, out + stride), ((a - c) - side) * w1)
        store(x, (1 - half, out + 2 * stride), ((a + c) - (b + d)) * w2)
        store(x, (1 - half, out + 3 * stride), ((a - c) + side) * w3)


@inline
def _any_radix(x: LaneArray, half: int, first: int, stride: int, step: int, w: NDArray[np.complex64]) -> None:
    radix = len(w) // step
    for n in range(first, first + stride):
        for branch in range(radix):
            value, turn = spread(0j), 0
            for term in range(radix):
                value += load(x, (half, n + term * step)) * w[turn * step]
                turn += branch if turn + branch < radix else branch - radix
            store(x, (1 - half, n + (radix - 1) * first + branch * stride), value * w[branch * first])
