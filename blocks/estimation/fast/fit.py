"""The fast fit, step by step."""

import math
from functools import lru_cache, partial

import numpy as np

from ...detection.banded import BandedEqualiser
from ...detection.grid import MAX_TERMS
from ...kernels.lanes import WIDTH, complex_lanes
from ..delay import round_window_up
from ..tiles import Tiling
from .dmrs import DmrsSolver
from .evidence import Evidence
from .instants import SPREADS, first_spectra, place_instants
from .modes import Modes
from .noise import FastNoise
from .phase_series import PhaseSeries
from .search import take_measurements, try_spectrum, widen
from .smoother import Smoother

class K: pre=2; rec=1; lo=1.0; hi=3.5; learn=1; pad=1.0; shift=1.0; eq=0; reuse=0; align=1; rel=1; dis=1


class FastFit:
    def __init__(self, equaliser: BandedEqualiser, noise_share: float, wander: float) -> None:
        self.equaliser, self.detector, self.grid = equaliser, equaliser.detector, equaliser.detector.grid
        self._dmrs, self._series = DmrsSolver(equaliser), PhaseSeries(self.grid, wander)
        self._evidence, self._noise = Evidence(equaliser, self._series), FastNoise(equaliser, self._series, noise_share)
        self._modes_for = lru_cache(32)(partial(Modes, self.grid))
        self._smoother_for = lru_cache(16)(self._make_smoother)

    def measure(self, tiling: Tiling, first: float, last: float, oscillators: int) -> None:
        grid, size = self.grid, self.grid.carrier.fft_size
        self._modes = modes = self._modes_for(tiling, round_window_up((last - first) / size + K.pad / tiling.tapered_width, tiling.tapered_width))
        modes.centre_on((first + last) / 2 / size)
        grid.oscillators, grid.terms = oscillators, MAX_TERMS
        grid.demodulate(False)
        self._dmrs.solve(modes)
        if K.align: modes.align()
        self._series.reset()
        batches = -(-grid.antennas // oscillators * grid.layers * modes.count // WIDTH)
        symbols = tuple(np.flatnonzero(modes.has_dmrs.any(axis=0)).tolist())
        self._measured, self._smoothers = [], []
        for oscillator in range(oscillators):
            smoother = self._smoother_for(symbols, batches, oscillator, True)
            smoother.weights.fill(0); smoother.score.fill(0)
            self._evidence.weigh_dmrs(modes, smoother, oscillator, self._dmrs.noises)
            measured = complex_lanes(batches, len(symbols) * MAX_TERMS)
            self._measured.append((smoother, measured, take_measurements(smoother, measured)))
            self._smoothers.append(self._smoother_for(tuple(range(grid.carrier.symbols)), batches, oscillator, False))

    def start(self) -> None:
        spectra = first_spectra(self.grid.carrier.symbols)
        for oscillator, (smoother, measured, movement) in enumerate(self._measured):
            self._series.learn_wander(oscillator)
            self._series.step(oscillator)
            wander, tried = self._series.wanders[oscillator], []
            for index, spread in enumerate(SPREADS):
                if K.lo * movement.spread <= spread <= K.hi * movement.spread + 0.06 or (index == len(SPREADS) - 1 and not tried):
                    cost = try_spectrum(smoother, measured, spectra[index], wander, movement.shift * K.shift)
                    tried.append((cost, index, smoother.phases.copy()))
            _, index, phases = min(tried)
            self.index = index
            whole = self._smoothers[oscillator]
            whole.score.fill(0)
            whole.assume(spectra[index], wander)
            widen(smoother, measured, phases, whole)
            self._publish(oscillator)
        self._noise.white[:] = self._dmrs.noises
        self._noise.distrust[: self.grid.grants] = 1
        self._noise.predict(self._modes)
        self.grid.demodulate(True)
        self.equaliser.begin()
        for _ in range(K.eq+1): self.equaliser.equalise()
        for n in range(K.pre):
            self._step(False, n == 0 or not K.reuse)
        self.detector.has_prior = False
        for _ in range(K.rec):
            self.refine()

    def refine(self) -> None:
        self.detector.estimate_from_decoder()
        if K.dis: self._noise.distrust_misfits()
        self.equaliser.adopt_beliefs()
        self._step(True)

    def _step(self, use_data: bool, is_new: bool = True) -> None:
        self._noise.learn(self._modes)
        for oscillator, smoother in enumerate(self._smoothers):
            self._evidence.weigh(self._modes, smoother, oscillator, use_data)
            if is_new:
                smoother.factor_channel()
                smoother.factor_phase()
            slope, curvature = smoother.find_direction()
            curvature += self._evidence.curvature(self._modes, smoother, oscillator, use_data)
            smoother.advance(K.rel * slope / max(curvature, 1e-20))
            self._series.step(oscillator)
            self._publish(oscillator)
            if K.learn and (use_data or not K.reuse or not is_new): smoother.learn()
        self._noise.predict(self._modes)
        self.grid.demodulate(True)
        self.equaliser.equalise()

    def _publish(self, oscillator: int) -> None:
        smoother = self._smoothers[oscillator]
        self._evidence.publish(self._modes, smoother, oscillator)
        self._series.publish(oscillator, smoother.phases)
        self._noise.take_errors(self._modes, smoother, oscillator)

    def _make_smoother(self, symbols: tuple[int, ...], batches: int, _oscillator: int, _is_dmrs: bool) -> Smoother:
        return Smoother(place_instants(self.grid.carrier, symbols), batches)
