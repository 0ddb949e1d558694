"""The channel over time: a basis for each of sixteen Doppler spreads."""

from functools import lru_cache

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from ..detection.grid import MAX_TERMS, TERM_POWERS
from ..kernels import Shared
from ..kernels.lanes import WIDTH, to_lanes
from ..link import Carrier

_SLOWEST_CYCLES_PER_SLOT = 0.01
_FASTEST_CYCLES_PER_SYMBOL = 0.25
_WEAKEST_FUNCTION = 1e-5


class TimeBasis(Shared):
    """The DPSS of one Doppler spread over a slot."""

    def __init__(self, carrier: Carrier, doppler_hz: float) -> None:
        times = carrier.symbol_starts(0) / carrier.sample_rate_hz
        lags = times[:, None] - times
        powers, vectors = np.linalg.eigh(np.sinc(2 * doppler_hz * lags))
        kept = powers > _WEAKEST_FUNCTION
        powers, vectors = powers[kept], vectors[:, kept]
        # The correlation extends each function from the symbols' centres to any time within them.
        nodes, weights = legendre.leggauss(5)
        offsets = nodes / (2 * carrier.spacing_hz)
        at_nodes = np.sinc(2 * doppler_hz * (lags + offsets[:, None, None])) @ vectors / powers
        projection = legendre.legvander(nodes, MAX_TERMS - 1) * weights[:, None] / 2 / TERM_POWERS
        terms = np.einsum("np,nmq->pmq", projection, at_nodes)
        self.functions = np.array([to_lanes(term) for term in terms])
        """Shape (terms, groups, functions): the Legendre terms of each function over each symbol's window."""
        self.powers = powers
        """Each coefficient's variance, for a channel of unit power."""
        self.ici_shares = np.mean(terms**2 @ powers, axis=1) * TERM_POWERS
        """The power of each Legendre term, against the channel's."""
        self.share()


@lru_cache(maxsize=16)
def time_bases(carrier: Carrier, spreads_hz: tuple[float, ...]) -> tuple[TimeBasis, ...]:
    return tuple(TimeBasis(carrier, spread_hz) for spread_hz in spreads_hz)


def slot_rate_hz(carrier: Carrier) -> float:
    return carrier.sample_rate_hz / ((carrier.fft_size + carrier.prefix) * carrier.symbols)


def candidate_spreads_hz(carrier: Carrier) -> NDArray[np.float64]:
    """The edges of flat spectra. The nearer one is to what DM-RS can sample, the better it must be known."""
    slowest_hz = _SLOWEST_CYCLES_PER_SLOT * slot_rate_hz(carrier)
    fastest_hz = _FASTEST_CYCLES_PER_SYMBOL * carrier.symbols * slot_rate_hz(carrier)
    return slowest_hz + (fastest_hz - slowest_hz) * np.linspace(0, 1, WIDTH) ** 2.5
