"""How the channels between several layers and antennas are related: TS 38.101-4 Annex B."""

import numpy as np
from numpy.typing import NDArray

CORRELATIONS = {"low": (0.0, 0.0), "medium": (0.3, 0.9), "medium-a": (0.3, 0.3874), "high": (0.9, 0.9)}
"""Clause B.2.3.1: between the outer two antennas of a line, at the transmitter and at the receiver."""

_STATIC = np.array([[1, 1j, 1, 1j], [1, -1j, 1, -1j], [1, 1j, -1, -1j], [1, -1j, -1, 1j]], np.complex64)
"""Clause B.1 for four ports, with its columns in such an order that the smaller cases are its corners."""


def static_matrix(antennas: int, layers: int) -> NDArray[np.complex64]:
    """Of a ray that does not fade: shape (antennas, layers)."""
    return _STATIC[:antennas, :layers]


def mixing_matrix(correlation: str, antennas: int, layers: int) -> NDArray[np.complex64]:
    """It gives that correlation to independent gains, in the order (antenna, layer). The first stays."""
    at_transmitter, at_receiver = CORRELATIONS[correlation]
    return np.kron(_line(at_receiver, antennas), _line(at_transmitter, layers)).astype(np.complex64)


def _line(outer: float, count: int) -> NDArray[np.float64]:
    """The Cholesky factor for a uniform linear array, whose correlation falls with the squared distance."""
    places = np.linspace(0, 1, count)
    return np.asarray(np.linalg.cholesky(outer ** np.subtract.outer(places, places) ** 2), np.float64)
