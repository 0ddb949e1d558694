"""The loops over pairs of taps that the full symbols need. Pair j (j + 1) / 2 + i holds the taps i <= j."""

import numpy as np
from numpy.typing import NDArray

from ...kernels import kernel
from ...kernels.lanes import WIDTH, LaneArray, load, spread, store


@kernel
def pair_moments(signals: NDArray[np.complex64], cardinals: LaneArray, nodes: int) -> NDArray[np.complex128]:
    """moments[m * nodes + u, pair] = sum_n conj(signals[m, i, n]) signals[m, j, n] cardinals[u, n]."""
    symbols, count, size = signals.shape
    moments = np.empty((symbols * nodes, count * (count + 1) // 2), np.complex128)
    products, sums = np.zeros(size + 3, np.complex64), np.empty((1, 2, WIDTH), np.float32)
    for m in range(symbols):
        for j in range(count):
            for i in range(j + 1):
                for n in range(size):
                    products[n] = signals[m, i, n].conjugate() * signals[m, j, n]
                for group in range(len(cardinals)):
                    # Four sums, so that no addition waits for the one before.
                    a = b = c = d = spread(0j)
                    for n in range(0, size, 4):
                        a += load(cardinals, (group, n)) * products[np.uintp(n)]
                        b += load(cardinals, (group, n + 1)) * products[np.uintp(n + 1)]
                        c += load(cardinals, (group, n + 2)) * products[np.uintp(n + 2)]
                        d += load(cardinals, (group, n + 3)) * products[np.uintp(n + 3)]
                    store(sums, 0, a + b + c + d)
                    for lane in range(min(WIDTH, nodes - group * WIDTH)):
                        moment = complex(sums[0, 0, lane], sums[0, 1, lane])
                        moments[m * nodes + group * WIDTH + lane, j * (j + 1) // 2 + i] = moment
    return moments


@kernel
def to_upper_triangle(by_pair: NDArray[np.complex128], taps: int) -> NDArray[np.complex128]:
    """From (functions, functions, pairs) to a matrix whose rows and columns are (tap, function)."""
    functions = len(by_pair)
    gram = np.zeros((taps * functions, taps * functions), np.complex128)
    for j in range(taps):
        for p in range(functions):
            for q in range(functions):
                for i in range(j + 1):
                    gram[i * functions + p, j * functions + q] = by_pair[p, q, j * (j + 1) // 2 + i]
    return gram


@kernel
def faded_moments(
    moments: NDArray[np.complex128], gains: NDArray[np.complex128]
) -> tuple[NDArray[np.float64], NDArray[np.complex128]]:
    """The moments of |z|² and of conj(z) y, where z is the sum of the taps under `gains` (nodes, taps).

    `moments` are those of the taps, and of y as a last signal.
    """
    powers, matched, taps = np.zeros(len(gains)), np.zeros(len(gains), np.complex128), gains.shape[1]
    for u in range(len(gains)):
        for j in range(taps + 1):
            pairs, total = moments[u, j * (j + 1) // 2 :], 0j
            for i in range(j):
                total += gains[u, i].conjugate() * pairs[i]
            if j < taps:
                powers[u] += ((2 * total + gains[u, j].conjugate() * pairs[j]) * gains[u, j]).real
            else:
                matched[u] = total
    return powers, matched
