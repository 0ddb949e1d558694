"""A CSI-RS shows as a column of elements, one in each PRB, that holds a known sequence or silence.

Each of a PRB's twelve subcarriers has a lane. `symbols` has a bit for each symbol that is looked at. `masks`
and `expected` have a row for columns in all PRBs, in the even ones and in the odd ones, and in each row a
mask of subcarriers for each symbol.
"""

import numpy as np
from numpy.typing import NDArray

from ...kernels import inline, kernel
from ...kernels.lanes import (
    WIDTH,
    LaneArray,
    conj,
    load,
    maximum,
    power,
    spread,
    sqrt,
    store,
    times_j,
    total,
)
from ...kernels.parts import split_twelve
from ...nr.sequences import fill_gold

Masks = NDArray[np.int64]
_SURE = 13.5
"""In nats: data would pass for one column once in a million times. Each further column adds `_PER_COLUMN`."""
_PER_COLUMN, _SURE_IF_EXPECTED = 2.7, 5.0
_QUIET = 0.45
"""The most power of a silent column, against its PRB's: that of noise at an SNR of 1 dB."""
_MOST_PRBS = 64
"""That many show a sequence well enough."""
_TINY = np.float32(1e-37)


@kernel
def lay_out(grid: NDArray[np.complex64], symbols: int, elements: LaneArray) -> None:
    """`elements` are complex vectors of shape (antennas, symbols, PRBs). Only the `symbols` are filled."""
    antennas, count, prbs = elements.shape[:3]
    for row in range(antennas * count):
        if symbols >> row % count & 1:
            for index in range(row * prbs, (row + 1) * prbs):
                split_twelve(grid, 12 * index, elements, index)


