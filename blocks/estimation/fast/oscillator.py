"""The looks behind one oscillator, which share a phase and a Doppler spectrum."""

import math
from bisect import bisect_left
from functools import cache, partial

import numpy as np

from ...detection.grid import MAX_TERMS
from ...kernels.lanes import WIDTH, complex_lanes
from ...link import Carrier
from .instants import SPREADS, Spectrum, first_spectra, place_instants, tones_at
from .search import take_measurements, try_spectrum, widen
from .smoother import Smoother

_USUAL_SHIFT, _SHIFT_SCATTER = 0.035, 0.4
"""What a synchroniser leaves, in cycles a symbol; and how far fading misleads, against its spread."""
_WIDEST_OVER_RMS = 2.5
"""A strong ray makes the rms spread read low, while the weak ones around it still have the whole."""
_SUREST_SNR = 1e3
"""Of a look, for the search. Surer measurements would hold the phases fast in the first optimum they meet."""
_WEAKEST_TONE = 1e-6
_CLEARLY_WORSE = 2.0
"""In nats: the search for the spread stops where the evidence has fallen by this much, once it is down to
the flat spectrum of the rms width that was measured."""


class Oscillator:
    def __init__(self, carrier: Carrier, index: int, dmrs_symbols: tuple[int, ...], looks: int) -> None:
        self.index, self._spectra = index, first_spectra(carrier.symbols)
        batches = -(-looks // WIDTH)
        dmrs = place_instants(carrier, dmrs_symbols)
        whole = place_instants(carrier, tuple(range(carrier.symbols)))
        self.at_dmrs = Smoother(dmrs._replace(tones=dmrs.tones.copy()), batches)
        self.smoother = Smoother(whole._replace(tones=whole.tones.copy()), batches)
        self._dmrs_tones = cache(partial(tones_at, dmrs.times, carrier=carrier))
        self._all_tones = cache(partial(tones_at, whole.times, carrier=carrier))
        self._measured = complex_lanes(batches, MAX_TERMS * len(dmrs_symbols))

    @property
    def spectrum(self) -> Spectrum:
        """As learned so far."""
        return Spectrum(self._spacing, self.smoother.spectrum[: self.smoother.tones])

    def take_measurements(self, trust: float) -> None:
        """Once `at_dmrs` holds the evidence of DM-RS, of which that share is to count."""
        self.movement = take_measurements(self.at_dmrs, self._measured)
        strongest = float((self.at_dmrs.weights * self.at_dmrs.powers[:, None]).max())
        self.at_dmrs.weights *= min(trust, _SUREST_SNR / (strongest + 1e-9))

    def learn(self) -> None:
        """The spectrum and the powers. Left to themselves they could feed on a fit that has gone astray."""
        smoother, spectrum = self.smoother, self.spectrum.powers
        smoother.learn()
        spectrum[:] = np.maximum(spectrum / spectrum.sum(), _WEAKEST_TONE)
        strongest = 2 * self.at_dmrs.powers.max() + _WEAKEST_TONE
        np.clip(smoother.powers, _WEAKEST_TONE**2, strongest, smoother.powers)

    def search(self, wander: float, assumed_spread: float | None, is_retry: bool) -> None:
        """Start `smoother` from the spread and the phases under which DM-RS is likeliest.

        A wide spectrum leaves the phases few false optima, so each narrower one starts from the last one's.
        A retry starts from the whole shift that the slopes show, and stays one spectrum wider than the best.
        """
        shift, spread, doubt = self.movement
        at_dmrs, costs, tried = self.at_dmrs, [], []
        if not is_retry:
            shift *= _USUAL_SHIFT**2 / (_USUAL_SHIFT**2 + (_SHIFT_SCATTER * spread) ** 2 + doubt**2)
        at_dmrs.phases[:] = 2 * math.pi * shift * at_dmrs.instants.times
        widest = _WIDEST_OVER_RMS * spread + 3 * doubt if assumed_spread is None else assumed_spread
        for index in range(min(bisect_left(SPREADS, widest), len(SPREADS) - 1), -1, -1):
            spectrum = self._spectra[index]
            at_dmrs.instants.tones[:] = self._dmrs_tones(spectrum.spacing)
            costs.append(try_spectrum(at_dmrs, self._measured, spectrum.powers, wander))
            tried.append((spectrum, at_dmrs.phases.copy()))
            is_worse = costs[-1] > min(costs) + _CLEARLY_WORSE
            if assumed_spread is not None or (is_worse and SPREADS[index] < math.sqrt(3) * spread + doubt):
                break
        best, phases = tried[max(int(np.argmin(costs)) - is_retry, 0)]
        self._spacing = best.spacing
        self.smoother.instants.tones[:] = self._all_tones(best.spacing)
        self.smoother.assume(best.powers, wander)
        widen(self.at_dmrs, self._measured, phases, self.smoother)
