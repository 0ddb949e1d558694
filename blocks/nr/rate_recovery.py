"""Between the soft bits as they were sent and those of each codeword: TS 38.212 clause 5.4.2, undone.

Sent bits lie in planes: `planes[b, j]` is bit b of modulation symbol j. A code block's planes, end to end,
are its bits before interleaving, so every move here is a plain copy.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ..kernels import Shared, inline, kernel
from ..kernels import bytes as vector
from ..kernels.bytes import WIDTH, Bytes, load, store
from .ldpc import PUNCTURED_COLUMNS
from .ldpc_decoder import CERTAIN
from .sequences import gold

Soft = NDArray[np.int8]
"""Kernels read and write whole vectors, so each row needs room for one more."""
_STEP_DOWN = np.repeat(np.array([1, 0], np.int8), WIDTH)


class RateRecovery(Shared):
    """Walks the circular buffer of one code at a time."""

    def __init__(self) -> None:
        self.order = self._shorter = self._symbols = self._layers = self._lifting = 0
        self._start = self._end = self._first_filler = self._first_parity = 0
        self.word_bits = 0
        self.share()

    @kernel
    def choose(self, numbers: NDArray[np.int64]) -> None:
        """From a code's `rate_matching`."""
        self.order, self._shorter, self._symbols, self._layers, self._lifting = numbers[:5]
        self._start, self._end, self._first_filler, self._first_parity, self.word_bits = numbers[5:]

    @kernel
    def mark_columns(self, last_block: int, is_sent: NDArray[np.bool_]) -> None:
        """Those of which the last code block, which is never the shorter, sends a bit."""
        is_sent.fill(False)
        at, left = self._start, self.order * self._span(last_block)[1]
        while left:
            at, count = self._next_piece(at, left)
            is_sent[at // self._lifting : (at + count - 1) // self._lifting + 1] = True
            at, left = at + count, left - count

    @inline
    def mark_heard(self, words: Soft, is_sent: NDArray[np.bool_]) -> None:
        """Those of which some codeword knows a bit."""
        for column in range(self.word_bits // self._lifting):
            is_sent[column] = words[:, column * self._lifting : (column + 1) * self._lifting].any()

    @kernel
    def gather(self, planes: Soft, block: int, word: Soft) -> None:
        """Fill a codeword. A bit that was sent twice is the sum of both."""
        word[: self.word_bits].fill(0)
        word[self._first_filler : self._first_parity].fill(CERTAIN)
        at, (first, symbols) = self._start, self._span(block)
        for bit in range(self.order):
            plane, sent = planes[bit], first
            while sent < first + symbols:
                at, count = self._next_piece(at, first + symbols - sent)
                for n in range(0, count, WIDTH):
                    more = _first_lanes(count - n, load(plane, sent + n), vector.spread(0))
                    store(word, at + n, vector.add(load(word, at + n), more))
                at, sent = at + count, sent + count

    @kernel
    def scatter(self, word: Soft, block: int, own: Soft, less_own: bool, planes: Soft) -> None:
        """Give each sent bit the codeword's belief, with or without what it said itself."""
        at, (first, symbols) = self._start, self._span(block)
        for bit in range(self.order):
            plane, said, sent = planes[bit], own[bit], first
            while sent < first + symbols:
                at, count = self._next_piece(at, first + symbols - sent)
                for n in range(0, count, WIDTH):
                    belief = load(word, at + n)
                    belief = vector.subtract(belief, load(said, sent + n)) if less_own else belief
                    belief = vector.where_equal(
                        belief, -CERTAIN - 1, -CERTAIN, belief
                    )  # so that it can be negated
                    store(plane, sent + n, _first_lanes(count - n, belief, load(plane, sent + n)))
                at, sent = at + count, sent + count

    @inline
    def _span(self, block: int) -> tuple[int, int]:
        """A code block's first modulation symbol, and how many it has."""
        longer_before = max(block - self._shorter, 0)
        first = block * self._symbols + longer_before * self._layers
        return first, self._symbols + self._layers * (block >= self._shorter)

    @inline
    def _next_piece(self, at: int, most: int) -> tuple[int, int]:
        """From `at` on, the next bits that lie side by side: where they begin, and how many."""
        if at >= self._end:
            at = PUNCTURED_COLUMNS * self._lifting
        if self._first_filler <= at < self._first_parity:
            at = self._first_parity
        return at, min((self._first_filler if at < self._first_filler else self._end) - at, most)


def scrambling_signs(seed: int, order: int, symbols: int) -> Soft:
    """Planes of +1 and -1, at least that long."""
    return _signs(seed, order, max(1 << symbols.bit_length(), 4096))


@lru_cache(maxsize=256)
def _signs(seed: int, order: int, symbols: int) -> Soft:
    return np.ascontiguousarray(1 - 2 * gold(seed, order * symbols).view(np.int8).reshape(symbols, order).T)


@kernel
def apply_signs(planes: Soft, signs: Soft, symbols: int) -> None:
    for bit in range(len(signs)):
        plane, sign = planes[bit], signs[bit]
        for n in range(0, symbols, WIDTH):
            store(plane, n, vector.negate_where(load(plane, n), load(sign, n)))


@inline
def _first_lanes(count: int, first: Bytes, rest: Bytes) -> Bytes:
    return vector.where_equal(load(_STEP_DOWN, WIDTH - min(count, WIDTH)), 1, first, rest)
