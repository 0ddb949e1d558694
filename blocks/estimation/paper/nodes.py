"""A few samples of a window that stand for all of them.

Within one FFT window both bases are smooth, and so is every product of their functions. Such a product f is
fixed by its values at about a dozen nodes: f[n] = sum_u f[node u] cardinals[u, n]. So a sum of f[n] x[n] over
the window is a sum over the nodes, against moments of x that need to be found only once.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import qr

from ...kernels.lanes import to_lanes
from .bases import Basis

_NEGLIGIBLE = 1e-8
"""Well below the ridge of the fit."""


class Nodes:
    """The two bases at the nodes of some symbols."""

    def __init__(self, channel_basis: Basis, phase_basis: Basis, symbols: NDArray[np.intp]) -> None:
        self.channel_basis, self.phase_basis, self.symbols = channel_basis, phase_basis, symbols
        self.samples, cardinals = _find_nodes(channel_basis, phase_basis)
        self.cardinals = to_lanes(np.pad(cardinals, ((0, 0), (0, 3))).astype(np.float32))
        """Shape (groups of nodes, samples, WIDTH), with the zeros after them that `pair_moments` reads."""
        self.cardinal_spectra = np.ascontiguousarray(np.fft.fft(cardinals, norm="forward").T, np.complex64)
        """Shape (fft_size, nodes): what each cardinal leaks from a subcarrier to the one that far above."""
        self.channel, self.phase = (
            np.ascontiguousarray(
                np.real_if_close(basis.shapes[:, self.samples].T @ basis.weights[symbols], 1e-12)
            )
            for basis in (channel_basis, phase_basis)
        )
        """Shape (symbols, nodes, functions). Slepian sequences are real."""
        by_function = self.channel.reshape(-1, self.channel.shape[2]).T
        self.channel_products = (by_function.conj()[:, None] * by_function).reshape(-1, by_function.shape[1])
        """Of each function's conjugate with each function: shape (functions², symbols * nodes)."""

    def evaluate(self, coefficients: NDArray[np.complex128]) -> NDArray[np.complex128]:
        """The channel, from (taps, functions) to (symbols * nodes, taps)."""
        return times(self.channel.reshape(-1, self.channel.shape[2]), np.ascontiguousarray(coefficients.T))


def times(left: NDArray[Any], right: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """A matrix product, in half the operations where `left` is real."""
    return np.asarray((left @ right.view(left.dtype)).view(np.complex128))


@lru_cache(maxsize=8)
def _find_nodes(channel: Basis, phase: Basis) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """And their cardinals."""
    size = channel.shapes.shape[1]
    # The chained start is no expansion, but a turn of up to half a circle a symbol.
    turns = np.exp(1j * np.outer(np.linspace(-np.pi, np.pi, 13), np.arange(size) / size - 0.5)) / size**0.5
    gains = _products(_span(np.vstack([phase.weighted_shapes, turns])), channel.weighted_shapes)
    fitted = _products(phase.weighted_shapes, channel.weighted_shapes)
    smooth = np.vstack([gains, _products(fitted.conj(), fitted)])
    space = _span(np.vstack([smooth.real, smooth.imag]))
    space /= np.linalg.norm(space, axis=1, keepdims=True)
    samples = np.sort(qr(space, mode="r", pivoting=True)[1][: len(space)])
    return samples, np.linalg.solve(space[:, samples], space)


def _products(left: NDArray[Any], right: NDArray[Any]) -> NDArray[Any]:
    return _span((left[:, None] * right).reshape(-1, left.shape[1]))


def _span(functions: NDArray[Any]) -> NDArray[Any]:
    """Orthogonal rows that make up those rows, each as long as it matters."""
    _, strengths, rows = np.linalg.svd(functions, full_matrices=False)
    return np.asarray((rows * (strengths / strengths[0])[:, None])[strengths > _NEGLIGIBLE * strengths[0]])
