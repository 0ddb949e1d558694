"""Layered min-sum decoding in int8, sixty-four checks at a time.

A column's beliefs are stored twice in a row, in the rotation of the edge that wrote them last, so the next
edge reads its own rotation with a plain load. Lanes past the lifting size repeat the first checks.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..kernels import Shared, inline, kernel
from ..kernels import bytes as vector
from ..kernels.bytes import WIDTH, aligned_bytes, load, store
from .ldpc import CORE_ROWS, LdpcCode

STEPS_PER_NAT = 5
"""Of an int8 log-likelihood ratio."""
STRONGEST_INPUT = 40
CERTAIN = 127
_STRONGEST_MESSAGE = 40
"""Both lie well below `CERTAIN`, so that a few checks can overturn any input, however sure."""
_OFFSET = 2
_NEAR_TIE = 16
"""Min-sum overstates a check whose two weakest inputs are closer than this."""


class LdpcDecoder(Shared):
    """For several code blocks, using the rows that are worth decoding. `rows` begins with the core rows."""

    def __init__(self, code: LdpcCode, rows: Sequence[int], blocks: int = 1) -> None:
        edges = np.concatenate([np.arange(code.row_starts[row], code.row_starts[row + 1]) for row in rows])
        columns, places = np.unique(code.columns[edges], return_inverse=True)
        shifts, padded = code.shifts[edges], -(-code.lifting // WIDTH) * WIDTH
        rotations, written = np.zeros(len(columns), np.int64), np.zeros(len(edges), np.int64)
        for _ in range(2):  # the first edges read what the last ones wrote
            for edge, place in enumerate(places):
                written[edge], rotations[place] = rotations[place], shifts[edge]
        degrees = np.diff(code.row_starts)[list(rows)]
        self._lifting, self._padded, self._rotations = code.lifting, padded, rotations
        self._row_starts = np.concatenate([[0], np.cumsum(degrees)])
        self._writes = places * 2 * padded
        self._reads = self._writes + (shifts - written) % code.lifting
        self._reads_at_rest = self._writes + (shifts - rotations[places]) % code.lifting
        self._scratch = aligned_bytes(int(degrees.max()) + 4, padded)
        self._beliefs = aligned_bytes(blocks, len(columns) * 2 * padded)
        self._inputs = aligned_bytes(blocks, len(columns) * padded)
        self._messages = aligned_bytes(blocks, len(edges) * padded)
        self.positions = (columns[:, None] * code.lifting + np.arange(code.lifting)).ravel()
        """Those of the codeword that these rows touch."""
        self.word = aligned_bytes(1, len(self.positions) + WIDTH)[0, : len(self.positions)]
        """A soft bit for each of `positions`: what `begin` and `renew` take, and what `recall` gives."""
        self.share()

    @kernel
    def begin(self, block: int) -> None:
        self._beliefs[block].fill(0)
        self._inputs[block].fill(0)
        self._messages[block].fill(0)
        self.renew(block)

    @kernel
    def renew(self, block: int) -> None:
        """Exchange the channel's share of the beliefs for `word`, and keep what the checks have said."""
        lifting, padded, word, scratch = self._lifting, self._padded, self.word, self._scratch
        beliefs, inputs = self._beliefs[block], self._inputs[block]
        for column, rotation in enumerate(self._rotations):
            for lap in range(0, lifting + padded, lifting):
                for lane in range(0, padded, WIDTH):
                    store(scratch, lap + lane, load(word, column * lifting + lane))
            for lane in range(0, padded, WIDTH):
                at, fresh = column * padded + lane, load(scratch, rotation + lane)
                change = vector.subtract(fresh, load(inputs, at))
                store(inputs, at, fresh)
                store(scratch, 4 * padded + lane, vector.add(load(beliefs, column * padded + at), change))
            for lane in range(0, padded, WIDTH):
                store(beliefs, 2 * column * padded + lane, load(scratch, 4 * padded + lane))
                store(beliefs, 2 * column * padded + lane + lifting, load(scratch, 4 * padded + lane))

    @kernel
    def iterate(self, block: int) -> float:
        """One iteration. Returns the share of the checks whose inputs did not satisfy them."""
        lifting, padded, scratch = self._lifting, self._padded, self._scratch
        row_starts, reads, writes = self._row_starts, self._reads, self._writes
        beliefs, messages, unsatisfied = self._beliefs[block], self._messages[block], 0
        for row in range(len(row_starts) - 1):
            first, end = row_starts[row], row_starts[row + 1]
            for lane in range(0, padded, WIDTH):
                weakest = second = vector.spread(_STRONGEST_MESSAGE)
                sign, kept = vector.spread(0), first * (padded - WIDTH) + lane * (end - first)
                for edge in range(first, end):
                    belief = load(beliefs, reads[np.uint64(edge)] + lane)
                    value = vector.subtract(belief, load(messages, kept + edge * WIDTH))
                    store(scratch, (edge - first + 4) * padded + lane, value)
                    size, sign = vector.magnitude(value), vector.xor(sign, value)
                    second = vector.minimum(second, vector.maximum(weakest, size))
                    weakest = vector.minimum(weakest, size)
                unsatisfied += vector.count_negative(sign)
                tie = vector.shift_down(vector.reduce_by(_NEAR_TIE, vector.reduce_by(second, weakest)), 2)
                store(scratch, lane, weakest)
                store(scratch, padded + lane, vector.reduce_by(weakest, tie))
                store(scratch, 2 * padded + lane, vector.reduce_by(second, _OFFSET))
                store(scratch, 3 * padded + lane, sign)
            for lane in range(0, padded, WIDTH):
                weakest, to_others = load(scratch, lane), load(scratch, padded + lane)
                to_weakest, sign = load(scratch, 2 * padded + lane), load(scratch, 3 * padded + lane)
                kept = first * (padded - WIDTH) + lane * (end - first)
                for edge in range(first, end):
                    value = load(scratch, (edge - first + 4) * padded + lane)
                    size = vector.where_equal(vector.magnitude(value), weakest, to_weakest, to_others)
                    belief = vector.add(value, vector.negate_where(size, vector.xor(sign, value)))
                    # Only what got past saturation is kept, or its removal would wear the belief down.
                    store(messages, kept + edge * WIDTH, vector.subtract(belief, value))
                    at = writes[np.uint64(edge)] + lane
                    store(beliefs, at, belief)
                    store(beliefs, at + lifting, belief)
        return float(unsatisfied / (padded * (len(row_starts) - 1)))

    @inline
    def core_checks_hold(self, block: int) -> bool:
        beliefs, reads, row_starts = self._beliefs[block], self._reads_at_rest, self._row_starts
        for row in range(CORE_ROWS):
            for lane in range(0, self._padded, WIDTH):
                parity = vector.spread(0)
                for edge in range(row_starts[row], row_starts[row + 1]):
                    parity = vector.xor(parity, load(beliefs, reads[edge] + lane))
                if vector.count_negative(parity):
                    return False
        return True

    @kernel
    def recall(self, block: int) -> None:
        """Put the beliefs into `word`."""
        lifting, padded, beliefs, word = self._lifting, self._padded, self._beliefs[block], self.word
        for column, rotation in enumerate(self._rotations):
            start = 2 * column * padded + (lifting - rotation if rotation else 0)
            for lane in range(0, padded, WIDTH):
                store(word, column * lifting + lane, load(beliefs, start + lane))

    @kernel
    def decide(self, block: int, message: NDArray[np.uint8]) -> bool:
        """Fill `message` with the first bits. False if nothing is known of some bit.

        A decoder that has learned nothing would else return all zeros, which pass every check and every CRC.
        """
        self.recall(block)
        word, unknown = self.word, False
        for n in range(8 * len(message)):
            unknown |= word[n] == 0
        for first in range(0, len(message), WIDTH // 8):
            signs = vector.sign_bits(load(word, 8 * first))
            for n in range(min(WIDTH // 8, len(message) - first)):
                message[first + n] = signs >> 56 - 8 * n
        return not unknown
