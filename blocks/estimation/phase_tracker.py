"""The phase of each oscillator over a slot: first one value a symbol, then within the symbols."""

import math

import numpy as np

from ..detection.detector import Detector
from ..kernels import Shared, inline, kernel
from ..kernels.elementary import phasor
from ..kernels.lanes import (
    WIDTH,
    complex_lanes,
    load,
    minimum,
    power,
    real,
    real_lanes,
    spread,
    sqrt,
    store,
    total,
)
from . import evidence
from .noise import NoiseModel
from .phase_fit import Knots, fit_phase, interpolate, place_knots, unwrap_symbols

_KNOTS_PER_SYMBOL = 16
_ANY_WANDER = np.geomspace(2e-5, 2.0, WIDTH, dtype=np.float32)[None]
"""In rad² a symbol: from no phase noise to more than any link can bear."""
_NEARBY_WANDER = np.geomspace(1 / 16, 16, WIDTH + 1, dtype=np.float32)[None, :-1].copy()
_NEGLIGIBLE_DRIFT = 0.03
"""Of the noise. A steady turn that spills less within a symbol is not worth another transform."""


class PhaseTracker(Shared):
    """`assumed_wander` is in rad² a symbol; NaN has it learned."""

    def __init__(self, detector: Detector, noise: NoiseModel, assumed_wander: float) -> None:
        self._detector, self._noise, self._assumed_wander = detector, noise, assumed_wander
        grid = detector.grid
        self._symbol_knots = place_knots(grid.carrier, 1)
        self._sample_knots = place_knots(grid.carrier, min(_KNOTS_PER_SYMBOL, grid.carrier.fft_size))
        self.wanders, self._drifts = np.zeros((2, grid.antennas))
        """By oscillator."""
        self._errors = real_lanes(grid.antennas, grid.groups)
        self._score, self._window = complex_lanes(*grid.noise.shape[:3]), complex_lanes(grid.carrier.fft_size)
        self._correlation, self._information = complex_lanes(grid.groups), real_lanes(grid.groups)
        self._candidates = real_lanes(1)
        self.share()

    @kernel
    def fit_symbols(self) -> None:
        """From all the pilots of each symbol. The grid must still be without a phase."""
        grid, knots, noise, needs_transform = self._detector.grid, self._symbol_knots, self._noise, False
        for oscillator in range(grid.oscillators):
            first, end = grid.antennas_of(oscillator)
            evidence.correlate_pilots(grid, first, end, self._correlation, knots.information)
            unwrap_symbols(self._correlation, knots)
            self._drifts[oscillator] = 0
            # The means of neighbouring windows differ by less than two instants as far apart.
            store(self._candidates, 0, load(_ANY_WANDER, 0))
            self._smooth(oscillator, knots, 1 - knots.length / 3, 1 / 6)
            drift, floor = self._drifts[oscillator], noise.white[first, 0] / noise.channel_power[first, 0]
            if drift**2 / 12 > _NEGLIGIBLE_DRIFT * (floor + self.wanders[oscillator] / 6):
                needs_transform = True
            else:
                drift = 0.0
                self._turn_symbols(first, end)
            interpolate(knots, drift, grid.phase[oscillator])
        if needs_transform:
            grid.demodulate(True)

    @kernel
    def fit_samples(self) -> None:
        """From the detector's beliefs."""
        detector, grid, knots = self._detector, self._detector.grid, self._sample_knots
        for oscillator in range(grid.oscillators):
            evidence.score_elements(detector, oscillator, self._score, self._information)
            evidence.measure_knots(detector, oscillator, self._score, self._information, self._window, knots)
            store(self._candidates, 0, load(_NEARBY_WANDER, 0) * self.wanders[oscillator])
            self._smooth(oscillator, knots, 1.0, 0.12)
            interpolate(knots, self._drifts[oscillator], grid.phase[oscillator])
        grid.demodulate(True)
        evidence.hold_out(grid, self._score, self._errors)

    @kernel
    def disagreement(self) -> float:
        """How far the antennas' symbols lie from their one phase, against what their noise explains."""
        grid, knots, squares, count = self._detector.grid, self._symbol_knots, 0.0, 0.0
        for antenna in range(grid.antennas):
            evidence.correlate_pilots(grid, antenna, antenna + 1, self._correlation, knots.information)
            for group in range(grid.groups):
                information, matched = load(knots.information, (group, 0)), load(self._correlation, group)
                is_seen = minimum(information * information * 0.01, 1.0)
                # For a small angle, 2 (1 - cos) is its square.
                squares += total(
                    is_seen * information * 2.0 * (1.0 - real(matched) / sqrt(power(matched) + 1e-20))
                )
                count += total(is_seen)
        return squares / (count + 1e-9)

    @inline
    def _smooth(self, oscillator: int, knots: Knots, seen_share: float, missed_share: float) -> None:
        """Of a Wiener process, the knots' steps show `seen_share`, and a segment hides `missed_share`."""
        grid = self._detector.grid
        if not math.isnan(self._assumed_wander):
            store(self._candidates, 0, spread(self._assumed_wander * seen_share + 1e-7))
        wander, self._drifts[oscillator] = fit_phase(knots, self._candidates, self._drifts[oscillator])
        self.wanders[oscillator] = wander = min(max(wander / seen_share, 1e-6), 4.0)
        for group in range(grid.groups):
            store(self._errors, (oscillator, group), load(knots.error, group))
            error = load(knots.error, group) + wander * knots.length * missed_share
            store(self._noise.leak, (oscillator, group), error * load(grid.symbol_power, group))

    @inline
    def _turn_symbols(self, first: int, end: int) -> None:
        grid = self._detector.grid
        received = grid.received
        for group in range(grid.groups):
            turn = phasor(-load(self._symbol_knots.value, (group, 0)))
            for antenna in range(first, end):
                for k in range(grid.columns):
                    store(received, (antenna, group, k), load(received, (antenna, group, k)) * turn)
