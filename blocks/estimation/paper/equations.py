"""The normal equations of a least-squares fit in a basis, and their solution."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, lapack

from ...kernels import kernel
from ...kernels.lanes import WIDTH, LaneArray, load, power, spread
from ...kernels.runs import store_run
from .bases import Basis

Equations = NDArray[np.complex128]
"""The upper triangle of [A y]^H [A y], for a sensing matrix A whose columns are (signal, function)."""

_RIDGE = 1e-6
"""Against the Gram matrix's mean diagonal. It stands in for the pseudo-inverse."""


def no_equations(signals: int, basis: Basis) -> Equations:
    size = signals * basis.functions + 1
    return np.zeros((size, size), np.complex128)


def add_rows(equations: Equations, adjoint: NDArray[np.complex64]) -> None:
    """`adjoint` is [A y]^H of some more rows."""
    blas.zherk(1.0, adjoint.T, 1.0, equations.T, trans=2, lower=True, overwrite_c=True)


@dataclass
class Fit:
    basis: Basis
    coefficients: NDArray[np.complex128]
    """Shape (signals, functions)."""
    noise_variance: float = 0.0
    factor: NDArray[np.complex128] | None = None
    """The upper triangular U of the equations U^H U. None for coefficients that were not fitted."""
    scale: float = 1.0
    """By which the fitted coefficients were multiplied."""

    @classmethod
    def solve(cls, equations: Equations, basis: Basis, energy: float, observations: int) -> "Fit":
        """`energy` is y^H y, of that many observations."""
        ridge, failed = _RIDGE, True
        while failed and ridge < 1:  # rounding can leave a singular matrix a little indefinite
            factor = _with_ridge(equations, ridge, energy)
            _, failed = lapack.zpotrf(factor.T, lower=True, clean=False, overwrite_a=True)
            ridge *= 10
        coefficients, explained = _substitute(factor, basis.functions)
        noise_variance = max(energy - explained, 0) / max(observations - coefficients.size, 1)
        return cls(basis, coefficients, noise_variance, factor)

    @cached_property
    def gains(self) -> NDArray[np.complex64]:
        """Shape (symbols, signals, fft_size)."""
        return self.basis.evaluate(self.coefficients)

    @property
    def error(self) -> NDArray[np.float32]:
        """For each symbol, the variance that the noise leaves in the gains, summed over the signals."""
        basis, symbols = self.basis, len(self.basis.weights)
        if self.factor is None:
            return np.zeros(symbols, np.float32)
        inverse, _ = lapack.ztrtri(self.factor.T, lower=True)
        variance = self.noise_variance * self.scale**2 / basis.shapes.shape[1]
        return _spread_noise(inverse.T, basis.weight_lanes, basis.functions, variance, symbols)

    def scale_to_unit_power(self, symbols: NDArray[np.bool_]) -> None:
        """Of one signal's gain, over those symbols."""
        self.scale *= _normalise(self.gains, self.coefficients, symbols)

    def distance_to(self, other: "Fit") -> float:
        """Squared, between the coefficients."""
        change = self.coefficients - other.coefficients
        return float(np.vdot(change, change).real)


@kernel
def _with_ridge(equations: Equations, ridge: float, energy: float) -> Equations:
    """The corner bears on nothing, and is made large enough for the factorisation to pass it."""
    loaded, unknowns = equations.copy(), len(equations) - 1
    trace = 0.0
    for n in range(unknowns):
        trace += equations[n, n].real
    for n in range(unknowns):
        loaded[n, n] += ridge * trace / unknowns + 1e-20
    loaded[unknowns, unknowns] = 2 * energy + 1
    return loaded


@kernel
def _substitute(factor: Equations, functions: int) -> tuple[NDArray[np.complex128], float]:
    """The coefficients, and the energy that they explain. The last column is substituted forwards already."""
    unknowns, explained = len(factor) - 1, 0.0
    coefficients = np.empty(unknowns, np.complex128)
    for row in range(unknowns - 1, -1, -1):
        rest = factor[row, unknowns]
        explained += rest.real**2 + rest.imag**2
        for column in range(np.uintp(row + 1), np.uintp(unknowns)):
            rest -= factor[row, column] * coefficients[column]
        coefficients[row] = rest * (1 / factor[row, row].real)
    return coefficients.reshape(-1, functions), explained


@kernel
def _normalise(
    gains: NDArray[np.complex64], coefficients: NDArray[np.complex128], symbols: NDArray[np.bool_]
) -> float:
    """In place. Returns the factor."""
    parts, energy = gains.reshape(len(gains), -1).view(np.float32), 0.0
    for m in range(len(parts)):
        for n in range(parts.shape[1] if symbols[m] else 0):
            energy += np.float64(parts[m, n]) ** 2
    scale: float = max(energy / (symbols.sum() * gains.shape[2]), 1e-12) ** -0.5
    for m in range(len(parts)):
        for n in range(parts.shape[1]):
            parts[m, n] *= np.float32(scale)
    for q in range(coefficients.shape[1]):
        coefficients[0, q] *= scale
    return scale


@kernel
def _spread_noise(
    inverse: Equations, weights: LaneArray, functions: int, variance: float, symbols: int
) -> NDArray[np.float32]:
    """Each column of U^-1 is one independent error of the coefficients. This sums their powers as gains."""
    unknowns, shapes = len(inverse) - 1, weights.shape[1] // functions
    errors, part = np.empty(symbols, np.float32), np.empty(functions, np.complex64)
    for group in range(len(weights)):
        summed = spread(0.0)
        for column in range(unknowns):
            for first in range(0, column + 1, functions):
                count = min(functions, column + 1 - first)
                for q in range(count):
                    part[q] = inverse[first + q, column]
                for shape in range(shapes):
                    gain = spread(0j)
                    for q in range(count):
                        gain += load(weights, (group, shape * functions + q)) * part[q]
                    summed += power(gain)
        store_run(errors, group * WIDTH, summed * variance)
    return errors
