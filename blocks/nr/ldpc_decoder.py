"""Layered min-sum decoding in int8, sixty-four checks at a time.

A column's beliefs are stored twice in a row, in the rotation of the edge that wrote them last, so the next
edge reads its own rotation with a plain load. Lanes past the lifting size repeat the first checks.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..kernels import bytes as vector
from ..kernels import inline, kernel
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


class Layers(NamedTuple):
    """The rows of a code that are worth decoding, as offsets into the beliefs."""

    lifting: int
    padded: int
    """The lifting size, rounded up to whole vectors."""
    row_starts: NDArray[np.int64]
    reads: NDArray[np.int64]
    writes: NDArray[np.int64]
    reads_at_rest: NDArray[np.int64]
    """Between two iterations."""
    columns: NDArray[np.int64]
    """The code's columns that these rows touch."""
    rotations: NDArray[np.int64]
    """Of each of them, between two iterations."""
    scratch: NDArray[np.int8]

    @property
    def stored_order(self) -> NDArray[np.int64]:
        """Shape (columns, padded): the codeword position of each belief, between two iterations."""
        return (
            self.columns[:, None] * self.lifting
            + (np.arange(self.padded) + self.rotations[:, None]) % self.lifting
        )

    def allocate(self, blocks: int) -> tuple[NDArray[np.int8], NDArray[np.int8]]:
        """The beliefs and the messages of that many code blocks."""
        beliefs = aligned_bytes(blocks, len(self.columns) * 2 * self.padded)
        return beliefs, aligned_bytes(blocks, len(self.reads) * self.padded)


def plan_layers(code: LdpcCode, rows: Sequence[int]) -> Layers:
    """`rows` begins with the core rows."""
    edges = np.concatenate([np.arange(code.row_starts[row], code.row_starts[row + 1]) for row in rows])
    columns, places = np.unique(code.columns[edges], return_inverse=True)
    shifts, padded = code.shifts[edges], -(-code.lifting // WIDTH) * WIDTH
    rotations, written = np.zeros(len(columns), np.int64), np.zeros(len(edges), np.int64)
    for _ in range(2):  # the first edges read what the last ones wrote
        for edge, place in enumerate(places):
            written[edge], rotations[place] = rotations[place], shifts[edge]
    writes, degrees = places * 2 * padded, np.diff(code.row_starts)[list(rows)]
    return Layers(
        code.lifting,
        padded,
        np.concatenate([[0], np.cumsum(degrees)]),
        writes + (shifts - written) % code.lifting,
        writes,
        writes + (shifts - rotations[places]) % code.lifting,
        columns,
        rotations,
        aligned_bytes(int(degrees.max()) + 4, padded),
    )


@kernel
def iterate(layers: Layers, beliefs: NDArray[np.int8], messages: NDArray[np.int8]) -> float:
    """One iteration. Returns the share of the checks whose inputs did not satisfy them."""
    lifting, padded, row_starts, reads, writes, _, _, _, scratch = layers
    unsatisfied = 0
    for row in range(len(row_starts) - 1):
        first, end = row_starts[row], row_starts[row + 1]
        for lane in range(0, padded, WIDTH):
            weakest = second = vector.spread(_STRONGEST_MESSAGE)
            sign = vector.spread(0)
            for edge in range(first, end):
                at = (edge - first + 4) * padded + lane
                message = load(messages, first * padded + lane * (end - first) + (edge - first) * WIDTH)
                value = vector.subtract(load(beliefs, reads[np.uint64(edge)] + lane), message)
                store(scratch, at, value)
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
            for edge in range(first, end):
                value = load(scratch, (edge - first + 4) * padded + lane)
                size = vector.where_equal(vector.magnitude(value), weakest, to_weakest, to_others)
                belief = vector.add(value, vector.negate_where(size, vector.xor(sign, value)))
                # Only what got past saturation is kept, or its removal would wear the belief down.
                message, at = vector.subtract(belief, value), writes[np.uint64(edge)] + lane
                store(messages, first * padded + lane * (end - first) + (edge - first) * WIDTH, message)
                store(beliefs, at, belief)
                store(beliefs, at + lifting, belief)
    return unsatisfied / (padded * (len(row_starts) - 1))


@inline
def core_checks_hold(layers: Layers, beliefs: NDArray[np.int8]) -> bool:
    for row in range(CORE_ROWS):
        for lane in range(0, layers.padded, WIDTH):
            parity = vector.spread(0)
            for edge in range(layers.row_starts[row], layers.row_starts[row + 1]):
                parity = vector.xor(parity, load(beliefs, layers.reads_at_rest[edge] + lane))
            if vector.count_negative(parity):
                return False
    return True


@kernel
def renew_inputs(
    layers: Layers, inputs: NDArray[np.int8], old_inputs: NDArray[np.int8], beliefs: NDArray[np.int8]
) -> None:
    """Exchange the channel's share of the beliefs. Inputs are in `stored_order`."""
    padded = layers.padded
    for column in range(len(layers.columns)):
        for lane in range(column * padded, (column + 1) * padded, WIDTH):
            change = vector.subtract(load(inputs, lane), load(old_inputs, lane))
            store(old_inputs, lane, vector.add(load(beliefs, column * padded + lane), change))
        for lane in range(column * padded, (column + 1) * padded, WIDTH):
            store(beliefs, column * padded + lane, load(old_inputs, lane))
            store(beliefs, column * padded + lane + layers.lifting, load(old_inputs, lane))
            store(old_inputs, lane, load(inputs, lane))


@kernel
def decide(layers: Layers, beliefs: NDArray[np.int8], message: NDArray[np.uint8]) -> bool:
    """Fill `message` with the first bits. False if nothing is known of some bit.

    A decoder that has learned nothing would else return all zeros, which pass every check and every CRC.
    """
    lifting, padded = layers.lifting, layers.padded
    columns = -(-8 * len(message) // lifting)
    ordered = np.empty(columns * lifting + padded, np.int8)
    for column in range(columns):
        start = 2 * column * padded + -layers.rotations[column] % lifting
        for lane in range(0, padded, WIDTH):
            store(ordered, column * lifting + lane, load(beliefs, start + lane))
    unknown = False
    for n in range(8 * len(message)):
        unknown |= ordered[n] == 0
    for n in range(len(message)):
        byte = 0
        for bit in range(8):
            byte |= (ordered[8 * n + bit] < 0) << 7 - bit
        message[n] = byte
    return not unknown
