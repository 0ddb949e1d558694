"""The looks behind one oscillator, which share a phase and a Doppler spectrum."""

import math

from ...detection.grid import MAX_TERMS
from ...kernels.lanes import WIDTH, complex_lanes
from ...link import Carrier
from .instants import SPREADS, first_spectra, place_instants
from .search import take_measurements, try_spectrum, widen
from .smoother import Smoother

_WIDEST_OVER_RMS = 3.5
"""A strong ray makes the rms spread read low, while the weak ones around it still have the whole."""
_CLEARLY_WORSE = 2.0
"""In nats: the search for the spread stops where the evidence has fallen by this much."""


class Oscillator:
    def __init__(self, carrier: Carrier, index: int, dmrs_symbols: tuple[int, ...], looks: int) -> None:
        self.index, self._spectra, batches = index, first_spectra(carrier.symbols), -(-looks // WIDTH)
        self.at_dmrs = Smoother(place_instants(carrier, dmrs_symbols), batches)
        self.smoother = Smoother(place_instants(carrier, tuple(range(carrier.symbols))), batches)
        self._measured = complex_lanes(batches, MAX_TERMS * len(dmrs_symbols))

    def take_measurements(self) -> None:
        """Once `at_dmrs` holds the evidence of DM-RS."""
        self.movement = take_measurements(self.at_dmrs, self._measured)

    def search(self, wander: float, assumed_spread: float | None) -> None:
        """Start `smoother` from the spread and the phases under which DM-RS is likeliest."""
        least, most = (
            self.movement.spread - self.movement.doubt,
            _WIDEST_OVER_RMS * self.movement.spread + SPREADS[1],
        )
        if assumed_spread is not None:
            least = most = assumed_spread
        best_cost, best, phases = math.inf, self._spectra[0], 0 * self.at_dmrs.phases
        for spread, spectrum in zip(SPREADS, self._spectra, strict=True):
            if spread < min(least, SPREADS[-1]):
                continue
            cost = try_spectrum(self.at_dmrs, self._measured, spectrum, wander, self.movement.shift)
            if cost < best_cost:
                best_cost, best, phases = cost, spectrum, self.at_dmrs.phases.copy()
            if spread >= most or cost > best_cost + _CLEARLY_WORSE:
                break
        self.smoother.assume(best, wander)
        widen(self.at_dmrs, self._measured, phases, self.smoother)
