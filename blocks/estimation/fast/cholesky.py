"""Small positive definite systems: sixteen complex ones side by side, or one real one."""

import math

import numpy as np
from numpy.typing import NDArray

from ...kernels import kernel
from ...kernels.elementary import log
from ...kernels.lanes import (
    LaneArray,
    Lanes,
    conj,
    load,
    make_complex,
    maximum,
    real,
    spread,
    sqrt,
    store,
    total,
)


@kernel
def invert_factor(matrix: LaneArray, least_pivots: LaneArray, count: int) -> float:
    """Replace the lower triangle of A = L Lᴴ by L⁻¹. Returns ln(det A / Π least_pivots), over all lanes.

    No pivot can lie below its part of the prior, so that is where rounding is stopped.
    """
    log_determinant: Lanes = spread(0.0)
    for row in range(count):
        for column in range(row + 1):
            value = load(matrix, (row, column))
            for inner in range(column):
                value -= load(matrix, (row, inner)) * conj(load(matrix, (column, inner)))
            if column < row:
                store(matrix, (row, column), value * real(load(matrix, (column, column))))
            else:
                pivot = maximum(real(value), load(least_pivots, row))
                log_determinant += log(pivot / load(least_pivots, row))
                store(matrix, (row, row), make_complex(1.0 / sqrt(pivot), 0.0))
    for row in range(count):
        for column in range(row):
            value = spread(0j)
            for inner in range(column, row):
                value -= load(matrix, (row, inner)) * load(matrix, (inner, column))
            store(matrix, (row, column), value * real(load(matrix, (row, row))))
    return float(total(log_determinant))


@kernel
def solve_lanes(inverse_factor: LaneArray, vector: LaneArray, count: int) -> None:
    """Replace `vector` by A⁻¹ `vector`."""
    for row in range(count - 1, -1, -1):
        value = spread(0j)
        for column in range(row + 1):
            value += load(inverse_factor, (row, column)) * load(vector, column)
        store(vector, row, value)
    for column in range(count):
        value = spread(0j)
        for row in range(column, count):
            value += conj(load(inverse_factor, (row, column))) * load(vector, row)
        store(vector, column, value)


@kernel
def factor_real(matrix: NDArray[np.float64]) -> float:
    """Replace the upper triangle of S = Uᵀ U by U. Returns ln det S."""
    log_determinant = 0.0
    for pivot in range(len(matrix)):
        top = matrix[pivot, pivot:]
        top[0] = max(top[0], 1e-3)
        log_determinant += math.log(top[0])
        scale = 1 / math.sqrt(top[0])
        for column in range(len(top)):
            top[column] *= scale
        for below in range(1, len(top)):
            row, rest, factor = matrix[pivot + below, pivot + below :], top[below:], top[below]
            for column in range(len(row)):
                row[column] -= factor * rest[column]
    return log_determinant


@kernel
def solve_real(factor: NDArray[np.float64], vector: NDArray[np.float64]) -> None:
    """Replace `vector` by S⁻¹ `vector`."""
    count = len(vector)
    for row in range(count):
        vector[row] /= factor[row, row]
        for column in range(row + 1, count):
            vector[column] -= factor[row, column] * vector[row]
    for row in range(count - 1, -1, -1):
        value = vector[row]
        for column in range(row + 1, count):
            value -= factor[row, column] * vector[column]
        vector[row] = value / factor[row, row]
