"""The 64-bit words of `seeds.generator`, for kernels. NumPy is slow to make a generator for each buffer."""

import numpy as np
from numpy.typing import NDArray

from ..support.seeds import Draw
from .jit import inline, kernel

_LOW = 0xFFFF_FFFF
_POOL = 4
_DISCARDED = 12


def seeded_state(seed: int, draw: Draw, *place: int) -> NDArray[np.uint64]:
    """Of the SFC64 in `generator(seed, draw, *place)`."""
    entropy = [seed & _LOW, seed >> 32, 0, 0, draw]
    for number in place:
        entropy += [number & _LOW, number >> 32] if number > _LOW else [number]
    return _seed(np.array(entropy, np.int64))


@kernel
def draw_words(state: NDArray[np.uint64], words: NDArray[np.uint64]) -> None:
    """The next ones, into `words`."""
    a, b, c, counter = state[0], state[1], state[2], state[3]
    # With the counter in the loop below, LLVM would expand the recurrence and take twice as long.
    for n in range(len(words)):
        words[n] = counter + np.uint64(n)
    for n in range(len(words)):
        word = a + b + words[n]
        a, b = b ^ (b >> np.uint64(11)), c + (c << np.uint64(3))
        c = (c << np.uint64(24) | c >> np.uint64(40)) + word
        words[n] = word
    state[0], state[1], state[2], state[3] = a, b, c, counter + np.uint64(len(words))


@kernel
def draw_uniform(state: NDArray[np.uint64]) -> float:
    """From 0 to 1."""
    word = np.empty(1, np.uint64)
    draw_words(state, word)
    return float(word[0] >> np.uint64(11)) * 2.0**-53


@kernel
def _seed(entropy: NDArray[np.int64]) -> NDArray[np.uint64]:
    """As `SeedSequence`, with its constants: each 32-bit number is hashed into all those of a pool."""
    pool, key = np.empty(_POOL, np.int64), 0x43B0D7E5
    for n in range(_POOL):
        pool[n], key = _hash(entropy[n], key, 0x931E8875)
    for source in range(len(entropy)):
        for target in range(_POOL):
            if source != target:
                hashed, key = _hash(pool[source] if source < _POOL else entropy[source], key, 0x931E8875)
                pool[target] = _fold(0xCA01F9DD * pool[target] - 0x4973F715 * hashed)
    state, key = np.ones(4, np.uint64), 0x8B51F9DD
    for n in range(3):
        low, key = _hash(pool[2 * n % _POOL], key, 0x58F38DED)
        high, key = _hash(pool[(2 * n + 1) % _POOL], key, 0x58F38DED)
        state[n] = high << 32 | low
    draw_words(state, np.empty(_DISCARDED, np.uint64))
    return state


@inline
def _hash(value: int, key: int, factor: int) -> tuple[int, int]:
    """And the next key."""
    following = key * factor & _LOW
    return _fold((value ^ key) * following), following


@inline
def _fold(value: int) -> int:
    return (value & _LOW) ^ (value & _LOW) >> 16
