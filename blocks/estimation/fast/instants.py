"""Time and Doppler as the fast fit samples them. Time counts symbols, and a shift cycles a symbol.

A symbol's mean, slope and bend are the same facts as its values at three Gauss-Legendre instants. There the
phase is a plain factor, and white noise stays white.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from ...detection.grid import MAX_TERMS, TERM_POWERS
from ...link import Carrier

_NODES, _NODE_WEIGHTS = legendre.leggauss(MAX_TERMS)
SHARES = (_NODE_WEIGHTS / 2).astype(np.float32)
"""How much of a symbol each instant stands for."""
TO_TERMS = np.array((legendre.legvander(_NODES, MAX_TERMS - 1).T * SHARES).T / TERM_POWERS, np.float32)
"""Shape (instants of a symbol, terms): from values to Legendre terms."""

SPREADS = (0.02, 0.06, 0.1, 0.14, 0.18, 0.225, 0.275, 0.33, 0.4)
"""The Doppler spreads that are tried first. Beyond the last, three terms no longer describe a symbol."""
_SPARE_SYMBOLS = 11
"""The tones repeat after a slot and this many symbols, so that its end is not tied to its start."""
_PEDESTAL = 0.005
"""What a spectrum keeps just beyond its edge, so that learning can widen it."""


class Instants(NamedTuple):
    """Three in each of some symbols of a slot."""

    symbols: NDArray[np.int64]
    times: NDArray[np.float64]
    """From the middle of the slot."""
    tones: NDArray[np.complex64]
    """Shape (instants, tones): evenly spaced Doppler shifts around zero, twice as many as a spectrum has."""
    roughness: NDArray[np.float64]
    """The inverse covariance of a Wiener phase that wanders by 1 rad² a symbol."""


@lru_cache(maxsize=32)
def place_instants(carrier: Carrier, symbols: tuple[int, ...]) -> Instants:
    period = carrier.fft_size + carrier.prefix
    starts, half_window = carrier.symbol_starts(0) / period, carrier.fft_size / period / 2
    centres = (starts - starts.mean())[list(symbols), None]
    times = (centres + _NODES * half_window).ravel()
    reach = len(first_spectra(carrier.symbols)[-1])
    shifts = np.arange(-reach, reach + 1) / (carrier.symbols + _SPARE_SYMBOLS)
    # The phase at an instant is that of the parabola which fits the phase best over the window.
    points, weights = legendre.leggauss(12)
    to_terms = legendre.legvander(points, MAX_TERMS - 1) * weights[:, None] / 2 / TERM_POWERS
    fitted = np.kron(np.eye(len(symbols)), legendre.legvander(_NODES, MAX_TERMS - 1) @ to_terms.T)
    dense = (centres + points * half_window).ravel()
    covariance = fitted @ (carrier.symbols - abs(dense[:, None] - dense) / 2) @ fitted.T
    tones = np.exp(2j * np.pi * np.outer(times, shifts)).astype(np.complex64)
    return Instants(np.array(symbols), times, tones, np.ascontiguousarray(np.linalg.inv(covariance)))


@lru_cache(maxsize=8)
def first_spectra(symbols: int) -> tuple[NDArray[np.float32], ...]:
    """For each of `SPREADS`, the power of each tone: flat, with a soft edge, and one in all."""
    spectra = []
    for spread in SPREADS:
        edge = spread * (symbols + _SPARE_SYMBOLS)
        reach = round(1.08 * edge + 1.3)
        beyond = (abs(np.arange(-reach, reach + 1)) - edge) / (0.04 * edge + 0.125)
        powers = 1 / (1 + np.exp(beyond)) + _PEDESTAL
        spectra.append((powers / powers.sum()).astype(np.float32))
    return tuple(spectra)


def rms_shift(spectrum: NDArray[np.float32], symbols: int) -> float:
    """The width of a spectrum about its own centre."""
    shifts = np.arange(len(spectrum)) / (symbols + _SPARE_SYMBOLS)
    shares = spectrum / spectrum.sum()
    return math.sqrt(max(shares @ shifts**2 - (shares @ shifts) ** 2, 0))