@kernel
def find_sequences(
    elements: LaneArray,
    symbols: int,
    first_prb: int,
    prbs: int,
    slot: int,
    n_id: int,
    margin: float,
    expected: Masks,
    masks: Masks,
) -> None:
    """TS 38.211 clause 7.4.1.5. A PRB uses up three values (tracking), one (a port) or two (more ports).

    Down a column, the turn of phase from one PRB to the next is that of the sequence, whatever the channel.
    """
    prbs = max(min(prbs, _MOST_PRBS, elements.shape[2] - first_prb), 0)
    turns, nats = np.empty((2, prbs, 2, WIDTH), np.float32), np.empty((3, WIDTH), np.float32)
    bits = np.empty(6 * (first_prb + prbs), np.uint8)
    values, backs = np.empty((2, len(bits) // 2), np.float32), np.empty((3, 2, len(bits) // 2), np.float32)
    for symbol in range(elements.shape[1]):
        if not symbols >> symbol & 1:
            continue
        _fill_turns(elements, symbol, first_prb, turns)
        fill_gold(((14 * slot + symbol + 1) * (2 * n_id + 1) << 10) + n_id & 0x7FFFFFFF, bits)
        _fill_backs(bits, values, backs)
        for row, per_prb in ((0, 3), (0, 1), (0, 2), (1, 1), (1, 2), (2, 1), (2, 2)):
            halved = int(row > 0)
            compared = range(1 + halved + (first_prb + row - 1) % 2 * halved, prbs, 1 + halved)
            real, imag = backs[per_prb - 1, 0], backs[per_prb - 1, 1]
            for place in range(per_prb):
                by_real = by_imag = spread(0j)  # apart, so that neither sum waits for the other
                for prb in compared:
                    # At half density the standard counts the second of two ports from the PRB's own number.
                    at = np.uint64(((first_prb + prb) * per_prb >> halved) + place)
                    turn = load(turns, (halved, prb))
                    by_real, by_imag = by_real + turn * real[at], by_imag + turn * imag[at]
                store(nats, place, power(by_real + times_j(by_imag)) / (4 * max(len(compared), 1)))
            masks[row, symbol] |= _sure_columns(nats, per_prb, margin, expected[row, symbol])


@inline
def _fill_turns(elements: LaneArray, symbol: int, first_prb: int, turns: LaneArray) -> None:
    """The phase of each element against that one PRB below, and against that two PRBs below."""
    below = spread(0j)
    for prb in range(1, turns.shape[1]):
        turn, at = spread(0j), first_prb + prb
        for antenna in range(len(elements)):
            turn += load(elements, (antenna, symbol, at)) * conj(load(elements, (antenna, symbol, at - 1)))
        turn *= 1 / sqrt(maximum(power(turn), _TINY))
        store(turns, (0, prb), turn)
        store(turns, (1, prb), turn * below)
        below = turn


@inline
def _fill_backs(bits: NDArray[np.uint8], values: NDArray[np.float32], backs: NDArray[np.float32]) -> None:
    """`backs` (3, parts, values): twice what turns each value back to that one, two and three before."""
    real, imag = values[0], values[1]
    for n in range(len(real)):
        real[n] = np.float32(1) - np.float32(2) * bits[np.uint64(2 * n)]
        imag[n] = np.float32(1) - np.float32(2) * bits[np.uint64(2 * n + 1)]
    for lag in range(1, 4):
        for n in range(len(real) * lag // 3 - lag):
            old, new = np.uint64(n), np.uint64(n + lag)
            backs[lag - 1, 0, new] = real[old] * real[new] + imag[old] * imag[new]
            backs[lag - 1, 1, new] = imag[old] * real[new] - real[old] * imag[new]


@inline
def _sure_columns(nats: LaneArray, per_prb: int, margin: float, expected: int) -> int:
    """`nats` says for each of a PRB's values how well each subcarrier bears it out."""
    mask, apart = 0, 4 if per_prb == 3 else 1
    for first in range(0, 4 if per_prb == 3 else 12, 2 if per_prb == 2 else 1):
        columns, evidence = 0, 0.0
        for place in range(per_prb):
            columns |= 1 << first + apart * place
            evidence += nats[place, first + apart * place]
        if evidence > _least_nats(columns, per_prb, expected) + margin:
            mask |= columns
    return mask


@inline
def _least_nats(columns: int, count: int, expected: int) -> float:
    return (_SURE_IF_EXPECTED if columns & expected == columns else _SURE) + _PER_COLUMN * (count - 1)


@kernel
def find_silence(
    elements: LaneArray, symbols: int, own_prb: int, taken: NDArray[np.bool_], expected: Masks, masks: Masks
) -> None:
    """Among the PRBs that are about as busy in those symbols as `own_prb`, which carries a PDSCH."""
    antennas, count, prbs = elements.shape[:3]
    powers, totals = np.empty((count, prbs, WIDTH), np.float32), np.empty((count, prbs), np.float32)
    levels = np.zeros(prbs, np.float32)
    for symbol in range(count):
        for prb in range(prbs if symbols >> symbol & 1 else 0):
            own = spread(0.0)
            for antenna in range(antennas):
                own += power(load(elements, (antenna, symbol, prb)))
            store(powers, (symbol, prb), own)
            totals[symbol, prb] = total(own)
            levels[prb] += totals[symbol, prb]
    shares, counts = np.empty((3, WIDTH), np.float32), np.empty(3, np.int64)
    for symbol in range(count):
        if not symbols >> symbol & 1:
            continue
        for row in (1, 2):
            share, counted = spread(0.0), 0
            for prb in range(row - 1, prbs, 2):
                is_busy = levels[prb] > 0.4 * levels[own_prb] and 50 * totals[symbol, prb] > levels[prb]
                if is_busy and not taken[symbol, prb]:
                    share += load(powers, (symbol, prb)) * (np.float32(12) / totals[symbol, prb])
                    counted += 1
            store(shares, row, share)
            counts[row] = counted
        store(shares, 0, load(shares, 1) + load(shares, 2))
        counts[0] = counts[1] + counts[2]
        for row in range(3):
            masks[row, symbol] |= _silent_columns(shares[row], counts[row], expected[row, symbol])


@inline
def _silent_columns(shares: NDArray[np.float32], prbs: int, expected: int) -> int:
    """`shares` sums, over so many PRBs, each subcarrier's power against the mean of its PRB."""
    mask = quiet = 0
    for k in range(12):
        quiet |= int(shares[k] < _QUIET * prbs) << k
    for count in (1, 2, 4):
        for first in range(0, 13 - count if quiet else 0, min(count, 2)):
            columns = (1 << count) - 1 << first
            if columns & quiet == columns:
                share = max(shares[first : first + count].max() / prbs, 1e-4)
                nats = count * prbs * (share - 1 - np.log(share))  # Chernoff's bound
                if nats > _least_nats(columns, 1, expected):
                    mask |= columns
    return mask


@kernel
def is_silent(grid: NDArray[np.complex64], symbol: int, prbs: NDArray[np.int64], columns: int) -> bool:
    """Whether those columns are, against the others, in just these PRBs."""
    inside = outside = 0.0
    count = 0
    for k in range(12):
        own = 0.0
        for antenna in range(len(grid)):
            for prb in prbs:
                value = grid[antenna, symbol, 12 * prb + k]
                own += value.real**2 + value.imag**2
        if columns >> k & 1:
            inside, count = inside + own, count + 1
        else:
            outside += own
    return inside * (12 - count) < _QUIET * outside * count
