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

SPREADS = (0.004, 0.01, 0.02, 0.035, 0.06, 0.1, 0.14, 0.18, 0.225, 0.275, 0.33, 0.4)
"""The Doppler spreads that are tried first. Beyond the last, three terms no longer describe a symbol."""
_LEAST_TONES = 3.0
"""From a spectrum's centre to its edge. A narrow one gets closer tones, or it would seem wider than it is."""
_SPARE_SYMBOLS = 11
"""The tones repeat after a slot and this many symbols, so that its end is not tied to its start."""
_PEDESTAL = 0.005
"""What a spectrum keeps just beyond its edge, so that learning can widen it."""


class Spectrum(NamedTuple):
    """Evenly spaced tones around zero."""

    spacing: float
    powers: NDArray[np.float32]

    @property
    def rms_width(self) -> float:
        """About its own centre."""
        shifts, shares = np.arange(len(self.powers)) * self.spacing, self.powers / self.powers.sum()
        return math.sqrt(max(shares @ shifts**2 - (shares @ shifts) ** 2, 0))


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
    # The phase at an instant is that of the parabola which fits the phase best over the window.
    points, weights = legendre.leggauss(12)
    to_terms = legendre.legvander(points, MAX_TERMS - 1) * weights[:, None] / 2 / TERM_POWERS
    fitted = np.kron(np.eye(len(symbols)), legendre.legvander(_NODES, MAX_TERMS - 1) @ to_terms.T)
    dense = (centres + points * half_window).ravel()
    covariance = fitted @ (carrier.symbols - abs(dense[:, None] - dense) / 2) @ fitted.T
    roughness = np.ascontiguousarray(np.linalg.inv(covariance))
    tones = tones_at(times, first_spectra(carrier.symbols)[-1].spacing, carrier)
    return Instants(np.array(symbols), times, tones, roughness)


def tones_at(times: NDArray[np.float64], spacing: float, carrier: Carrier) -> NDArray[np.complex64]:
    reach = max(len(each.powers) for each in first_spectra(carrier.symbols))
    radians = 2 * np.pi * spacing * np.outer(times, np.arange(-reach, reach + 1))
    return np.asarray(np.exp(1j * radians), np.complex64)


@lru_cache(maxsize=8)
def first_spectra(symbols: int) -> tuple[Spectrum, ...]:
    """For each of `SPREADS`: flat, with a soft edge, and of unit power."""
    spectra = []
    for spread in SPREADS:
        edge = max(spread * (symbols + _SPARE_SYMBOLS), _LEAST_TONES)
        reach = round(1.08 * edge + 1.3)
        beyond = (abs(np.arange(-reach, reach + 1)) - edge) / (0.04 * edge + 0.125)
        powers = 1 / (1 + np.exp(beyond)) + _PEDESTAL
        spectra.append(Spectrum(spread / edge, (powers / powers.sum()).astype(np.float32)))
    return tuple(spectra)
