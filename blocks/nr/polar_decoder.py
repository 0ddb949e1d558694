"""Successive cancellation with a list, by the min-sum rule, taking each frozen or repeated run in one step.

Stage s of a path is kept at [2^s, 2^(s+1)) of some path's row. A path that forks copies no stage, but only
the numbers of the rows that hold them.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..kernels import inline, kernel
from .polar import CRC_BITS, MOST_PAYLOAD_BITS, PolarCode
from .polar_path import WORDS, follow_path

MOST_PATHS = 32
_ROW = 1024
_ROW_BITS = 5
_MOST_BITS = MOST_PAYLOAD_BITS + CRC_BITS
_CERTAIN = 1e30
_LLR_ROWS, _SIGN_ROWS, _REMAINDER = range(3)


class PolarList(NamedTuple):
    """The candidates of the last word, best first, and the decoder's working memory."""

    payloads: NDArray[np.uint8]
    """Shape (paths, bits). The first `code.payload_bits` of a row are the payload, and its CRC follows."""
    remainders: NDArray[np.int32]
    """Of the CRC. Below 65536, it is the RNTI for which the CRC holds."""
    mismatches: NDArray[np.float32]
    """The share of the summed magnitude of the soft bits that the candidate contradicts."""
    llrs: NDArray[np.float32]
    signs: NDArray[np.float32]
    states: NDArray[np.int64]
    costs: NDArray[np.float32]
    forks: NDArray[np.uint8]
    words: NDArray[np.int64]


def polar_list() -> PolarList:
    return PolarList(
        payloads=np.zeros((MOST_PATHS, _MOST_BITS), np.uint8),
        remainders=np.zeros(MOST_PATHS, np.int32),
        mismatches=np.zeros(MOST_PATHS, np.float32),
        llrs=np.zeros(MOST_PATHS * _ROW, np.float32),
        signs=np.zeros(MOST_PATHS * _ROW, np.float32),
        states=np.zeros((2, MOST_PATHS, 3), np.int64),
        costs=np.zeros(2 * MOST_PATHS, np.float32),
        forks=np.zeros((_MOST_BITS, MOST_PATHS), np.uint8),
        words=np.zeros((3, WORDS), np.int64),
    )


@kernel
def decode(code: PolarCode, soft_bits: NDArray[np.float32], paths: int, worst: float, out: PolarList) -> int:
    """Fills `out` and returns how many candidates it holds, up to `paths`.

    `soft_bits` are descrambled, of any scale, and positive for a 0. It gives up, and returns 0, once every
    path has a mismatch above `worst`; with 1.0 it does so only for silence.
    """
    total = _gather(code, soft_bits, out.llrs)
    if not 0 < total < _CERTAIN:
        return 0
    if paths > 1:
        alive = _with_list(code, min(paths, MOST_PATHS), worst * total, out)
    else:
        alive = _with_one_path(code, worst * total, out)
    for path in range(alive):
        out.mismatches[path] /= total
    return alive


@inline
def _with_one_path(code: PolarCode, most_cost: float, out: PolarList) -> int:
    cost = follow_path(code, out.llrs, most_cost, out.words)
    if cost > most_cost:
        return 0
    remainder = code.preset
    for index, place in enumerate(code.places):
        bit = out.words[0, place >> 6] >> (place & 63) & 1
        out.payloads[0, index] = bit
        remainder ^= code.checks[index] * bit
    out.remainders[0], out.mismatches[0] = remainder, cost
    return 1


@kernel
def _with_list(code: PolarCode, paths: int, most_cost: float, out: PolarList) -> int:
    llrs, signs, states, costs, forks = out.llrs, out.signs, out.states, out.costs, out.forks
    nodes, checks, metrics, size = code.nodes, code.checks, out.mismatches, len(code.shortened)
    alive, start, decided, now = 1, 0, 0, 0
    metrics[0], states[0, 0, _LLR_ROWS], states[0, 0, _REMAINDER] = 0, 0, code.preset
    for node in range(len(nodes)):
        stage, bit = nodes[node, 0], nodes[node, 1]
        for path in range(alive):
            rows = states[now, path, _LLR_ROWS], states[now, path, _SIGN_ROWS]
            states[now, path, _LLR_ROWS] = _descend(llrs, signs, path, rows[0], rows[1], start, size, stage)
            if_zero, if_one = _penalties(llrs, path * _ROW + (1 << stage), 1 << stage)
            costs[2 * path], costs[2 * path + 1] = metrics[path] + if_zero, metrics[path] + if_one
            metrics[path] = costs[2 * path]
        if bit >= 0:
            alive = _keep_best(costs, 2 * alive, paths, metrics, forks, decided)
            for path in range(alive):
                fork = forks[decided, path]
                for field in range(3):
                    states[1 - now, path, field] = states[now, fork >> 1, field]
                states[1 - now, path, _REMAINDER] ^= checks[bit] * (fork & 1)
            now, decided = 1 - now, decided + 1
            if metrics[0] > most_cost:
                return 0
        if node + 1 < len(nodes):
            for path in range(alive):
                sign = np.float32(-1 if bit >= 0 and forks[decided - 1, path] & 1 else 1)
                held = states[now, path, _SIGN_ROWS]
                states[now, path, _SIGN_ROWS] = _ascend(signs, path, held, start, stage, sign)
        start += 1 << stage
    _trace_back(nodes, forks, alive, decided, out.payloads)
    for path in range(alive):
        out.remainders[path] = states[now, path, _REMAINDER]
    _sort(out, alive)
    return alive


