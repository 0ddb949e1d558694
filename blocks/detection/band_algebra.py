"""Hermitian banded matrices, sixteen side by side. `band[u, e]` is the entry in row u + e of column u."""

from ..kernels import inline, kernel
from ..kernels.lanes import LaneArray, Lanes, conj, load, make_complex, maximum, real, spread, store


@inline
def band_entry(band: LaneArray, row: int, column: int) -> Lanes:
    """On either side of the diagonal."""
    return load(band, (column, row - column)) if row >= column else conj(load(band, (row, column - row)))


@kernel
def factor_band(band: LaneArray, count: int, reach: int) -> None:
    """Replace A = L D Lᴴ by L, with 1 / D on its diagonal. A - I must be positive semidefinite."""
    for u in range(count):
        inverse, below = 1.0 / maximum(real(load(band, (u, 0))), 1.0), min(reach, count - 1 - u)
        for e in range(1, below + 1):
            entry = load(band, (u, e)) * inverse
            for i in range(e, below + 1):
                store(band, (u + e, i - e), load(band, (u + e, i - e)) - load(band, (u, i)) * conj(entry))
            store(band, (u, e), entry)
        store(band, (u, 0), make_complex(inverse, 0.0))


@kernel
def solve_band(factors: LaneArray, vector: LaneArray, count: int, reach: int) -> None:
    """Replace `vector` by A⁻¹ `vector`."""
    for u in range(count):
        value = load(vector, u)
        for e in range(min(reach, u), 0, -1):
            value -= load(factors, (u - e, e)) * load(vector, u - e)
        store(vector, u, value)
    for u in range(count - 1, -1, -1):
        value = load(vector, u) * real(load(factors, (u, 0)))
        for e in range(min(reach, count - 1 - u), 0, -1):
            value -= conj(load(factors, (u, e))) * load(vector, u + e)
        store(vector, u, value)


@kernel
def invert_band(factors: LaneArray, inverse: LaneArray, count: int, reach: int) -> None:
    """The entries of A⁻¹ that lie within the band, by Takahashi's recursion."""
    for u in range(count - 1, -1, -1):
        below, diagonal = min(reach, count - 1 - u), load(factors, (u, 0))
        for i in range(1, below + 1):
            value = spread(0j)
            for e in range(1, i + 1):
                value -= load(inverse, (u + e, i - e)) * load(factors, (u, e))
            for e in range(i + 1, below + 1):
                value -= conj(load(inverse, (u + i, e - i))) * load(factors, (u, e))
            store(inverse, (u, i), value)
            diagonal -= conj(value) * load(factors, (u, i))
        store(inverse, (u, 0), diagonal)
