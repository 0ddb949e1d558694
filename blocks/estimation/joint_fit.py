"""The steps from which `cpe`, `map-bem` and `turbo-bem` are built.

On an antenna, sample n of a symbol's window is

    exp(j φ[n]) Σ_layers Σ_k H[k, n] s[k] e_k[n]  +  noise

H is a sum of delay modes times functions of time, and φ a sum of hat functions. Both have Gaussian priors,
learned from the slot. Each step raises their joint posterior, given the detector's beliefs about s.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..detection.detector import Detector
from ..detection.grid import MOST_GRANTS, NEGLIGIBLE_ICI
from ..kernels import Shared, inline, kernel
from ..kernels.lanes import WIDTH, complex_lanes, real_lanes
from .channel_fit import ChannelBem
from .delay import DelayBasis
from .doppler import shows_movement
from .evidence import weigh_channel
from .noise import NoiseModel
from .phase_tracker import PhaseTracker
from .spill import snr_without_spill
from .starts import Assumptions, Start
from .survey import Survey
from .time_basis import candidate_spreads_hz, time_bases

SHANNON_MARGIN = 2.5
"""With this many times the SNR that its rate needs in theory, a block should pass."""
_WIDER_DOPPLERS = (1, 3)
_UNSEEN_DOPPLER = 3
"""The candidate to try next where DM-RS cannot show movement: about 0.07 cycles a slot."""
_SLOW_CYCLES, _FAST_CYCLES = 0.04, 0.1
"""From one DM-RS symbol to the next. A slow channel's turn may pass for phase noise; at 0.5 it aliases."""
_JAKES_PEAK_OVER_FLAT = math.sqrt(2 / 3)
"""A Jakes spectrum has the same rms width as a flat one at this share of its edge."""
_MOST_DISAGREEMENT = 3.0
"""One oscillator gives less than one, and two give tens."""
_SLIGHT_ICI = 0.15
"""Of the noise. A cheap attempt counts less as noise."""
FIGURES = 5
"""The numbers that `named_figures` takes."""


def named_figures(figures: list[float]) -> dict[str, float | list[float]]:
    snr_db, bandwidth_hz, doppler_hz, *window_ns = figures
    return {
        "snr_db": snr_db,
        "pn_bandwidth_hz": bandwidth_hz,
        "doppler_hz": doppler_hz,
        "delay_window_ns": window_ns,
    }


