"""The normal equations of a least-squares fit in a basis, and their solution."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, lapack

from .bases import Basis

_RIDGE = 1e-6
"""Against the Gram matrix's mean diagonal. It stands in for the pseudo-inverse."""


class Equations(NamedTuple):
    """A^H A and A^H y of some rows of the sensing matrix A, whose columns are (signal, function)."""

    gram: NDArray[np.complex128]
    """Only its upper triangle counts."""
    matched: NDArray[np.complex128]

    @classmethod
    def of_rows(cls, rows: NDArray[np.complex128], seen: NDArray[np.complex64]) -> "Equations":
        return cls(blas.zherk(1.0, rows.T, lower=True).T, (seen.conj() @ rows).conj())


@dataclass(frozen=True)
class Fit:
    basis: Basis
    coefficients: NDArray[np.complex128]
    """Shape (signals, functions)."""
    noise_variance: float = 0.0
    factor: NDArray[np.complex128] | None = None
    """L of the conjugate Gram matrix L L^H. None for coefficients that were not fitted."""
    scale: float = 1.0
    """By which the fitted coefficients were multiplied."""

    @classmethod
    def solve(cls, parts: list[Equations], basis: Basis, observed: NDArray[np.complex64]) -> "Fit":
        gram, matched = (sum(terms[1:], terms[0]) for terms in zip(*parts, strict=True))
        ridge, failed = _RIDGE * gram.trace().real / len(gram) + 1e-20, 1
        while failed:  # rounding can leave a singular matrix a little indefinite
            loaded = gram.astype(complex, order="C")
            loaded.reshape(-1)[:: len(gram) + 1] += ridge
            factor, failed = lapack.zpotrf(loaded.T, lower=True, overwrite_a=True)
            failed, ridge = failed and np.isfinite(ridge), 10 * ridge
        coefficients = lapack.zpotrs(factor, matched.conj(), lower=True)[0].conj()
        misfit = max(float(np.vdot(observed, observed).real - np.vdot(matched, coefficients).real), 0)
        noise_variance = misfit / max(len(observed) - len(matched), 1)
        return cls(basis, coefficients.reshape(-1, basis.weights.shape[2]), noise_variance, factor)

    @cached_property
    def gains(self) -> NDArray[np.complex64]:
        """Shape (symbols, signals, fft_size)."""
        return self.basis.evaluate(self.coefficients)

    @property
    def error(self) -> NDArray[np.float64]:
        """For each symbol, the variance that the noise leaves in the gains, summed over the signals."""
        weights = self.basis.weights
        if self.factor is None:
            return np.zeros(len(weights))
        root = lapack.ztrtri(self.factor, lower=True)[0].T.reshape(*self.coefficients.shape, -1)
        covariance = (root.conj() @ root.mT).sum(axis=0).T * self.noise_variance * self.scale**2
        spread = np.vecdot(
            weights, (weights.reshape(-1, len(covariance)) @ covariance).reshape(weights.shape)
        )
        return np.asarray(spread.real.sum(axis=1) / self.basis.shapes.shape[1])

    def with_unit_power(self, symbols: NDArray[np.bool_]) -> "Fit":
        """Of one signal's gain, over those symbols."""
        in_shapes = (self.basis.weights @ self.coefficients[0])[symbols]
        power = np.vdot(in_shapes, in_shapes).real / (len(in_shapes) * self.basis.shapes.shape[1])
        scale = max(float(power), 1e-12) ** -0.5
        return replace(self, coefficients=self.coefficients * scale, scale=self.scale * scale)
