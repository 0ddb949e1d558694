"""The phase within each symbol, as a Legendre series.

A channel can mimic the first three orders, so the smoother fits those. It cannot mimic the higher ones.
They are fitted here, each by itself, and they show how strong the phase noise is.
"""

import math

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from ...detection.grid import MAX_TERMS, SlotGrid
from ...kernels import Shared, kernel
from ...kernels.elementary import log
from ...kernels.lanes import WIDTH, LaneArray, conj, imag, load, real_lanes, spread, store, total
from .instants import TO_TERMS

_ORDERS = 12
_WANDERS = np.geomspace(2e-5, 2.0, 34)
"""In rad² a symbol: from no phase noise to more than any link can bear."""
_USUAL_WANDER = 0.03
"""Taken where the noise hides the higher orders."""
_BENEFIT_OF_DOUBT = 1.0
"""In nats. Too little wander stiffens the phase and loses the block, while too much costs little."""


class PhaseSeries(Shared):
    """Arrays begin with the axes (oscillators, groups). `assumed_wander` is NaN where it is to be learned."""

    def __init__(self, grid: SlotGrid, assumed_wander: float) -> None:
        self._grid, self._assumed_wander = grid, assumed_wander
        size = grid.carrier.fft_size
        orders = np.arange(min(_ORDERS, max(size // 4, MAX_TERMS)))
        length = size / (size + grid.carrier.prefix)
        shapes = legendre.legvander((2 * np.arange(size) + 1) / size - 1, orders[-1])
        self._shapes = np.array(shapes * np.sqrt(2 * orders + 1), np.float32, order="C")
        """Each of unit power."""
        self._powers = length / abs(2 * (2 * orders - 1) * (2 * orders + 3))
        """What a Wiener process of unit wander puts into each order."""
        self._powers[0] = 0.5  # against the neighbouring symbols
        self._beyond = length / 6 - self._powers[1:].sum()
        self.wanders = np.zeros(grid.antennas)
        self.information, self.leak = (real_lanes(grid.antennas, grid.groups) for _ in range(2))
        """One over the variance with which each order is measured; and the phase's mean square error."""
        self._series, self._gradient = (real_lanes(grid.antennas, grid.groups, len(orders)) for _ in range(2))
        self.share()

    @kernel
    def reset(self) -> None:
        self._series.fill(0)
        self._gradient.fill(0)
        self.information.fill(0)

    @kernel
    def add_evidence(
        self, oscillator: int, group: int, expected: LaneArray, score: LaneArray, information: LaneArray
    ) -> None:
        """From one antenna's samples: those expected, and the weighted residual."""
        shapes, gradient, torque = self._shapes, self._gradient, np.empty((len(score), WIDTH), np.float32)
        for n in range(len(score)):
            store(torque, n, 2.0 * imag(conj(load(expected, n)) * load(score, n)))
        for order in range(MAX_TERMS, shapes.shape[1]):
            even = odd = spread(0.0)
            for n in range(0, len(score) - 1, 2):
                even += load(torque, n) * shapes[n, order]
                odd += load(torque, n + 1) * shapes[n + 1, order]
            at = oscillator, group, order
            store(gradient, at, load(gradient, at) + even + odd)
        summed = load(self.information, (oscillator, group)) + load(information, 0)
        store(self.information, (oscillator, group), summed)

    @kernel
    def learn_wander(self, oscillator: int) -> tuple[float, float]:
        """Adopt a little more than the likeliest. Returns that one, and its negative log-evidence."""
        likeliest, least = 0.0, np.inf
        for wander in _WANDERS:
            cost = spread(0.0)
            for group in range(self._grid.groups):
                information = load(self.information, (oscillator, group)) + 1e-6
                for order in range(MAX_TERMS, len(self._powers)):
                    at = oscillator, group, order
                    excess = 1.0 + information * (wander * self._powers[order])
                    pull = load(self._gradient, at) + load(self._series, at) * information
                    cost += log(excess) - pull * pull * (wander * self._powers[order]) / excess
            summed = total(cost) / 2 + math.log(wander / _USUAL_WANDER) ** 2 / 16
            if summed < least:
                likeliest, least = wander, summed
            if summed < least + _BENEFIT_OF_DOUBT:
                self.wanders[oscillator] = wander
        if not math.isnan(self._assumed_wander):
            self.wanders[oscillator] = likeliest = max(self._assumed_wander, _WANDERS[0])
        return likeliest, least

    @kernel
    def step(self, oscillator: int) -> None:
        """One Newton step of the higher orders, which uses up the evidence."""
        wander, series = self.wanders[oscillator], self._series
        for group in range(self._grid.groups):
            information, leak = load(self.information, (oscillator, group)), spread(wander * self._beyond)
            for order in range(len(self._powers)):
                at = oscillator, group, order
                variance = 1.0 / (information + 1 / (wander * self._powers[order]))
                if order >= MAX_TERMS:
                    store(series, at, (load(self._gradient, at) + load(series, at) * information) * variance)
                    store(self._gradient, at, 0.0)
                leak += variance
            store(self.leak, (oscillator, group), leak)
            store(self.information, (oscillator, group), 0.0)

    @kernel
    def publish(self, oscillator: int, at_instants: NDArray[np.float64]) -> None:
        """Fill the grid's phase, given the smoother's."""
        series, shapes, phase = self._series, self._shapes, self._grid.phase
        for symbol in range(len(at_instants) // MAX_TERMS):
            for order in range(MAX_TERMS):
                value = 0.0
                for i in range(MAX_TERMS):
                    value += at_instants[MAX_TERMS * symbol + i] * TO_TERMS[i, order]
                series[oscillator, symbol // WIDTH, order, symbol % WIDTH] = value / math.sqrt(2 * order + 1)
        for group in range(self._grid.groups):
            for n in range(len(shapes)):
                angle = spread(0.0)
                for order in range(shapes.shape[1]):
                    angle += load(series, (oscillator, group, order)) * shapes[n, order]
                store(phase, (oscillator, group, n), angle)
