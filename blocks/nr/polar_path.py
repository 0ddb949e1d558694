"""Successive cancellation with one path, which skips every part of the tree that is already right.

Where the signs at a node spell a word of its code, cancellation would find just that word, at no cost. So a
clean word takes a few nodes, and a noisy one goes deep only around its errors. Stage s lies at [2^s, 2^(s+1))
of `llrs`, and bits are packed 64 to a word, the first one lowest.
"""

import numpy as np
from numpy.typing import NDArray

from ..kernels import inline
from .polar import PolarCode

Words = NDArray[np.int64]
WORDS = 8
"""Of the longest mother code."""
_LOWER_HALVES = tuple(sum(1 << bit for bit in range(64) if not bit >> level & 1) for level in range(6))
"""For each stage within a word, the bits of the left nodes."""


@inline
def follow_path(code: PolarCode, llrs: NDArray[np.float32], most_cost: float, memory: Words) -> float:
    """Returns the magnitude that its word contradicts, or gives up above `most_cost`.

    `memory` has three rows of `WORDS`, and the mother code's inputs are left in the first.
    """
    memory[:] = 0
    inputs, coded, free = memory[0], memory[1], memory[2]
    for place in code.places:
        free[place >> 6] |= 1 << (place & 63)
    size, start, stage, cost = len(code.shortened), 0, 0, 0.0
    while 1 << stage < size:
        stage += 1
    while cost <= most_cost:
        own = _bits_of(free, start, stage) if stage <= 6 else -1
        if not own:
            cost += _cost_of_zeros(llrs, 1 << stage)
        elif stage > 6 or not _takes_signs(llrs, start, stage, own, inputs, coded):
            stage -= 1
            _to_left(llrs, 1 << stage)
            continue
        while start >> stage & 1:
            start -= 1 << stage
            _join_halves(coded, start, stage)
            stage += 1
        if 1 << stage == size:
            break
        _to_right(llrs, coded, start, 1 << stage)
        start += 1 << stage
    return cost


@inline
def _bits_of(words: Words, start: int, stage: int) -> int:
    """Of a node within one word."""
    return int(words[start >> 6]) >> (start & 63) & (2 << (1 << stage) - 1) - 1


@inline
def _cost_of_zeros(llrs: NDArray[np.float32], count: int) -> float:
    cost = zero = np.float32(0)
    for i in range(count):
        cost += max(-llrs[np.uint64(count + i)], zero)
    return float(cost)


@inline
def _takes_signs(
    llrs: NDArray[np.float32], start: int, stage: int, free: int, inputs: Words, coded: Words
) -> bool:
    """If they need no input but the `free` ones. The polar transform is its own inverse."""
    count, signs = 1 << stage, 0
    for i in range(count):
        signs |= int(llrs[np.uint64(count + i)] < 0) << i
    needed = signs
    for level, lower in enumerate(_LOWER_HALVES):
        needed ^= needed >> (1 << level) & lower
    if needed & ~free:
        return False
    inputs[start >> 6] |= needed << (start & 63)
    coded[start >> 6] |= signs << (start & 63)
    return True


@inline
def _to_left(llrs: NDArray[np.float32], half: int) -> None:
    for i in range(half):
        a, b = llrs[np.uint64(2 * half + i)], llrs[np.uint64(3 * half + i)]
        llrs[np.uint64(half + i)] = max(min(a, b), -max(a, b))


@inline
def _to_right(llrs: NDArray[np.float32], coded: Words, left: int, half: int) -> None:
    for first in range(0, half, 64):
        bits = coded[left + first >> 6] >> (left & 63)
        for i in range(min(half, 64)):
            a, b = llrs[np.uint64(2 * half + first + i)], llrs[np.uint64(3 * half + first + i)]
            llrs[np.uint64(half + first + i)] = b - a if bits >> i & 1 else b + a


@inline
def _join_halves(coded: Words, left: int, stage: int) -> None:
    if stage < 6:
        coded[left >> 6] ^= _bits_of(coded, left + (1 << stage), stage) << (left & 63)
    else:
        for word in range(left >> 6, left + (1 << stage) >> 6):
            coded[word] ^= coded[word + (1 << stage - 6)]
