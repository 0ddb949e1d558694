"""The steps from which `cpe`, `map-bem` and `turbo-bem` are built."""

import math
from dataclasses import dataclass

import numpy as np

from ..kernels.lanes import WIDTH, LaneArray, complex_lanes, real_lanes
from ..link import Element
from . import evidence
from .channel_fit import ChannelBem, fit_channel, learn_mode_powers
from .delay import DelayModel, to_modes
from .detector import Detector
from .doppler import DopplerModel
from .grid import NEGLIGIBLE_ICI, NOISE_FLOOR, to_lanes
from .phase_fit import Knots, fit_phase, place_knots, unwrap_symbols

_KNOTS_PER_SYMBOL = 16
_ANY_WANDER = np.geomspace(2e-5, 2.0, WIDTH, dtype=np.float32)[None]
"""In rad² a symbol: from no phase noise to more than any link can bear."""
_NEARBY_WANDER = np.geomspace(1 / 16, 16, WIDTH + 1, dtype=np.float32)[None, :-1]
_LEAST_WHITE_SHARE = 0.05
_JAKES_PEAK_OVER_FLAT = math.sqrt(2 / 3)
"""A Jakes spectrum has the same rms width as a flat one at this share of its edge."""


@dataclass(frozen=True)
class Assumptions:
    """What is taken as known instead of being learned from each slot."""

    snr_db: float | None = None
    pn_bandwidth_hz: float | None = None
    doppler_hz: float | None = None
    delay_window_ns: tuple[float, float] | None = None


