"""The fast fit, step by step. docs/methods.md has its equations."""

import math
from functools import lru_cache, partial

import numpy as np

from ...detection.banded import BandedEqualiser
from ...detection.echoes import EchoCanceller
from ...link import Element
from ..delay_modes import round_window_up
from ..joint_fit import SHANNON_MARGIN, JointFit
from .dmrs import DmrsSolver
from .evidence import Evidence
from .modes import Modes
from .noise import FastNoise
from .oscillator import Oscillator
from .phase_series import PhaseSeries

MOST_SYMBOLS = 64
"""Of a slot. The cost grows with their cube."""
_PILOT_STEPS = 2
"""With the pilots alone, before the constellation is heard."""
_AMPLE_FREE_SHARE = 0.6
"""Where least squares leaves this share of DM-RS to its residual, the slopes are trusted in full."""
_FAST_SPREAD, _FAST_SHIFT = 0.12, 0.35
"""In cycles from one DM-RS symbol to the next: the rms spread, or the shift, that needs this fit."""
_APART_EVIDENCE = 5.0
"""In nats: by how much the phases within the symbols must speak for an oscillator on each antenna."""


class FastFit:
    """It takes the tiles and the delay window from the usual fit of the slot, and tells it what it learns."""

    def __init__(self, equaliser: BandedEqualiser, joint: JointFit) -> None:
        self._equaliser, self._joint, self._grid = equaliser, joint, joint.grid
        self._dmrs, self._series = DmrsSolver(equaliser), PhaseSeries(joint.grid, joint.assumed_wander)
        self._evidence = Evidence(equaliser, self._series)
        self._noise = FastNoise(equaliser, self._series, joint.assumed_noise_share)
        self._modes_for = lru_cache(32)(partial(Modes, joint.grid))
        self._oscillator_for = lru_cache(16)(partial(Oscillator, joint.grid.carrier))
        self._wanders, self._is_measured = np.zeros(joint.grid.antennas), False

    def is_needed(self) -> bool:
        """Whether DM-RS shows a channel too fast for the usual fit. If not, that fit stays as it was."""
        grid = self._grid
        response = grid.response[:, :, : grid.layers, :, : grid.columns]
        received = grid.received[:, :, : grid.columns]
        kept = response.copy(), received.copy(), grid.oscillators
        self._measure(is_retry=False)
        self._is_measured = self._outruns_dmrs()
        if not self._is_measured:
            response[:], received[:], grid.oscillators = kept
        return self._is_measured

    def start(self, echoes: EchoCanceller, is_retry: bool = False) -> None:
        """Fit the slot from its pilots and then the constellation, and leave the detector ready to demap.

        A retry searches otherwise, and has the antennas share an oscillator just where they seem not to.
        """
        if not self._is_measured:
            self._measure(is_retry)
        self._is_measured = False
        for each in self._oscillators:
            self._series.step(each.index)
            each.search(self._series.wanders[each.index], self._joint.assumed_spread, is_retry)
            self._publish(each)
        self._noise.white[:] = self._dmrs.noises
        self._noise.distrust[: self._grid.grants] = 1
        self._equaliser.begin()
        self._detect()
        for step in range(_PILOT_STEPS):
            self._step(use_data=False, has_new_weights=step == 0)
        self._equaliser.detector.has_prior = False
        self.refine(echoes)

    def refine(self, echoes: EchoCanceller) -> None:
        """One more pass, with the constellation and any opinion that the decoder has given."""
        self._equaliser.detector.estimate_from_decoder()
        self._noise.distrust_misfits()
        self._equaliser.adopt_beliefs()
        echoes.cancel()
        for each in self._oscillators:
            each.learn()
        self._step(use_data=True, has_new_weights=True)
        spread = self._oscillators[0].spectrum.rms_width
        self._joint.take_learned(self._noise.white, self._noise.powers, self._wanders, spread)

    @property
    def is_sound(self) -> bool:
        """False once its numbers have overflowed, which would spoil the next slot too."""
        return bool(np.isfinite(self._noise.white).all())

    def is_strong(self, grant: int, shannon_snr: float) -> bool:
        """Whether it lies so far above the noise that only a poor fit explains a failure."""
        snr = np.sum(self._noise.powers[:, grant] / self._noise.white)
        return bool(snr > SHANNON_MARGIN * shannon_snr * len(self._grid.layouts[grant].ports))

    def _measure(self, is_retry: bool) -> None:
        """Level, slope and bend of every mode in each DM-RS symbol."""
        grid, survey = self._grid, self._joint.survey
        tiling, first, last = survey.tiling, survey.first, survey.last
        size, width = grid.carrier.fft_size, tiling.tapered_width
        self._modes = self._modes_for(tiling, round_window_up((last - first) / size, width))
        self._modes.centre_on((first + last) / 2 / size)
        grid.demodulate(False)
        self._dmrs.solve(self._modes)
        self._modes.align()
        shared_cost = self._listen(1)
        if grid.antennas > 1:
            seem_apart = self._listen(grid.antennas) + _APART_EVIDENCE < shared_cost
            if seem_apart == is_retry:
                self._listen(1)

    def _listen(self, oscillators: int) -> float:
        """Hand those measurements to that many oscillators. Returns how ill their phases fit that."""
        grid, modes, cost = self._grid, self._modes, 0.0
        grid.oscillators = oscillators
        looks = grid.antennas // oscillators * grid.layers * modes.count
        symbols = tuple(np.flatnonzero(modes.has_dmrs.any(axis=0)).tolist())
        self._oscillators = [self._oscillator_for(index, symbols, looks) for index in range(oscillators)]
        self._series.reset()
        # Slopes are measured less well where data lie between the pilots, or the unknowns are nearly as many.
        kinds = grid.layouts[self._joint.survey.tiling.tapered_grant].kinds
        known_share = float(np.mean(kinds[symbols[0]] != Element.DATA))
        trust = (min(self._dmrs.free_share / _AMPLE_FREE_SHARE, 1) * max(known_share, 0.3)) ** 2
        for each in self._oscillators:
            self._evidence.weigh_dmrs(modes, each.at_dmrs, each.index, self._dmrs)
            each.take_measurements(trust)
            self._wanders[each.index], more_cost = self._series.learn_wander(each.index)
            cost += more_cost
        return cost

    def _outruns_dmrs(self) -> bool:
        symbols, last = self._joint.survey.tiling.dmrs_symbols, self._grid.carrier.symbols - 1
        gap = np.diff([-symbols[0], *symbols, 2 * last - symbols[-1]]).max()
        if (assumed := self._joint.assumed_spread) is not None:
            return bool(assumed / math.sqrt(2) * gap > _FAST_SPREAD)
        return any(
            (movement.spread**2 - 3 * movement.doubt**2) * gap**2 > _FAST_SPREAD**2
            or (abs(movement.shift) - movement.doubt) * gap > _FAST_SHIFT
            for movement in (each.movement for each in self._oscillators)
        )

    def _step(self, use_data: bool, has_new_weights: bool) -> None:
        """One Gauss-Newton step of channel and phase together. Its length is exact for any weights."""
        self._noise.learn(self._modes)
        for each in self._oscillators:
            smoother = each.smoother
            self._evidence.weigh(self._modes, smoother, each.index, use_data)
            if has_new_weights:
                smoother.factor_channel()
                smoother.factor_phase()
            slope, curvature = smoother.find_direction()
            curvature += self._evidence.curvature(self._modes, smoother, each.index, use_data)
            smoother.advance(slope / max(curvature, 1e-20))
            self._series.step(each.index)
            self._publish(each)
        self._detect()

    def _publish(self, each: Oscillator) -> None:
        self._evidence.publish(self._modes, each.smoother, each.index)
        self._series.publish(each.index, each.smoother.phases)
        self._noise.take_errors(self._modes, each.smoother, each.index)

    def _detect(self) -> None:
        self._noise.predict(self._modes)
        self._grid.demodulate(True)
        self._equaliser.equalise()
