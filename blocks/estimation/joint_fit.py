"""The steps from which `cpe`, `map-bem` and `turbo-bem` are built."""

import math
from dataclasses import dataclass

import numpy as np

from ..detection.detector import Detector
from ..detection.grid import NEGLIGIBLE_ICI, NOISE_FLOOR
from ..kernels import Shared, inline, kernel
from ..kernels.lanes import WIDTH, complex_lanes, load, real_lanes, spread, store, to_lanes, total
from ..link import Element
from . import evidence
from .channel_fit import ChannelBem
from .delay import DelayBasis, DelayModel
from .doppler import DopplerModel
from .phase_fit import fit_phase, place_knots, unwrap_symbols

_KNOTS_PER_SYMBOL = 16
_ANY_WANDER = np.geomspace(2e-5, 2.0, WIDTH, dtype=np.float32)[None]
"""In rad² a symbol: from no phase noise to more than any link can bear."""
_NEARBY_WANDER = np.geomspace(1 / 16, 16, WIDTH + 1, dtype=np.float32)[None, :-1].copy()
_LEAST_WHITE_SHARE = 0.05
_WIDER_DOPPLERS, _SHANNON_MARGIN = (1, 3), 2.5
_JAKES_PEAK_OVER_FLAT = math.sqrt(2 / 3)
"""A Jakes spectrum has the same rms width as a flat one at this share of its edge."""


@dataclass(frozen=True)
class Assumptions:
    """What is taken as known instead of being learned from each slot."""

    snr_db: float | None = None
    pn_bandwidth_hz: float | None = None
    doppler_hz: float | None = None
    delay_window_ns: tuple[float, float] | None = None