class JointFit:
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
        self._modes: dict[tuple[int, ...], LaneArray] = {}

    def _describe_pilots(self) -> None:
        kinds, pilots = self.grid.frame.kinds, self.grid.frame.slot(0).pilots
        is_dmrs = kinds == Element.DMRS
        has_dmrs = is_dmrs.any(axis=1, keepdims=True)
        probes = has_dmrs & (kinds != Element.DATA)
        self._is_dmrs, self._probes = to_lanes(is_dmrs), to_lanes(probes / probes.sum())
        self._is_used = self.grid.is_known + self.grid.is_data
        self._looks, self._dmrs_power = int(has_dmrs.sum()), float(np.mean(abs(pilots[is_dmrs]) ** 2))
        element_power = abs(pilots) ** 2 + (kinds == Element.DATA)
        self._symbol_power = to_lanes(element_power.mean(axis=1, keepdims=True))[:, 0]
        self._leverage_weights = to_lanes(
            (abs(pilots) ** 2 * probes / probes.sum()).sum(axis=1, keepdims=True)
        )[:, 0]

    def start(self) -> None:
        """Learn the delay window and the Doppler spread from DM-RS, and fit the channel to it."""
        grid = self.grid
        grid.demodulate()
        evidence.measure_raw_channel(grid.received, grid.pilots, self._is_dmrs, self._raw)
        first, last, raw_noise = self._delays.find_window(grid.transform, self._raw)
        if self._assumed.delay_window_ns is not None:
            first, last = (ns * 1e-9 * grid.frame.sample_rate_hz for ns in self._assumed.delay_window_ns)
        delay, shift = self._delays.basis(first, last)
        shape = delay.powers.shape
        if shape not in self._modes:
            self._modes[shape] = complex_lanes(grid.groups, *shape)
        modes, raw_noise = self._modes[shape], raw_noise + 1e-12
        to_modes(delay, shift, self._raw, modes)
        mode_powers, self._power = learn_mode_powers(delay, modes, self._looks, raw_noise)
        raw_noise = max(raw_noise, NOISE_FLOOR * self._power)
        self._spread = self._dopplers.find_spread(modes, mode_powers, raw_noise, self._phases)
        time = self._dopplers.basis(self._spread)
        coefficients = np.zeros((*shape, len(time.powers)), np.complex128)
        self._bem = ChannelBem(delay, shift, time.functions, time.powers, mode_powers, coefficients, modes)
        self._delay_window, self._ici_shares = (first, last), time.ici_shares
        self.noise_variance, self._drift = raw_noise * self._dmrs_power, 0.0
        self._choose_terms()
        evidence.weigh_raw_channel(
            self._raw, self._phases, self._is_dmrs, raw_noise, self._weight, self._gradient
        )
        self._step_channel()
        self._leak.fill(0)
        evidence.predict_noise(
            grid.response, self._leak, self._channel_error, self.noise_variance, grid.noise
        )

    def fit_symbol_phases(self) -> None:
        """One phase a symbol, from all its pilots. What the phase does within a symbol counts as noise."""
        grid, knots = self.grid, self._symbol_knots
        evidence.correlate_pilots(
            grid.received, grid.noise, grid.response, grid.pilots, self._correlation, knots.information
        )
        unwrap_symbols(self._correlation, knots)
        # The means of neighbouring windows differ by less than two instants as far apart.
        self._step_phase(knots, _ANY_WANDER, seen_share=1 - knots.length / 3, missed_share=1 / 6)
        self.detector.equalise()
        self._learn_noise()

    def fit_sample_phases(self) -> None:
        """The phase within each symbol, from the detector's beliefs."""
        grid, detector, knots = self.grid, self.detector, self._sample_knots
        evidence.score_elements(
            detector.observed, detector.noise, grid.response, detector.mean, detector.variance,
            grid.is_known, grid.is_data, self._symbol_power, self._score, self._information,
        )  # fmt: skip
        evidence.measure_knots(
            grid.transform, grid.response, detector.mean, self._score, self._information, grid.phase,
            self._window, knots,
        )  # fmt: skip
        self._step_phase(knots, _NEARBY_WANDER * self._wander, seen_share=1.0, missed_share=0.09)
        evidence.hold_out(grid.received, grid.response, self._score, knots.error * self._symbol_power)
        detector.cancel_interference()
        self._learn_noise()

    def fit_channel(self, use_data: bool) -> None:
        """The channel, from the pilots or from every element."""
        grid, detector = self.grid, self.detector
        evidence.weigh_channel(
            detector.observed, detector.noise, grid.response, detector.mean, detector.variance,
            self._is_used if use_data else grid.is_known, self._weight, self._gradient,
        )  # fmt: skip
        self._choose_terms()
        self._step_channel()
        detector.cancel_interference()
        self._learn_noise()

    def learned(self) -> dict[str, float | list[float]]:
        """What the slot showed of the link."""
        ns_per_sample = 1e9 / self.grid.frame.sample_rate_hz
        return {
            "snr_db": 10 * math.log10(self._power / self.noise_variance),
            "pn_bandwidth_hz": self._wander / self._wander_per_hz,
            "doppler_hz": float(self._dopplers.candidates_hz[self._spread]) * _JAKES_PEAK_OVER_FLAT,
            "delay_window_ns": [delay * ns_per_sample for delay in self._delay_window],
        }

    def _choose_terms(self) -> None:
        _, slope, bend = self._ici_shares
        negligible = NEGLIGIBLE_ICI * self.noise_variance / self._power
        self.grid.terms = 1 + (slope > negligible) + (bend > negligible)

    def _step_channel(self) -> None:
        response = self.grid.response[: self.grid.terms]
        fit_channel(self._bem, self._weight, self._gradient, response, self._channel_error)

    def _step_phase(self, knots: Knots, wanders: LaneArray, seen_share: float, missed_share: float) -> None:
        """Of a Wiener process, the knots' steps show `seen_share`, and a segment hides `missed_share`."""
        if self._assumed.pn_bandwidth_hz is not None:
            wanders = np.full_like(
                wanders, self._assumed.pn_bandwidth_hz * self._wander_per_hz * seen_share + 1e-7
            )
        wander, self._drift = fit_phase(knots, wanders, self._drift, self.grid.phase)
        self._wander = min(max(wander / seen_share, 1e-6), 4.0)
        self._leak = (knots.error + self._wander * knots.length * missed_share) * self._symbol_power
        self.grid.demodulate()

    def _learn_noise(self) -> None:
        """Split the misfit of the DM-RS symbols into white noise and phase errors."""
        grid = self.grid
        misfit, leaked = evidence.measure_misfit(
            self.detector.observed, grid.response, grid.pilots, self._probes, self._leak
        )
        misfit += min(float(np.vdot(self._channel_error, self._leverage_weights)), misfit)
        if leaked > (1 - _LEAST_WHITE_SHARE) * misfit:
            self._leak *= (1 - _LEAST_WHITE_SHARE) * misfit / leaked
        white = max(misfit - leaked, _LEAST_WHITE_SHARE * misfit)
        if self._assumed.snr_db is not None:
            white = self._power * 10 ** (-self._assumed.snr_db / 10)
        self.noise_variance = max(white, NOISE_FLOOR * self._power)
        evidence.predict_noise(
            grid.response, self._leak, self._channel_error, self.noise_variance, grid.noise
        )
