"""Layered min-sum decoding in int8, sixty-four checks at a time.

A column's beliefs are stored twice in a row, in the rotation of the edge that wrote them last, so the next
edge reads its own rotation with a plain load. Lanes past the lifting size repeat the first checks.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from ..kernels import Shared, inline, kernel
from ..kernels import bytes as vector
from ..kernels.bytes import WIDTH, aligned_bytes, load, store
from .ldpc import CORE_ROWS, PUNCTURED_COLUMNS, LdpcCode

STEPS_PER_NAT = 5
"""Of an int8 log-likelihood ratio."""
STRONGEST_INPUT = 40
CERTAIN = 127
_STRONGEST_MESSAGE = 40
"""Both lie well below `CERTAIN`, so that a few checks can overturn any input, however sure."""
_OFFSET = 2
_NEAR_TIE = 16
"""Min-sum overstates a check whose two weakest inputs are closer than this."""
_COLUMNS, _EDGES, _DEGREE, _LIFTING = 68, 316, 19, 384
"""The most that any code has."""
WORD_BITS = _COLUMNS * _LIFTING


@cache
def row_order(code: LdpcCode) -> NDArray[np.int64]:
    """Those first that can say most while the punctured columns are unknown. It saves about one iteration."""
    punctured = np.add.reduceat(code.columns < PUNCTURED_COLUMNS, code.row_starts[:-1], dtype=np.int64)
    return np.lexsort((np.diff(code.row_starts), punctured))


@cache
def graph_of(code: LdpcCode) -> NDArray[np.int64]:
    """As one array, which is far quicker to hand to a kernel than several."""
    sizes = np.array([code.lifting, code.information_columns, code.rows])
    parts = row_order(code), code.row_starts, code.columns, code.shifts, sizes
    graph = np.zeros((len(parts), _EDGES), np.int64)
    for row, part in zip(graph, parts, strict=True):
        row[: len(part)] = part
    return graph


class LdpcDecoder(Shared):
    """Holds the state of several code blocks of one code. A new code costs a microsecond."""

    def __init__(self, blocks: int = 1) -> None:
        self._lifting = self._padded = self._rows = self._column_count = 0
        self._columns, self._rotations, self._places, self._row_starts = np.zeros((4, _COLUMNS), np.int64)
        self._writes, self._reads, self._first_reads = np.zeros((3, _EDGES), np.int64)
        self._core_starts, self._core_reads = np.zeros((2, _EDGES), np.int64)
        """Those of the core rows between iterations."""
        self._scratch = aligned_bytes(_DEGREE + 4, _LIFTING)
        self._beliefs, self._inputs = aligned_bytes(blocks, 2 * WORD_BITS), aligned_bytes(blocks, WORD_BITS)
        self._messages = aligned_bytes(blocks, _EDGES * _LIFTING)
        self._is_fresh = np.zeros(blocks, np.bool_)
        """The checks have said nothing yet, whatever `_messages` holds."""
        self.word = aligned_bytes(1, WORD_BITS + WIDTH)[0]
        """A soft bit for each of the codeword's: what `begin` and `renew` take, and what `recall` gives."""
        self.is_sent = np.zeros(_COLUMNS, np.bool_)
        """For each column. A row whose own parity was not sent is not worth decoding."""
        self.share()

    @kernel
    def choose(self, graph: NDArray[np.int64]) -> None:
        """The `graph_of` a code, after `is_sent` is set."""
        lifting, information_columns, rows = graph[4, 0], graph[4, 1], graph[4, 2]
        order, row_starts, columns, shifts = graph[0], graph[1], graph[2], graph[3]
        padded, places, rotations = -(-lifting // WIDTH) * WIDTH, self._places, self._rotations
        self.is_sent[: information_columns + CORE_ROWS] = True
        count = used = edges = 0
        for column in range(information_columns + rows):
            if self.is_sent[column]:
                self._columns[count], places[column] = column, count
                count += 1
        rotations.fill(0)
        # After the first iteration, the first edges read what the last ones wrote.
        for reads in (self._first_reads, self._reads):
            used = edges = 0
            for row in order[:rows]:
                if not self.is_sent[information_columns + row]:
                    continue
                for edge in range(row_starts[row], row_starts[row + 1]):
                    place = places[columns[edge]]
                    turn = shifts[edge] - rotations[place]
                    self._writes[edges] = 2 * padded * place
                    reads[edges] = 2 * padded * place + turn + lifting * (turn < 0)
                    rotations[place] = shifts[edge]
                    edges += 1
                used += 1
                self._row_starts[used] = edges
        for row in range(CORE_ROWS):
            self._core_starts[row + 1] = row_starts[row + 1]
        for edge in range(row_starts[CORE_ROWS]):
            turn = shifts[edge] - rotations[columns[edge]]
            self._core_reads[edge] = 2 * padded * columns[edge] + turn + lifting * (turn < 0)
        self._lifting, self._padded, self._rows, self._column_count = lifting, padded, used, count

    @kernel
    def begin(self, block: int) -> None:
        """Take `word` as it lies, with no rotation."""
        lifting, padded, word = self._lifting, self._padded, self.word
        beliefs, inputs = self._beliefs[block], self._inputs[block]
        self._is_fresh[block] = True
        for column in range(self._column_count):
            first = self._columns[column] * lifting
            for lane in range(0, padded, WIDTH):
                store(inputs, column * padded + lane, load(word, first + lane))
            self._repeat(word, first, beliefs, 2 * column * padded)

    @inline
    def _repeat(self, source: NDArray[np.int8], first: int, target: NDArray[np.int8], at: int) -> None:
        """One column over and over, until any rotation of it can be read. It may overshoot by a vector."""
        lap = 0
        while lap < self._lifting + self._padded:
            for lane in range(0, min(self._padded, 2 * self._padded - lap), WIDTH):
                store(target, at + lap + lane, load(source, first + lane))
            lap += self._lifting

    @kernel
    def renew(self, block: int) -> None:
        """Exchange the channel's share of the beliefs for `word`, and keep what the checks have said."""
        lifting, padded, scratch = self._lifting, self._padded, self._scratch
        beliefs, inputs = self._beliefs[block], self._inputs[block]
        for column in range(self._column_count):
            for lane in range(0, padded, WIDTH):
                at, fresh = column * padded + lane, load(self.word, self._columns[column] * lifting + lane)
                store(scratch, 4 * padded + lane, vector.subtract(fresh, load(inputs, at)))
                store(inputs, at, fresh)
            self._repeat(scratch, 4 * padded, scratch, 0)
            for lane in range(0, padded, WIDTH):
                belief = load(beliefs, 2 * column * padded + lane)
                change = load(scratch, self._rotations[column] + lane)
                store(scratch, 4 * padded + lane, vector.add(belief, change))
            for lane in range(0, padded, WIDTH):
                store(beliefs, 2 * column * padded + lane, load(scratch, 4 * padded + lane))
                store(beliefs, 2 * column * padded + lane + lifting, load(scratch, 4 * padded + lane))

    @kernel
    def iterate(self, block: int) -> float:
        """One iteration. Returns the share of the checks whose inputs did not satisfy them."""
        lifting, padded, scratch = self._lifting, self._padded, self._scratch
        beliefs, messages, unsatisfied = self._beliefs[block], self._messages[block], 0
        is_fresh, self._is_fresh[block] = self._is_fresh[block], False
        row_starts, writes = self._row_starts, self._writes
        reads = self._first_reads if is_fresh else self._reads
        for row in range(self._rows):
            first, end = row_starts[row], row_starts[row + 1]
            for lane in range(0, padded, WIDTH):
                weakest = second = vector.spread(_STRONGEST_MESSAGE)
                sign, kept = vector.spread(0), first * (padded - WIDTH) + lane * (end - first)
                for edge in range(first, end):
                    value = load(beliefs, reads[np.uint64(edge)] + lane)
                    if not is_fresh:
                        value = vector.subtract(value, load(messages, kept + edge * WIDTH))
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
        return float(unsatisfied / (padded * self._rows))

    @inline
    def core_checks_hold(self, block: int) -> bool:
        beliefs, reads, row_starts = self._beliefs[block], self._core_reads, self._core_starts
        for row in range(CORE_ROWS):
            for lane in range(0, self._padded, WIDTH):
                parity = vector.spread(0)
                for edge in range(row_starts[row], row_starts[row + 1]):
                    parity = vector.xor(parity, load(beliefs, reads[edge] + lane))
                if vector.count_negative(parity):
                    return False
        return True

    @kernel
    def recall(self, block: int, bits: int) -> None:
        """Put the beliefs about at least the first `bits` into `word`."""
        lifting, padded, beliefs, word = self._lifting, self._padded, self._beliefs[block], self.word
        for column in range(min(self._column_count, -(-bits // lifting))):
            rotation, first = self._rotations[column], self._columns[column] * lifting
            start = 2 * column * padded + (lifting - rotation if rotation else 0)
            for lane in range(0, padded, WIDTH):
                store(word, first + lane, load(beliefs, start + lane))

    @kernel
    def decide(self, block: int, message: NDArray[np.uint8]) -> bool:
        """Fill `message` with the first bits. False if nothing is known of some bit.

        A decoder that has learned nothing would else return all zeros, which pass every check and every CRC.
        """
        self.recall(block, 8 * len(message))
        word, unknown, whole = self.word, 0, len(message) // 8
        for index in range(whole):
            beliefs, eight = load(word, WIDTH * index), message[8 * index :]
            unknown |= vector.sign_bits(vector.where_equal(beliefs, 0, -1, 0))
            signs = vector.sign_bits(beliefs)
            for n in range(8):
                eight[n] = signs >> 56 - 8 * n
        for byte in range(8 * whole, len(message)):
            beliefs = load(word, 8 * byte)
            unknown |= vector.sign_bits(vector.where_equal(beliefs, 0, -1, 0)) >> 56
            message[byte] = vector.sign_bits(beliefs) >> 56
        return not unknown