class JointFit(Shared):
    """Fits the channel and the phase of the slot in a detector's grid, and learns their priors."""

    def __init__(self, detector: Detector, assumed: Assumptions) -> None:
        self.detector, self.grid, self._assumed = detector, detector.grid, assumed
        grid, frame = self.grid, detector.grid.frame
        self._delays = DelayModel(frame)
        flat_edge_hz = None if assumed.doppler_hz is None else assumed.doppler_hz / _JAKES_PEAK_OVER_FLAT
        self._dopplers = DopplerModel(frame, flat_edge_hz)
        self._symbol_knots = place_knots(frame, 1)
        self._sample_knots = place_knots(frame, min(_KNOTS_PER_SYMBOL, frame.fft_size))
        self._wander_per_hz = 4 * math.pi * (frame.fft_size + frame.prefix) / frame.sample_rate_hz
        self._describe_pilots()
        shape = (grid.groups, grid.subcarriers)
        self._raw, self._gradient, self._score = (complex_lanes(*shape) for _ in range(3))
        self._weight, self._window = real_lanes(*shape), complex_lanes(frame.fft_size)
        self._correlation = complex_lanes(grid.groups)
        self._phases, self._information, self._channel_error, self._leak = (
            real_lanes(grid.groups) for _ in range(4)
        )
        self._wanders, self._distrust = real_lanes(1), real_lanes(grid.groups)
        self._assumed_noise = math.nan if assumed.snr_db is None else 10 ** (-assumed.snr_db / 10)
        self._assumed_wander = (
            math.nan if assumed.pn_bandwidth_hz is None else assumed.pn_bandwidth_hz * self._wander_per_hz
        )
        self.noise_variance = self._raw_noise = self._power = self._wander = self._drift = 0.0
        self._bems: dict[tuple[DelayBasis, int], ChannelBem] = {}
        self._bem = ChannelBem(self._delays.basis(0, 0), self._dopplers.basis(0))
        self.share()

    def _describe_pilots(self) -> None:
        kinds, pilots = self.grid.frame.kinds, self.grid.frame.slot(0).pilots
        is_dmrs = kinds == Element.DMRS
        has_dmrs = is_dmrs.any(axis=1, keepdims=True)
        probes = has_dmrs & (kinds != Element.DATA)
        self._probes = to_lanes(probes / probes.sum())
        self._is_used = self.grid.is_known + self.grid.is_data
        self._looks, self._dmrs_power = int(has_dmrs.sum()), float(np.mean(abs(pilots[is_dmrs]) ** 2))
        element_power = abs(pilots) ** 2 + (kinds == Element.DATA)
        self._symbol_power = to_lanes(element_power.mean(axis=1, keepdims=True))[:, 0].copy()
        self._leverage_weights = to_lanes(
            (abs(pilots) ** 2 * probes / probes.sum()).sum(axis=1, keepdims=True)
        )[:, 0].copy()

    def start(self, least_doppler: int = 0) -> None:
        """Learn the delay window and the Doppler spread from DM-RS, and fit the channel to it.

        `least_doppler` rules out the candidate spreads below it.
        """
        first, last, raw_noise = self._delays.find_window(self.grid, self._raw)
        if self._assumed.delay_window_ns is not None:
            first, last = (ns * 1e-9 * self.grid.frame.sample_rate_hz for ns in self._assumed.delay_window_ns)
        delay = self._delays.basis(first, last)
        doppler = self._find_spread(delay, raw_noise + 1e-12, least_doppler)
        if (delay, doppler) not in self._bems:
            self._bems[delay, doppler] = ChannelBem(delay, self._dopplers.basis(doppler))
        self.exchange("_bem", self._bems[delay, doppler])
        self._found = first, last, doppler
        self._weigh_dmrs()
        self._step_channel()
        self._predict_noise()

    @kernel
    def fit_symbol_phases(self) -> None:
        """One phase a symbol, from all its pilots. What the phase does within a symbol counts as noise."""
        self._measure_symbols()
        self._step_phase(False)
        self.detector.equalise()
        self._learn_noise()

    @kernel
    def fit_sample_phases(self) -> None:
        """The phase within each symbol, from the detector's beliefs."""
        self._measure_segments()
        self._step_phase(True)
        self.detector.cancel_interference()
        self._learn_noise()

    def fit_channel(self, use_data: bool) -> None:
        """The channel, from the pilots or from every element."""
        self._weigh_elements(use_data)
        self._step_channel()
        self.detector.cancel_interference()
        self._learn_noise()

    @kernel
    def distrust_misfits(self) -> None:
        """Raise the noise of a symbol whose data fit no constellation point, as after a phase slip."""
        grid, detector = self.grid, self.detector
        observed, noise = detector.observed()
        evidence.update_distrust(
            observed, noise, grid.response, detector.mean, detector.variance, grid.is_data, self._distrust
        )
        self._predict_noise()
        detector.cancel_interference()

    @property
    def is_strong(self) -> bool:
        """Whether the slot lies so far above the noise that only a poor fit explains a failure."""
        shannon_snr = self.grid.frame.transport.shannon_snr
        return bool(self._power > _SHANNON_MARGIN * shannon_snr * self._raw_noise * self._dmrs_power)

    def wider_dopplers(self) -> list[int]:
        """Values of `least_doppler` that are worth another start.

        A few DM-RS symbols can make a fast channel pass for a slower one under more phase noise.
        """
        found, is_open = self._found[2], self.is_strong and self._assumed.doppler_hz is None
        return [found + more for more in _WIDER_DOPPLERS if is_open and found + more < WIDTH]

    def learned(self) -> dict[str, float | list[float]]:
        """What the slot showed of the link."""
        (first, last, doppler), ns_per_sample = self._found, 1e9 / self.grid.frame.sample_rate_hz
        return {
            "snr_db": 10 * math.log10(self._power / self.noise_variance),
            "pn_bandwidth_hz": self._wander / self._wander_per_hz,
            "doppler_hz": float(self._dopplers.candidates_hz[doppler]) * _JAKES_PEAK_OVER_FLAT,
            "delay_window_ns": [first * ns_per_sample, last * ns_per_sample],
        }

    @kernel
    def _find_spread(self, delay: DelayBasis, raw_noise: float, least: int) -> int:
        delay.project(self._raw)
        self._power = delay.learn_powers(self._looks, raw_noise)
        self._raw_noise = max(raw_noise, NOISE_FLOOR * self._power)
        return self._dopplers.find_spread(delay, self._raw_noise, least, self._phases)

    @kernel
    def _weigh_dmrs(self) -> None:
        self.noise_variance, self._drift = self._raw_noise * self._dmrs_power, 0.0
        self._bem.coefficients.fill(0)
        self.grid.response[0].fill(0)
        self._leak.fill(0)
        self._distrust.fill(1)
        evidence.weigh_raw_channel(
            self._raw, self._phases, self.grid.is_dmrs, self._raw_noise, self._weight, self._gradient
        )

    @kernel
    def _weigh_elements(self, use_data: bool) -> None:
        grid, detector = self.grid, self.detector
        observed, noise = detector.observed()
        evidence.weigh_channel(
            observed, noise, grid.response, detector.mean, detector.variance,
            self._is_used if use_data else grid.is_known, self._weight, self._gradient,
        )  # fmt: skip

    @kernel
    def _step_channel(self) -> None:
        grid, (_, slope, bend) = self.grid, self._bem.time.ici_shares
        negligible = NEGLIGIBLE_ICI * self.noise_variance / self._power
        grid.terms = 1 + (slope > negligible) + (bend > negligible)
        self._bem.step(self._weight, self._gradient, grid.response[: grid.terms], self._channel_error)

    @inline
    def _measure_symbols(self) -> None:
        grid, knots = self.grid, self._symbol_knots
        evidence.correlate_pilots(
            grid.received, grid.noise, grid.response, grid.layout.pilots, self._correlation, knots.information
        )
        unwrap_symbols(self._correlation, knots)

    @inline
    def _measure_segments(self) -> None:
        grid, detector = self.grid, self.detector
        observed, noise = detector.observed()
        evidence.score_elements(
            observed, noise, grid.response, detector.mean, detector.variance,
            grid.is_known, grid.is_data, self._symbol_power, self._score, self._information,
        )  # fmt: skip
        evidence.measure_knots(
            grid.transform, grid.response, detector.mean, self._score, self._information, grid.phase,
            self._window, self._sample_knots,
        )  # fmt: skip

    @kernel
    def _step_phase(self, within_symbols: bool) -> None:
        """Of a Wiener process, the knots' steps show `seen_share`, and a segment hides `missed_share`."""
        grid, knots = self.grid, self._sample_knots if within_symbols else self._symbol_knots
        if within_symbols:
            seen_share, missed_share, wanders = 1.0, 0.09, load(_NEARBY_WANDER, 0) * self._wander
        else:  # the means of neighbouring windows differ by less than two instants as far apart
            seen_share, missed_share, wanders = 1 - knots.length / 3, 1 / 6, load(_ANY_WANDER, 0)
        if not math.isnan(self._assumed_wander):
            wanders = spread(self._assumed_wander * seen_share + 1e-7)
        store(self._wanders, 0, wanders)
        wander, self._drift = fit_phase(knots, self._wanders, self._drift, grid.phase)
        self._wander = min(max(wander / seen_share, 1e-6), 4.0)
        for group in range(len(self._leak)):
            error = load(knots.error, group) + self._wander * knots.length * missed_share
            store(self._leak, group, error * load(self._symbol_power, group))
        grid.demodulate()
        if within_symbols:
            evidence.hold_out(grid.received, grid.response, self._score, knots.error, self._symbol_power)

    @kernel
    def _learn_noise(self) -> None:
        """Split the misfit of the DM-RS symbols into white noise and phase errors."""
        grid, observed = self.grid, self.detector.observed()[0]
        misfit, leaked = evidence.measure_misfit(
            observed, grid.response, grid.layout.pilots, self._probes, self._leak
        )
        absorbed = 0.0
        for group in range(len(self._leak)):
            absorbed += total(load(self._channel_error, group) * load(self._leverage_weights, group))
        misfit += min(absorbed, misfit)
        if leaked > (1 - _LEAST_WHITE_SHARE) * misfit:
            for group in range(len(self._leak)):
                store(
                    self._leak, group, load(self._leak, group) * ((1 - _LEAST_WHITE_SHARE) * misfit / leaked)
                )
        white = max(misfit - leaked, _LEAST_WHITE_SHARE * misfit)
        if not math.isnan(self._assumed_noise):
            white = self._power * self._assumed_noise
        self.noise_variance = max(white, NOISE_FLOOR * self._power)
        self._predict_noise()

    @kernel
    def _predict_noise(self) -> None:
        grid = self.grid
        evidence.predict_noise(
            grid.response, self._leak, self._channel_error, self.noise_variance, self._distrust, grid.noise
        )
