"""A CSI-RS shows as a column of elements, one in each PRB, that holds a known sequence or silence.

`masks` and `expected` have a row for columns in all PRBs, in the even ones and in the odd ones, and in each
row a mask of subcarriers for each symbol.
"""

import numpy as np
from numpy.typing import NDArray

from ...kernels import inline, kernel
from ...nr.sequences import fill_gold
from ..pdcch.demodulator import Complexes, power, unit

Masks = NDArray[np.int64]
_SURE = 13.5
"""In nats: data would pass for one column once in a million times. Each further column adds `_PER_COLUMN`."""
_PER_COLUMN, _SURE_IF_EXPECTED = 2.7, 5.0
QUIET = 0.45
"""The most power of a silent column, against its PRB's: that of noise at an SNR of 1 dB."""


@kernel
def turns_between_prbs(grid: Complexes, symbols: int, first_prb: int, turns: Complexes) -> None:
    """`turns` (2, 14, PRBs, 12): the phase of each element against that one PRB below, and two PRBs below."""
    for symbol in range(14):
        for prb in range(1, turns.shape[2] if symbols >> symbol & 1 else 0):
            at = 12 * (first_prb + prb)
            for k in range(12):
                total = np.complex64(0)
                for antenna in range(len(grid)):
                    total += grid[antenna, symbol, at + k] * np.conj(grid[antenna, symbol, at + k - 12])
                turns[0, symbol, prb, k] = unit(total) if total else 0
                turns[1, symbol, prb, k] = turns[0, symbol, prb, k] * turns[0, symbol, prb - 1, k]


@kernel
def find_sequences(
    turns: Complexes,
    symbols: int,
    first_prb: int,
    slot: int,
    n_id: int,
    margin: float,
    expected: Masks,
    masks: Masks,
) -> None:
    """TS 38.211 clause 7.4.1.5. A PRB uses up three values (tracking), one (a port) or two (more ports)."""
    prbs = turns.shape[2]
    bits, sums = np.empty(6 * (first_prb + prbs), np.uint8), np.empty(12, np.complex64)
    for symbol in range(14):
        if not symbols >> symbol & 1:
            continue
        fill_gold(((14 * slot + symbol + 1) * (2 * n_id + 1) << 10) + n_id & 0x7FFFFFFF, bits)
        for row, per_prb in ((0, 3), (0, 1), (0, 2), (1, 1), (1, 2), (2, 1), (2, 2)):
            step, count = 1 + (row > 0), 0
            sums[:] = 0
            for prb in range(step + (first_prb + row - 1) % 2 * (row > 0), prbs, step):
                own, count = turns[step - 1, symbol, prb], count + 1
                # At half density the standard counts the second of two ports from the PRB's own number.
                at = (first_prb + prb) * per_prb // step
                for place in range(per_prb):
                    back = _value(bits, at + place - per_prb) * np.conj(_value(bits, at + place))
                    for k in range(4 * place, 4 * place + 4) if per_prb == 3 else range(place, 12, per_prb):
                        sums[k] += own[k] * back
            for first in range(0, 4 if per_prb == 3 else 12, 2 if per_prb == 2 else 1):
                columns, nats = (0b1, 0b11, 0x111)[per_prb - 1] << first, 0.0
                for k in range(12):
                    nats += (columns >> k & 1) * float(power(sums[k])) / (4 * max(count, 1))
                if nats > _least_nats(columns, per_prb, expected[row, symbol]) + margin:
                    masks[row, symbol] |= columns


@inline
def _value(bits: NDArray[np.uint8], index: int) -> np.complex64:
    return np.complex64(complex(1 - 2 * np.float32(bits[2 * index]), 1 - 2 * np.float32(bits[2 * index + 1])))


@inline
def _least_nats(columns: int, count: int, expected: int) -> float:
    return (_SURE_IF_EXPECTED if columns & expected == columns else _SURE) + _PER_COLUMN * (count - 1)


@kernel
def find_silence(
    grid: Complexes, symbols: int, own_prb: int, taken: NDArray[np.bool_], expected: Masks, masks: Masks
) -> None:
    """Among the PRBs that are about as busy in those symbols as `own_prb`, which carries a PDSCH."""
    prbs = taken.shape[1]
    powers, levels = np.zeros((14, prbs, 12), np.float32), np.zeros(prbs, np.float32)
    for symbol in range(14):
        flat = powers[symbol].reshape(-1)
        for antenna in range(len(grid) if symbols >> symbol & 1 else 0):
            for i in range(len(flat)):
                flat[i] += power(grid[antenna, symbol, i])
    for prb in range(prbs):
        levels[prb] = powers[:, prb].sum()
    shares, counts = np.empty((3, 12), np.float32), np.empty(3, np.int64)
    for symbol in range(14):
        shares[:], counts[:] = 0, 0
        for prb in range(prbs if symbols >> symbol & 1 else 0):
            total = powers[symbol, prb].sum()
            if levels[prb] > 0.4 * levels[own_prb] and 50 * total > levels[prb] and not taken[symbol, prb]:
                counts[1 + prb % 2] += 1
                for k in range(12):
                    shares[1 + prb % 2, k] += powers[symbol, prb, k] * 12 / total
        shares[0], counts[0] = shares[1] + shares[2], counts[1] + counts[2]
        for row in range(3):
            for count in (1, 2, 4):
                for first in range(0, 13 - count if counts[row] else 0, min(count, 2)):
                    columns, own = (1 << count) - 1 << first, shares[row, first : first + count]
                    share = max(own.max() / counts[row], 1e-4)
                    nats = count * counts[row] * (share - 1 - np.log(share))  # Chernoff's bound
                    if share < QUIET and nats > _least_nats(columns, 1, expected[row, symbol]):
                        masks[row, symbol] |= columns
