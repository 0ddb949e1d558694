"""The steps from which `cpe`, `map-bem` and `turbo-bem` are built.

On an antenna, sample n of a symbol's window is

    exp(j φ[n]) Σ_layers Σ_k H[k, n] s[k] e_k[n]  +  noise

H is a sum of delay modes times functions of time, and φ a sum of hat functions. Both have Gaussian priors,
learned from the slot. Each step raises their joint posterior, given the detector's beliefs about s.
"""

import math
from functools import lru_cache, partial

import numpy as np
from numpy.typing import NDArray

from ..detection.detector import Detector
from ..detection.grid import NEGLIGIBLE_ICI, NOISE_FLOOR
from ..kernels import Shared, inline, kernel
from ..kernels.lanes import WIDTH, complex_lanes, real_lanes
from .channel_fit import ChannelBem
from .delay import DelayBasis
from .delay_window import find_window
from .doppler import DopplerSearch, shows_movement
from .evidence import weigh_channel
from .noise import NoiseModel
from .phase_tracker import PhaseTracker
from .prefix import choose_placement
from .raw_channel import find_bundles, measure_raw_channel, undo_covers
from .spill import snr_without_spill
from .starts import Assumptions, Start
from .tiles import tile
from .time_basis import TimeBasis, candidate_spreads_hz

SHANNON_MARGIN = 2.5
"""With this many times the SNR that its rate needs in theory, a block should pass."""
_WIDER_DOPPLERS = (1, 3)
_UNSEEN_DOPPLER = 3
"""The candidate to try next where DM-RS cannot show movement: about 0.07 cycles a slot."""
_FAST_CYCLES = 0.1
"""From one DM-RS symbol to the next. At five times this, the channel aliases."""
_JAKES_PEAK_OVER_FLAT = math.sqrt(2 / 3)
"""A Jakes spectrum has the same rms width as a flat one at this share of its edge."""
_MOST_DISAGREEMENT = 3.0
"""One oscillator gives less than one, and two give tens."""
_SLIGHT_ICI = 0.15
"""Of the noise. A cheap attempt counts less as noise."""


