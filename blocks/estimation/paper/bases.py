"""The paper's basis functions of time, over the allocated part of a slot."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...kernels import inline, kernel
from ...kernels.lanes import WIDTH, LaneArray, spread, to_lanes
from ...kernels.runs import load_run, store_run
from ...link import Element, Frame

BASES = ("dpss", "exponential")
_NEGLIGIBLE_SHAPE = 1e-5
"""Against the strongest: 100 dB below."""


@dataclass(frozen=True, eq=False)
class Basis:
    """Within one FFT window all the functions are sums of a few shapes, which keeps a fit cheap."""

    shapes: NDArray[Any]
    """Shape (shapes, fft_size), orthonormal."""
    weights: NDArray[Any]
    """Shape (symbols, shapes, functions). Both are real for Slepian sequences, which halves the work."""

    @cached_property
    def functions(self) -> int:
        return int(self.weights.shape[2])

    @cached_property
    def single_shapes(self) -> NDArray[Any]:
        return self.shapes.astype(np.complex64 if np.iscomplexobj(self.shapes) else np.float32, order="C")

    @property
    def weighted_shapes(self) -> NDArray[Any]:
        """Each as long as it matters, against the first."""
        strengths = np.linalg.norm(self.weights, axis=(0, 2))
        return np.asarray(self.shapes * (strengths / strengths[0])[:, None])

    @cached_property
    def weight_lanes(self) -> LaneArray:
        """By shape and function, with a symbol in each lane."""
        return to_lanes(self.weights.reshape(len(self.weights), -1))

    def in_shapes(self, coefficients: NDArray[np.complex128]) -> NDArray[np.complex64]:
        """From (signals, functions) to (symbols, shapes, signals)."""
        return _in_shapes(self.weights, coefficients)

    def evaluate(self, coefficients: NDArray[np.complex128]) -> NDArray[np.complex64]:
        """From (signals, functions) to (symbols, signals, fft_size)."""
        return _evaluate(self.weights, self.single_shapes, coefficients)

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
    by_window = np.real_if_close(functions)[np.clip(windows, 0, len(functions) - 1)]
    left, strengths, _ = np.linalg.svd(np.hstack(list(by_window[used])), full_matrices=False)
    shapes = left[:, strengths > _NEGLIGIBLE_SHAPE * strengths[0]].T
    return Basis(shapes, np.ascontiguousarray(shapes.conj() @ by_window))


@inline
def times(left: NDArray[Any], right: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """A matrix product, in half the operations where `left` is real."""
    product: NDArray[np.complex128] = (left @ right.view(left.dtype)).view(np.complex128)
    return product


@kernel
def _in_shapes(weights: NDArray[Any], coefficients: NDArray[np.complex128]) -> NDArray[np.complex64]:
    symbols, shapes, functions = weights.shape
    by_shape = times(weights.reshape(-1, functions), coefficients.T.copy())
    return by_shape.astype(np.complex64).reshape(symbols, shapes, -1)


@kernel
def _evaluate(
    weights: NDArray[Any], shapes: NDArray[Any], coefficients: NDArray[np.complex128]
) -> NDArray[np.complex64]:
    by_shape, size = _in_shapes(weights, coefficients), shapes.shape[1]
    gains, flat = np.empty((len(weights), len(coefficients), size), np.complex64), shapes.ravel()
    for m in range(len(weights)):
        for signal in range(len(coefficients)):
            row = gains[m, signal]
            for n in range(0, size, WIDTH):
                gain = spread(0j)
                for s in range(len(shapes)):
                    gain += load_run(flat, s * size + n) * by_shape[m, s, signal]
                store_run(row, n, gain)
    return gains
