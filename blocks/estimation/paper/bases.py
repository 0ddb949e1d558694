"""The paper's basis functions of time, over the allocated part of a slot."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from ...link import Element, Frame

BASES = ("dpss", "exponential")
_NEGLIGIBLE_SHAPE = 1e-5


@dataclass(frozen=True, eq=False)
class Basis:
    """Within one FFT window all the functions are sums of a few shapes, which keeps a fit cheap."""

    shapes: NDArray[np.complex128]
    """Shape (shapes, fft_size), orthonormal."""
    weights: NDArray[np.complex128]
    """Shape (symbols, shapes, functions)."""

    @cached_property
    def single_shapes(self) -> NDArray[np.complex64]:
        return self.shapes.astype(np.complex64)

    @property
    def weighted_shapes(self) -> NDArray[np.complex128]:
        """Each as long as it matters, against the first."""
        strengths = np.linalg.norm(self.weights, axis=(0, 2))
        return np.asarray(self.shapes * (strengths / strengths[0])[:, None])

    def in_shapes(self, coefficients: NDArray[np.complex128]) -> NDArray[np.complex64]:
        """From (signals, functions) to (symbols, signals, shapes)."""
        by_shape = self.weights.reshape(-1, coefficients.shape[1]) @ coefficients.T
        return by_shape.reshape(len(self.weights), -1, len(coefficients)).mT.astype(np.complex64, order="C")

    def evaluate(self, coefficients: NDArray[np.complex128]) -> NDArray[np.complex64]:
        """From (signals, functions) to (symbols, signals, fft_size)."""
        gains = self.in_shapes(coefficients).reshape(-1, len(self.shapes)) @ self.single_shapes
        return gains.reshape(len(self.weights), len(coefficients), -1)

    @cached_property
    def constant(self) -> NDArray[np.complex128]:
        """The coefficients nearest to a gain of one."""
        target = np.tile(self.shapes.conj().sum(axis=1), len(self.weights))
        return np.asarray(np.linalg.lstsq(self.weights.reshape(len(target), -1), target)[0], np.complex128)


def basis_functions(kind: str, order: int, samples: int) -> NDArray[np.complex128]:
    """The paper's B of order Q: shape (samples, Q + 1), with unit mean power."""
    count = order + 1
    if kind == "exponential" or order == 0:
        return np.exp(2j * np.pi * np.outer(np.arange(samples) / samples, np.arange(count) - order / 2))
    from scipy.signal.windows import dpss

    # The last four or five sequences are needed to cover the band of the others accurately.
    half_bandwidth = max((count - 4) / 2, count / 8)
    return np.asarray(dpss(samples, half_bandwidth, count).T * np.sqrt(samples), np.complex128)


@lru_cache(maxsize=16)
def window_basis(frame: Frame, kind: str, order: int) -> Basis:
    used, starts = (frame.kinds != Element.UNUSED).any(axis=1), frame.slot(0).symbol_starts
    first = starts[used][0] - frame.prefix
    functions = basis_functions(kind, order, int(starts[used][-1] + frame.fft_size - first))
    windows = starts[:, None] - frame.window_advance - first + np.arange(frame.fft_size)
    by_window = functions[np.clip(windows, 0, len(functions) - 1)]
    left, strengths, _ = np.linalg.svd(np.hstack(list(by_window[used])), full_matrices=False)
    shapes = left[:, strengths > _NEGLIGIBLE_SHAPE * strengths[0]].T
    return Basis(shapes, shapes.conj() @ by_window)