class JointFit(Shared):
    """Fits the channel and the phase of the slot in a detector's grid, and learns their priors."""

    def __init__(self, detector: Detector, assumed: Assumptions) -> None:
        self.detector, self.grid, self._assumed = detector, detector.grid, assumed
        grid, carrier = self.grid, detector.grid.carrier
        self._spreads_hz = candidate_spreads_hz(carrier)
        if assumed.doppler_hz is not None:
            self._spreads_hz[:] = assumed.doppler_hz / _JAKES_PEAK_OVER_FLAT
        self._ns_per_sample = 1e9 / carrier.sample_rate_hz
        self._search_for = lru_cache(32)(partial(DopplerSearch, carrier, candidates_hz=self._spreads_hz))
        self._time_basis = lru_cache(WIDTH)(lambda index: TimeBasis(carrier, self._spreads_hz[index]))
        self._wander_per_hz = 4 * math.pi * (carrier.fft_size + carrier.prefix) / carrier.sample_rate_hz
        self.delay = DelayBasis(grid)
        self.bem = ChannelBem(self.delay, self._time_basis(0))
        self.noise = NoiseModel(detector, self.bem, self.assumed_noise_share)
        self.tracker = PhaseTracker(detector, self.noise, self.assumed_wander)
        self._profile_noises, self._raw_noises = np.zeros(grid.antennas), np.zeros_like(self.noise.white)
        """The raw channel's noise: by antenna where the delays were sought, and by antenna and grant."""
        self._dmrs_phases = real_lanes(grid.antennas, grid.groups)
        self._weight = real_lanes(*grid.is_data.shape[:2])
        self._gradient = complex_lanes(*grid.is_data.shape[:2])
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
        gap = self.grid.carrier.symbols / len(self.tiling.dmrs_symbols)
        return self._doppler_hz * self._symbol_s * gap > _FAST_CYCLES

    @property
    def _symbol_s(self) -> float:
        return self._wander_per_hz / (4 * math.pi)

    def start(self, how: Start) -> None:
        """Learn the delay window and the Doppler spread. Fit the channel to DM-RS, and one phase a symbol.

        What the phase does within a symbol counts as noise.
        """
        grid, layouts = self.grid, self.grid.layouts
        self._look(how.oscillators_apart)
        bundles = tuple(layout.bundle_prbs for layout in layouts) if how.by_bundle else find_bundles(grid)
        self.tiling = tiling = tile(layouts, bundles)
        self.window = first, last = self._find_window(how)
        for grant, layout in enumerate(layouts):
            self.noise.dmrs_powers[grant] = layout.dmrs_power
            if len(layout.ports) > 1:
                undo_covers(grid, grant)
        self.delay.span(tiling, first, last)
        search = self._search_for(tiling.dmrs_symbols)
        doppler = self._find_spread(search, tiling.tapered_grant, how.least_doppler)
        if (time := self._time_basis(doppler)) is not self.bem.time:
            self.bem.exchange("time", time)
        self._found, self._doppler_hz = (
            (doppler, bundles),
            self._spreads_hz.item(doppler) * _JAKES_PEAK_OVER_FLAT,
        )
        self.cut_corners |= self._fit_pilots(_SLIGHT_ICI if how.is_rough else NEGLIGIBLE_ICI)

    def _find_window(self, how: Start) -> tuple[float, float]:
        """The first and last delay. Where they miss the prefix, the FFT windows move to where least leaks."""
        grid, carrier, self.overhang = self.grid, self.grid.carrier, 0
        first, last = find_window(grid, self.tiling, self._profile_noises)
        blur, advance = carrier.fft_size / self.tiling.tapered_width, grid.advance
        misses_prefix = first + blur < -advance or last - blur > carrier.prefix - advance
        self.cut_corners = misses_prefix and how.is_rough
        """Whether a start that is not rough would have come out otherwise."""
        if misses_prefix and not how.is_rough:
            noise = float(self._profile_noises.sum()) * grid.layers
            if placement := choose_placement(grid, self.tiling, first, last, noise):
                self.overhang = placement.overhang
                grid.place_windows(placement.advance)
                self._look(how.oscillators_apart)
                first, last = find_window(grid, self.tiling, self._profile_noises)
        if self._assumed.delay_window_ns is not None:
            first, last = (ns / self._ns_per_sample for ns in self._assumed.delay_window_ns)
        return first, last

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
        return len(self._profile_noises) > 1 and self.tracker.disagreement() > _MOST_DISAGREEMENT

    def is_strong(self, grant: int, shannon_snr: float) -> bool:
        """Whether it lies so far above the noise that only a poor fit explains a failure."""
        snrs = self.noise.channel_power[:, grant] / (
            self._raw_noises[:, grant] * self.noise.dmrs_powers[grant]
        )
        return bool(snrs.sum() > SHANNON_MARGIN * shannon_snr * len(self.grid.layouts[grant].ports))

    def other_starts(self, is_strong: bool) -> list[Start]:
        """Those that are worth a try where a grant has failed.

        A few DM-RS symbols can make a fast channel pass for a slower one under more phase noise.
        """
        doppler, bundles = self._found
        grid, starts = self.grid, []
        apart = grid.oscillators > 1
        if self._assumed.doppler_hz is None and not shows_movement(self.tiling.dmrs_symbols):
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
        """What the slot showed of the link. `is_rough` where the fit went no further than its start."""
        first, last = self.window
        snr_db, wander = self._summarise(grant, is_rough and self._assumed.snr_db is None)
        return {
            "snr_db": snr_db,
            "pn_bandwidth_hz": wander / self._wander_per_hz,
            "doppler_hz": self._doppler_hz,
            "delay_window_ns": [first * self._ns_per_sample, last * self._ns_per_sample],
        }

    @kernel
    def _summarise(self, grant: int, has_spill: bool) -> tuple[float, float]:
        """The mean SNR of the antennas in dB, and the mean wander of the oscillators."""
        grid, noise, snr = self.grid, self.noise, 0.0
        for antenna in range(grid.antennas):
            snr += noise.channel_power[antenna, grant] / noise.white[antenna, grant] / grid.antennas
        if has_spill:
            snr = snr_without_spill(self.detector, noise, grant)
        return 10 * math.log10(snr), self.tracker.wanders[: grid.oscillators].mean()

    @kernel
    def _look(self, oscillators_apart: bool) -> None:
        self.detector.forget()
        self.grid.oscillators = self.grid.antennas if oscillators_apart else 1
        self.grid.demodulate(False)
        measure_raw_channel(self.grid)

    @kernel
    def _find_spread(self, search: DopplerSearch, tapered_grant: int, least: int) -> int:
        grid, delay, noise = self.grid, self.delay, self.noise
        for antenna in range(grid.antennas):
            white = self._profile_noises[antenna] * noise.dmrs_powers[tapered_grant]
            for layer in range(grid.layers):
                delay.project(grid.response[0, antenna, layer], antenna, layer, True)
            for grant in range(grid.grants):
                raw_noise, channel_power = white / noise.dmrs_powers[grant], 0.0
                for layer in range(grid.spans[grant, 2]):
                    channel_power += delay.learn_powers(antenna, layer, grant, raw_noise)
                self._raw_noises[antenna, grant] = raw_noise = max(raw_noise, NOISE_FLOOR * channel_power)
                noise.channel_power[antenna, grant] = channel_power
                noise.white[antenna, grant] = raw_noise * noise.dmrs_powers[grant]
        widest = least
        for oscillator in range(grid.oscillators):
            found = search.find_spread(
                delay, oscillator, self._raw_noises, least, self._dmrs_phases[oscillator]
            )
            widest = max(widest, found)
        return widest

    @kernel
    def _fit_pilots(self, ignored_ici: float) -> bool:
        """Returns whether the interference that it ignored is more than negligible."""
        grid = self.grid
        terms = self._count_terms(NEGLIGIBLE_ICI)
        has_fewer = self._count_terms(ignored_ici) < terms
        for antenna in range(grid.antennas):
            phases = self._dmrs_phases[grid.oscillator_of(antenna)]
            for layer in range(grid.layers):
                self.bem.start(antenna, layer, self._raw_noises[antenna], phases)
        self.noise.reset()
        self.noise.predict()
        self.tracker.fit_symbols()
        self.detector.equalise()
        self.noise.learn(True)
        return has_fewer

    @inline
    def _count_terms(self, ignored_ici: float) -> int:
        """Sets those of the grid: the ones whose interference is more than that share of the noise."""
        grid, noise, snr = self.grid, self.noise, 0.0
        for antenna in range(grid.antennas):
            for grant in range(grid.grants):
                snr = max(snr, noise.channel_power[antenna, grant] / noise.white[antenna, grant])
        shares = self.bem.time.ici_shares
        grid.terms = 1 + (shares[1] * snr > ignored_ici) + (shares[2] * snr > ignored_ici)
        return grid.terms