@inline
def _gather(code: PolarCode, soft_bits: NDArray[np.float32], llrs: NDArray[np.float32]) -> float:
    """Undoes the rate matching, into the top stage. Returns the summed magnitude."""
    size, sent, shortened, total = len(code.shortened), code.sent, code.shortened, np.float32(0)
    for i in range(size):
        llrs[np.uint64(size + i)] = 0
    for i in range(min(len(sent), len(soft_bits))):
        llrs[np.uint64(size + sent[i])] += soft_bits[i]
    for i in range(size):
        total += abs(llrs[np.uint64(size + i)])
        llrs[np.uint64(size + i)] += np.float32(_CERTAIN) * shortened[i]
    return float(total)


@inline
def _row(rows: int, stage: int) -> int:
    """Where that stage begins."""
    return (rows >> _ROW_BITS * stage & MOST_PATHS - 1) * _ROW + (1 << stage)


@inline
def _owned(rows: int, stage: int, path: int) -> int:
    return rows & ~(MOST_PATHS - 1 << _ROW_BITS * stage) | path << _ROW_BITS * stage


@inline
def _descend(
    llrs: NDArray[np.float32],
    signs: NDArray[np.float32],
    path: int,
    rows: int,
    sign_rows: int,
    start: int,
    size: int,
    stage: int,
) -> int:
    """From the lowest stage that still holds, down to the node at `start`."""
    top = stage
    while not (start | size >> 1) >> top & 1:
        top += 1
    for level in range(top, stage - 1, -1):
        half, source = np.uint64(1 << level), np.uint64(_row(rows, level + 1))
        target = np.uint64(path * _ROW + (1 << level))
        if start >> level & 1:
            left = np.uint64(_row(sign_rows, level))
            for i in range(half):
                llrs[target + i] = llrs[source + half + i] + llrs[source + i] * signs[left + i]
        else:
            for i in range(half):
                a, b = llrs[source + i], llrs[source + half + i]
                llrs[target + i] = max(min(a, b), -max(a, b))
        rows = _owned(rows, level, path)
    return rows


@inline
def _penalties(llrs: NDArray[np.float32], first: int, count: int) -> tuple[np.float32, np.float32]:
    """For a run of zeros, and for a run of ones."""
    zero = if_zero = if_one = np.float32(0)
    for i in range(count):
        value = llrs[np.uint64(first + i)]
        if_zero += max(-value, zero)
        if_one += max(value, zero)
    return if_zero, if_one


@inline
def _keep_best(
    costs: NDArray[np.float32],
    count: int,
    paths: int,
    metrics: NDArray[np.float32],
    forks: NDArray[np.uint8],
    decided: int,
) -> int:
    """A fork is twice its parent, plus its bit. Ranking by counting has no branch to mispredict."""
    for fork in range(count):
        rank, cost = 0, costs[fork]
        for other in range(count):
            rank += int((costs[other] < cost) | (costs[other] == cost) & (other < fork))
        if rank < paths:
            metrics[rank], forks[decided, rank] = cost, fork
    return min(count, paths)


@inline
def _ascend(
    signs: NDArray[np.float32], path: int, rows: int, start: int, stage: int, sign: np.float32
) -> int:
    """Encodes what is decided again, up to the first stage at which it is a left half."""
    top = stage
    while start >> top & 1:
        top += 1
    end = path * _ROW + (2 << top)
    for i in range(end - (1 << stage), end):
        signs[np.uint64(i)] = sign
    for level in range(stage, top):
        half, left = np.uint64(1 << level), np.uint64(_row(rows, level))
        target = np.uint64(end - (2 << level))
        for i in range(half):
            signs[target + i] = signs[left + i] * signs[target + half + i]
    return _owned(rows, top, path)


@inline
def _trace_back(
    nodes: NDArray[np.int32], forks: NDArray[np.uint8], alive: int, count: int, payloads: NDArray[np.uint8]
) -> None:
    for path in range(alive):
        decided, ancestor = count, path
        for node in range(len(nodes) - 1, -1, -1):
            if nodes[node, 1] >= 0:
                decided -= 1
                payloads[path, nodes[node, 1]] = forks[decided, ancestor] & 1
                ancestor = int(np.int64(forks[decided, ancestor])) >> 1


@inline
def _sort(out: PolarList, alive: int) -> None:
    """Frozen inputs after the last fork may have changed the order."""
    metrics, remainders, payloads = out.mismatches, out.remainders, out.payloads
    for path in range(1, alive):
        for a in range(path, 0, -1):
            if metrics[a] >= metrics[a - 1]:
                break
            metrics[a], metrics[a - 1] = metrics[a - 1], metrics[a]
            remainders[a], remainders[a - 1] = remainders[a - 1], remainders[a]
            for i in range(_MOST_BITS):
                payloads[a, i], payloads[a - 1, i] = payloads[a - 1, i], payloads[a, i]
