"""Sixteen FFTs at once, one in each lane, so that no butterfly needs a shuffle.

They decimate in frequency and work in place, and a piece that fits the first cache is finished before the
next. Sorting the result would cost a third more, so it is read through a table.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .jit import inline, kernel
from .lanes import WIDTH, LaneArray, Lanes, complex_lanes, load, spread, store, times_j

Twiddles = NDArray[np.complex64]

_SINE_60 = math.sqrt(3) / 2
_CACHED = 256
"""So many complex vectors take 32 kB."""


class FftPlan(NamedTuple):
    """The tables and the working memory for one size."""

    radices: NDArray[np.int64]
    twiddles: Twiddles
    places: NDArray[np.int32]
    """Where each bin of the result lies."""
    memory: LaneArray
    """Shape (size, 2, WIDTH), for the input. A tile may overshoot its end."""
    scratch: LaneArray


def plan_fft(size: int) -> FftPlan:
    """Any size works; those with only the factors 2 and 3 are fastest."""
    radices, places = list[int](), np.zeros(1, np.int32)
    for radix in (4, 2, *range(3, size + 1, 2)):
        while size // len(places) % radix == 0:
            radices.insert(0, radix)
            places = np.add.outer(places, len(places) * np.arange(radix, dtype=np.int32)).ravel()
    twiddles = np.exp(-2j * np.pi * np.arange(size) / size).astype(np.complex64)
    memory, scratch = complex_lanes(size + WIDTH)[:size], complex_lanes(max(radices, default=1))
    return FftPlan(np.array(radices, np.int64), twiddles, places, memory, scratch)


def plan_within(larger: FftPlan, size: int) -> FftPlan:
    """One that shares the working memory of another, so that it is already in the cache."""
    return plan_fft(size)._replace(memory=larger.memory[:size])


@kernel
def fft(plan: FftPlan) -> None:
    """The unscaled forward transform of `plan.memory`. The inverse is this one with input bin k put at -k."""
    radices, memory, done, piece = plan.radices, plan.memory, 0, len(plan.memory)
    while piece > _CACHED:
        _stage(plan, memory, radices[done], piece)
        done, piece = done + 1, piece // radices[done]
    for first in range(0, len(memory), piece):
        span = piece
        for radix in radices[done:]:
            _stage(plan, memory[first : first + piece], radix, span)
            span //= radix


@inline
def transformed(plan: FftPlan, k: int) -> Lanes:
    """Bin k, after `fft`. It may lie anywhere in the memory, so read all that is wanted before writing."""
    return load(plan.memory, plan.places[np.uint64(k)])


@inline
def _stage(plan: FftPlan, x: LaneArray, radix: int, span: int) -> None:
    """Turns each transform of `span` points into `radix` shorter ones."""
    w, step, stride = plan.twiddles, span // radix, len(plan.twiddles) // span
    if span == radix == 4:
        for n in range(0, len(x), 4):
            _store_four(x, n, 1, *_four_points(x, n, 1))
        return
    for first in range(step):
        if radix == 4:
            _radix_4(x, first, span, step, w, first * stride)
        elif radix == 2:
            _radix_2(x, first, span, step, w, first * stride)
        elif radix == 3:
            _radix_3(x, first, span, step, w, first * stride)
        else:
            _any_radix(x, first, span, step, plan, first * stride)


@inline
def _radix_2(x: LaneArray, n: int, span: int, step: int, w: Twiddles, turn: int) -> None:
    w1 = _twiddle(w, turn)
    while n < len(x):
        a, b = load(x, n), load(x, n + step)
        store(x, n, a + b)
        store(x, n + step, (a - b) * w1)
        n += span


@inline
def _radix_3(x: LaneArray, n: int, span: int, step: int, w: Twiddles, turn: int) -> None:
    w1, w2 = _twiddle(w, turn), _twiddle(w, 2 * turn)
    while n < len(x):
        a, b, c = load(x, n), load(x, n + step), load(x, n + 2 * step)
        middle, side = a - 0.5 * (b + c), times_j(b - c) * _SINE_60
        store(x, n, a + (b + c))
        store(x, n + step, (middle - side) * w1)
        store(x, n + 2 * step, (middle + side) * w2)
        n += span


@inline
def _radix_4(x: LaneArray, n: int, span: int, step: int, w: Twiddles, turn: int) -> None:
    w1, w2, w3 = _twiddle(w, turn), _twiddle(w, 2 * turn), _twiddle(w, 3 * turn)
    while n < len(x):
        a, b, c, d = _four_points(x, n, step)
        _store_four(x, n, step, a, b * w1, c * w2, d * w3)
        n += span


@kernel
def _any_radix(x: LaneArray, n: int, span: int, step: int, plan: FftPlan, turn: int) -> None:
    w, given, radix = plan.twiddles, plan.scratch, span // step
    while n < len(x):
        for term in range(radix):
            store(given, term, load(x, n + term * step))
        for branch in range(radix):
            value, root = spread(0j), 0
            for term in range(radix):
                value += load(given, term) * _twiddle(w, root * (len(w) // radix))
                root += branch if root + branch < radix else branch - radix
            store(x, n + branch * step, value * _twiddle(w, branch * turn))
        n += span


@inline
def _twiddle(w: Twiddles, turn: int) -> Lanes:
    return spread(w[np.uint64(turn)])


@inline
def _four_points(x: LaneArray, n: int, step: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    a, b, c, d = load(x, n), load(x, n + step), load(x, n + 2 * step), load(x, n + 3 * step)
    side = times_j(b - d)
    return (a + c) + (b + d), (a - c) - side, (a + c) - (b + d), (a - c) + side


@inline
def _store_four(x: LaneArray, n: int, step: int, a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> None:
    store(x, n, a)
    store(x, n + step, b)
    store(x, n + 2 * step, c)
    store(x, n + 3 * step, d)
