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

from ...kernels.lanes import WIDTH, to_lanes
from .bases import Basis

_NEGLIGIBLE = 1e-8
"""Well below the ridge of the fit."""


class Nodes:
    """The two bases at the nodes of some symbols."""

    def __init__(self, channel_basis: Basis, phase_basis: Basis, symbols: NDArray[np.intp]) -> None:
        self.channel_basis, self.phase_basis, self.symbols = channel_basis, phase_basis, symbols
        self.samples, cardinals = _find_nodes(channel_basis, phase_basis)
        padding = -cardinals.shape[1] % 4 + WIDTH
        self.cardinals = to_lanes(np.pad(cardinals, ((0, 0), (0, padding)))), len(cardinals)
        """With a node in each lane and the zeros after them that `full` needs; and how many they are."""
        self.cardinal_spectra = np.fft.fft(cardinals, norm="forward").T
        """Shape (fft_size, nodes): what each cardinal leaks from a subcarrier to the one that far above."""
        self.channel, self.phase = self._evaluate(channel_basis), self._evaluate(phase_basis)
        self.channel_products = np.ascontiguousarray(self.channel.T.conj()[:, None] * self.channel.T)
        """Of each function's conjugate with each function: shape (functions, functions, symbols * nodes)."""

    def _evaluate(self, basis: Basis) -> NDArray[Any]:
        """Shape (symbols * nodes, functions)."""
        values = basis.shapes[:, self.samples].T @ basis.weights[self.symbols]
        return np.ascontiguousarray(values).reshape(-1, basis.functions)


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