class JointFit(Shared):
    """Fits the channel and the phase of the slot in a detector's grid, and learns their priors."""

    def __init__(self, detector: Detector, assumed: Assumptions) -> None:
        self.detector, self.grid, self._assumed = detector, detector.grid, assumed
        grid, carrier = self.grid, detector.grid.carrier
        self._spreads_hz = candidate_spreads_hz(carrier)
        if assumed.doppler_hz is not None:
            self._spreads_hz[:] = assumed.doppler_hz / _JAKES_PEAK_OVER_FLAT
        self._ns_per_sample = ns = 1e9 / carrier.sample_rate_hz
        self._wander_per_hz = 4 * math.pi * (carrier.fft_size + carrier.prefix) / carrier.sample_rate_hz
        self.delay = DelayBasis(grid)
        self.bem = ChannelBem(self.delay, time_bases(carrier, tuple(self._spreads_hz.tolist())))
        self.noise = NoiseModel(detector, self.bem, self.assumed_noise_share)
        self.tracker = PhaseTracker(detector, self.noise, self.assumed_wander)
        window_ns = assumed.delay_window_ns
        window = window_ns and (window_ns[0] / ns, window_ns[1] / ns)
        self.survey = Survey(detector, self.delay, self.noise, self._spreads_hz, window)
        self._weight = real_lanes(*grid.is_data.shape[:2])
        self._gradient = complex_lanes(*grid.is_data.shape[:2])
        self._doppler_hz, self._dmrs_gap_s, self._learns_snr = 0.0, 0.0, assumed.snr_db is None
        self.figures = np.zeros((MOST_GRANTS, FIGURES))
        """For `named_figures`."""
        self.share()

    @property
    def assumed_noise_share(self) -> float:
        """NaN where it is learned."""
        return math.nan if self._assumed.snr_db is None else float(10 ** (-self._assumed.snr_db / 10))

    @property
    def assumed_wander(self) -> float:
        """In rad² a symbol; NaN where it is learned."""
        bandwidth_hz = self._assumed.pn_bandwidth_hz
        return math.nan if bandwidth_hz is None else bandwidth_hz * self._wander_per_hz

    @property
    def assumed_spread(self) -> float | None:
        """In cycles a symbol."""
        return None if self._assumed.doppler_hz is None else self._assumed.doppler_hz * self._symbol_s

    @property
    def seems_fast(self) -> bool:
        """Whether the spread that was found comes anywhere near what DM-RS can sample."""
        return self._doppler_hz * self._dmrs_gap_s > _FAST_CYCLES

    @property
    def _symbol_s(self) -> float:
        return self._wander_per_hz / (4 * math.pi)

    def start(self, how: Start) -> None:
        """Learn the priors. Fit the channel to DM-RS, and one phase a symbol; the rest counts as noise."""
        misses_prefix = self.survey.find_delays(how)
        self._dmrs_gap_s = self._symbol_s * self.grid.carrier.symbols / len(self.survey.tiling.dmrs_symbols)
        while (ignored_terms := self._fit_afresh(how.least_doppler, how.is_rough)) < 0:
            self.delay.add_modes()
        self.cut_corners = how.is_rough and (misses_prefix or ignored_terms > 0)
        """Whether a start that is not rough would have come out otherwise."""

    @inline
    def follow(self, oscillators_apart: bool) -> None:
        """A rough start with what the last one found, in the same layout and if `survey.can_follow`."""
        self.survey.keep_window(oscillators_apart)
        if self._doppler_hz * self._dmrs_gap_s < _SLOW_CYCLES:
            self.survey.keep_spread()
            self._fit_pilots(True)
        else:
            self._fit_afresh(0, True)

    @kernel
    def fit_sample_phases(self) -> None:
        """The phase within each symbol, from the detector's beliefs."""
        self.tracker.fit_samples()
        self.detector.cancel_interference()
        self.noise.learn(False)

    @kernel
    def fit_channel(self, use_data: bool) -> None:
        """The channel, from the pilots or from every element."""
        self._count_terms(NEGLIGIBLE_ICI)
        for antenna in range(self.grid.antennas):
            for layer in range(self.grid.layers):
                weigh_channel(self.detector, antenna, layer, use_data, self._weight, self._gradient)
                self.bem.step(antenna, layer, self._weight, self._gradient, not use_data)
        self.detector.cancel_interference()
        self.noise.learn(False)

    @kernel
    def distrust_misfits(self) -> None:
        """Raise the noise of a symbol whose data fit no constellation point, as after a phase slip."""
        self.noise.distrust_misfits()
        self.detector.cancel_interference()

    def antennas_disagree(self) -> bool:
        """After a start with one oscillator: whether it fits so badly that each must have its own."""
        return len(self.grid.gains) > 1 and self.tracker.disagreement() > _MOST_DISAGREEMENT

    def is_strong(self, grant: int, shannon_snr: float) -> bool:
        """Whether it lies so far above the noise that only a poor fit explains a failure."""
        noises = self.survey.raw_noises[:, grant] * self.grid.dmrs_powers[grant]
        snrs = self.noise.channel_power[:, grant] / noises
        return bool(snrs.sum() > SHANNON_MARGIN * shannon_snr * len(self.grid.layouts[grant].ports))

    def other_starts(self, is_strong: bool) -> list[Start]:
        """Those that are worth a try where a grant has failed.

        A few DM-RS symbols can make a fast channel pass for a slower one under more phase noise.
        """
        doppler, bundles = self.bem.spread, self.survey.bundles
        grid, starts = self.grid, []
        apart = grid.oscillators > 1
        if self._assumed.doppler_hz is None and not shows_movement(self.survey.tiling.dmrs_symbols):
            doppler = max(doppler, _UNSEEN_DOPPLER)
            starts.append(Start(doppler, False, apart))
        if not is_strong:
            return starts
        if bundles != tuple(layout.bundle_prbs for layout in grid.layouts):
            starts.append(Start(by_bundle=True, oscillators_apart=apart))
        if grid.antennas > 1:
            starts.append(Start(oscillators_apart=not apart))
        if self._assumed.doppler_hz is None:
            starts += [
                Start(doppler + more, False, apart) for more in _WIDER_DOPPLERS if doppler + more < WIDTH
            ]
        return starts

    def noise_variance(self, grant: int) -> float:
        """The white noise of the best antenna."""
        return float(self.noise.white[:, grant].min())

    def take_learned(
        self,
        white: NDArray[np.float64],
        powers: NDArray[np.float64],
        wanders: NDArray[np.float64],
        rms_spread: float,
    ) -> None:
        """From another fit of the slot: each antenna's noise, its power by grant, and cycles a symbol."""
        grants = self.grid.grants
        self.noise.white[:, :grants] = white[:, None]
        self.noise.channel_power[:, :grants] = powers[:, :grants] + 1e-15
        self.tracker.wanders[:], self._doppler_hz = wanders, math.sqrt(2) * rms_spread / self._symbol_s

    def learned(self, grant: int, is_rough: bool = False) -> dict[str, float | list[float]]:
        """What the slot showed of the link. `is_rough` where the fit went no further than a rough start."""
        if not is_rough:
            self._summarise(grant, False)
        return named_figures(self.figures[grant].tolist())

    @kernel
    def _summarise(self, grant: int, is_rough: bool) -> None:
        """The SNR is the mean of the antennas, and B that of the oscillators."""
        grid, noise, survey, snr = self.grid, self.noise, self.survey, 0.0
        for antenna in range(grid.antennas):
            snr += noise.channel_power[antenna, grant] / noise.white[antenna, grant] / grid.antennas
        if is_rough and self._learns_snr:
            snr = snr_without_spill(self.detector, noise, grant)
        bandwidth_hz = self.tracker.wanders[: grid.oscillators].mean() / self._wander_per_hz
        first_ns, last_ns = survey.first * self._ns_per_sample, survey.last * self._ns_per_sample
        for index, figure in enumerate(
            (10 * math.log10(snr), bandwidth_hz, self._doppler_hz, first_ns, last_ns)
        ):
            self.figures[grant, index] = figure

    @kernel
    def _fit_afresh(self, least_doppler: int, is_rough: bool) -> int:
        """As `_fit_pilots`, or -1 for want of delay modes."""
        spread = self.survey.find_spread(least_doppler)
        if spread < 0:
            return -1
        self.bem.spread, self._doppler_hz = spread, self._spreads_hz[spread] * _JAKES_PEAK_OVER_FLAT
        return self._fit_pilots(is_rough)

    @kernel
    def _fit_pilots(self, is_rough: bool) -> int:
        """Returns how many terms of the channel it left out to be rough."""
        grid, survey = self.grid, self.survey
        due_terms = self._count_terms(NEGLIGIBLE_ICI)
        terms = self._count_terms(_SLIGHT_ICI if is_rough else NEGLIGIBLE_ICI)
        for antenna in range(grid.antennas):
            phases = survey.phases[grid.oscillator_of(antenna)]
            for layer in range(grid.layers):
                self.bem.start(antenna, layer, survey.raw_noises[antenna], phases)
        self.noise.reset()
        self.noise.predict()
        self.tracker.fit_symbols()
        self.detector.equalise()
        self.noise.learn(True)
        for grant in range(grid.grants if is_rough else 0):
            self._summarise(grant, True)
        return due_terms - terms

    @inline
    def _count_terms(self, ignored_ici: float) -> int:
        """Sets those of the grid: the ones whose interference is more than that share of the noise."""
        grid, noise, snr = self.grid, self.noise, 0.0
        for antenna in range(grid.antennas):
            for grant in range(grid.grants):
                snr = max(snr, noise.channel_power[antenna, grant] / noise.white[antenna, grant])
        shares = self.bem.time().ici_shares
        terms: int = 1 + (shares[1] * snr > ignored_ici) + (shares[2] * snr > ignored_ici)
        grid.terms = terms
        return terms
