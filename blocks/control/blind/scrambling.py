"""The id behind a DM-RS, and the RNTI behind a DCI's scrambling. Both use that the scrambler is linear."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ...nr.polar import dci_code
from ...nr.sequences import gold

_SEED_BITS, _RNTI_BITS = 31, 15
_WIDEST_DCI = {1: 58, 2: 70}
"""By level. A polar code holds those of all smaller sizes as long as its rate matching is of one kind."""
_SPARE_BITS = 10
"""Further soft bits that must agree with a solution."""


@lru_cache(maxsize=4)
def _responses(length: int) -> tuple[NDArray[np.uint8], NDArray[np.uint8]]:
    """The sequence of seed 0, and what each bit of the seed adds to it."""
    zero = gold(0, length)
    return zero, np.array([gold(1 << bit, length) ^ zero for bit in range(_SEED_BITS)])


def likeliest_ids(
    pilots: NDArray[np.complex64], places: NDArray[np.int64], symbol_in_frame: int, n_scid: int = 0
) -> list[int]:
    """The best few of all 65536, for neighbouring `pilots` (antennas, pairs, 2) at `places` (pairs, 2).

    A pair's product needs no channel, and depends on four bits of the sequence.
    """
    products = (pilots[..., 1] * pilots[..., 0].conj()).sum(axis=0)
    products /= abs(products) + 1e-30
    zero, added = _responses(1 << int(2 * places.max() + 2).bit_length())
    bits, weights = np.add.outer(2 * places, np.arange(2)).reshape(-1, 4), np.array([8, 4, 2, 1], np.uint8)
    points = np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])
    agreement = (products[:, None] * np.outer(points, points.conj()).ravel()).real.astype(np.float32)

    ids = np.arange(1 << 16)
    seeds = (((symbol_in_frame + 1) * (2 * ids + 1) << 17) + 2 * ids + n_scid) % 2**_SEED_BITS
    nibbles = zero[bits] @ weights
    for first in range(0, _SEED_BITS, 8):
        table = np.zeros((1, len(bits)), np.uint8)
        for row in added[first : first + 8, bits] @ weights:
            table = np.concatenate([table, table ^ row])
        nibbles = nibbles ^ table.take(seeds >> first & 255, axis=0)
    scores = np.zeros(len(ids), np.float32)
    for own, column in zip(agreement, nibbles.T, strict=True):
        scores += own.take(column)
    best = np.argpartition(-scores, 3)[:3]
    return [int(n_id) for n_id in best[np.argsort(-scores[best])]]


@lru_cache(maxsize=8)
def _equations(level: int) -> list[int]:
    """For each sent bit, which unknowns add up to it: the RNTI's bits lowest, and then the code's inputs."""
    code = dci_code(_WIDEST_DCI[min(level, 2)], level)
    of_code = code.sent & ~code.places[:, None] == 0
    rows = np.concatenate([_responses(2048)[1][16:, : len(code.sent)], of_code]).T
    return [int.from_bytes(row.tobytes(), "little") for row in np.packbits(rows, axis=1, bitorder="little")]


def solve_rnti(soft: NDArray[np.float32], n_id: int) -> int | None:
    """The 15 bits that scramble, from the surest soft bits by elimination over GF(2), for any size of DCI."""
    equations = _equations(len(soft) // 108)
    sums = ((soft < 0) ^ gold(n_id, len(soft))).tolist()
    pivots: dict[int, int] = {}
    agreeing, wanted = 0, range(2, _RNTI_BITS + 2)
    for place in np.argsort(-abs(soft)).tolist():
        row = equations[place] << 1 | sums[place]
        while (top := row.bit_length()) in pivots:
            row ^= pivots[top]
        if row == 1:
            return None
        if row:
            pivots[top] = row
        else:
            agreeing += 1
        if agreeing >= _SPARE_BITS and all(top in pivots for top in wanted):
            break
    else:
        return None
    solution = 1
    for top in wanted:
        solution |= (pivots[top] & solution).bit_count() % 2 << top - 1
    return solution >> 1
