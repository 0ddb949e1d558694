"""How much of a turn the channel could have made by itself: the costly part of a joint step."""

import numpy as np
from numpy.typing import NDArray

from ...kernels import inline, kernel
from ...kernels.lanes import LaneArray, Lanes, imag, load, real, spread, store, total


@kernel
def subtract_coupling(
    inverse_factor: LaneArray,
    tones: NDArray[np.complex64],
    count: int,
    weights: LaneArray,
    values: LaneArray,
    whitened: LaneArray,
    system: NDArray[np.float64],
) -> None:
    """Take Re(vᵢᴴ vⱼ), summed over the looks, from the upper triangle of `system`.

    Here vᵢ = L⁻¹ conj(bᵢ) wᵢ hᵢ for the middle `count` tones b. A symbol's three instants go together,
    so that each number loaded serves three sums.
    """
    last = (tones.shape[1] + count) // 2 - 1
    for i in range(0, len(tones), 3):
        for q in range(count):
            a = b = c = spread(0j)
            for column in range(q + 1):
                entry, tone = load(inverse_factor, (q, column)), last - column
                a += entry * tones[i, tone]
                b += entry * tones[i + 1, tone]
                c += entry * tones[i + 2, tone]
            for n, value in enumerate((a, b, c)):
                store(whitened, (i + n, q), value * (load(values, i + n) * load(weights, i + n)))
        for j in range(0, i + 1, 3):
            first = second = third = (spread(0.0), spread(0.0), spread(0.0))
            for q in range(count):
                columns = load(whitened, (i, q)), load(whitened, (i + 1, q)), load(whitened, (i + 2, q))
                first = _add_products(first, load(whitened, (j, q)), columns)
                second = _add_products(second, load(whitened, (j + 1, q)), columns)
                third = _add_products(third, load(whitened, (j + 2, q)), columns)
            for n in range(3):
                system[j, i + n] -= total(first[n])
                system[j + 1, i + n] -= total(second[n])
                system[j + 2, i + n] -= total(third[n])


@inline
def _add_products(
    sums: tuple[Lanes, ...], row: Lanes, columns: tuple[Lanes, ...]
) -> tuple[Lanes, Lanes, Lanes]:
    x, y = real(row), imag(row)
    return (
        sums[0] + x * real(columns[0]) + y * imag(columns[0]),
        sums[1] + x * real(columns[1]) + y * imag(columns[1]),
        sums[2] + x * real(columns[2]) + y * imag(columns[2]),
    )
