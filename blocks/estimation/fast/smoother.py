"""The channel and the phase over time, fitted together.

A look is one delay mode of one tile, antenna and layer. Each has a lane. At instant i, look d shows

    exp(j θ[i]) h[d, i] + noise of variance 1 / w[d, i],     h[d, i] = Σ_q c[d, q] b[i, q]

where b are the tones, c[d, q] has the prior variance powers[d] spectrum[q], and θ is a Wiener process with
a drift. Given θ, each look has a small Toeplitz system A of its own. Eliminating them all leaves one real
system S for θ, so a Gauss-Newton step moves both at once, where taking turns would crawl.
"""

import numpy as np
from numpy.typing import NDArray

from ...kernels import Shared, inline, kernel
from ...kernels.elementary import phasor
from ...kernels.lanes import (
    LaneArray,
    complex_lanes,
    conj,
    imag,
    load,
    power,
    real,
    real_lanes,
    spread,
    store,
    times_j,
    total,
)
from .cholesky import factor_real, invert_factor, solve_lanes, solve_real
from .coupling import subtract_coupling
from .instants import Instants

_RIDGE = 4e-6
"""Keeps both systems within the precision of float32."""
_DRIFT_VARIANCE = 0.05
"""In (rad a symbol)²: what is left of the carrier offset, and any shift that all paths share."""
_STUBBORNNESS = 2.0
"""How many measurements a tone's present power is worth."""


class Smoother(Shared):
    """Arrays of lanes have the shape (batches of sixteen looks, instants or tones)."""

    def __init__(self, instants: Instants, batches: int) -> None:
        self.instants = instants
        count, most = len(instants.times), instants.tones.shape[1] // 2
        self.powers, self.spectrum, self.tones = real_lanes(batches), np.zeros(most, np.float32), 1
        self.coefficients, self._pull, self._move = (complex_lanes(batches, most) for _ in range(3))
        self.values, self.score, self.change = (complex_lanes(batches, count) for _ in range(3))
        """h; the log-likelihood's gradient in h; and what a whole step would add to exp(j θ) h."""
        self.weights, self.errors = real_lanes(batches, count), real_lanes(batches, count)
        self.phases, self._torque, self._turn = np.zeros((3, count))
        self._precisions, self._factors = real_lanes(batches, most), complex_lanes(batches, most, most)
        self._phase_prior, self._phase_factor = np.zeros((2, count, count))
        self._lags, self._whitened = complex_lanes(most), complex_lanes(count, most)
        self.share()

    @kernel
    def assume(self, spectrum: NDArray[np.float32], wander: float) -> None:
        """Set the priors: each tone's power, and the phase's wander in rad² a symbol."""
        self.tones = len(spectrum)
        for q in range(len(spectrum)):
            self.spectrum[q] = spectrum[q]
        roughness, times, steady, stiffness = self.instants.roughness, self.instants.times, self._turn, 0.0
        for row in range(len(times)):
            steady[row] = _dot(roughness[row], times) / wander
            stiffness += steady[row] * times[row]
        for row in range(len(times)):
            freed = steady[row] / (stiffness + 1 / _DRIFT_VARIANCE)
            for column in range(len(times)):
                precision = roughness[row, column] / wander - freed * steady[column]
                self._phase_prior[row, column] = precision / 2

    @kernel
    def factor_channel(self) -> float:
        """Factor each A. Returns the part of the negative log-evidence that does not depend on the values."""
        tones, lags, count, cost = self.instants.tones, self._lags, self.tones, 0.0
        for batch in range(len(self.powers)):
            for lag in range(count):
                value = spread(0j)
                for i in range(len(tones)):
                    value += load(self.weights, (batch, i)) * tones[i, tones.shape[1] // 2 - lag]
                store(lags, lag, value)
            matrix = self._factors[batch]
            for q in range(count):
                precision = 1.0 / (load(self.powers, batch) * self.spectrum[q]) + real(load(lags, 0)) * _RIDGE
                store(self._precisions, (batch, q), precision)
                for column in range(q):
                    store(matrix, (q, column), load(lags, q - column))
                store(matrix, (q, q), load(lags, 0) + precision)
            cost += invert_factor(matrix, self._precisions[batch], count)
        return cost

    @kernel
    def factor_phase(self) -> float:
        """Factor S. Returns what integrating θ out adds to the negative log-evidence."""
        system, tones = self._phase_factor, self.instants.tones
        for row in range(len(system)):
            for column in range(row, len(system)):
                system[row, column] = self._phase_prior[row, column]
        for batch in range(len(self.powers)):
            weights, values = self.weights[batch], self.values[batch]
            for i in range(len(system)):
                system[i, i] += total(load(weights, i) * power(load(values, i))) * (1 + _RIDGE)
            factor = self._factors[batch]
            subtract_coupling(factor, tones, self.tones, weights, values, self._whitened, system)
        return factor_real(system) / 2

    @kernel
    def fit_channel(self, measured: LaneArray) -> float:
        """The channel for the present phases. Returns the rest of the negative log-evidence."""
        cost = spread(0.0)
        for batch in range(len(measured)):
            for i, phase in enumerate(self.phases):
                store(self.change, (batch, i), load(measured, (batch, i)) * phasor(spread(-phase)))
                store(self.score, (batch, i), load(self.change, (batch, i)) * load(self.weights, (batch, i)))
            self._analyse(self.score[batch], self.coefficients[batch])
            solve_lanes(self._factors[batch], self.coefficients[batch], self.tones)
            self.synthesise(self.coefficients[batch], self.values[batch])
            for i in range(len(self.phases)):
                at = (batch, i)
                miss = load(self.change, at) - load(self.values, at)
                store(self.score, at, miss * load(self.weights, at))
                cost += real(conj(load(self.change, at)) * load(self.score, at))
        return total(cost) + self._roughness(self.phases)  # type: ignore[no-any-return]

    @kernel
    def fit_phase(self) -> None:
        """One step of the phases, after `fit_channel`."""
        self._measure_torque()
        solve_real(self._phase_factor, self._torque)
        for i in range(len(self.phases)):
            self.phases[i] += self._torque[i]

    @kernel
    def find_direction(self) -> tuple[float, float]:
        """From `score`, fill `change`. Returns the slope along it, and the priors' curvature."""
        turn, change, count = self._turn, self.change, self.tones
        self._measure_torque()
        for i in range(len(turn)):
            turn[i] = self._torque[i]
        for batch in range(len(change)):
            pull, move = self._pull[batch], self._move[batch]
            self._analyse(self.score[batch], pull)
            for q in range(count):
                at = (batch, q)
                store(pull, q, load(pull, q) - load(self._precisions, at) * load(self.coefficients, at))
                store(move, q, load(pull, q))
            solve_lanes(self._factors[batch], move, count)
            self.synthesise(move, change[batch])
            for i in range(len(turn)):
                at = (batch, i)
                mimicked = imag(conj(load(self.values, at)) * load(change, at))
                turn[i] -= total(mimicked * load(self.weights, at))
        solve_real(self._phase_factor, turn)
        slope = curvature = spread(0.0)
        for batch in range(len(change)):
            pull, move = self._pull[batch], self._move[batch]
            for i in range(len(turn)):
                at = (batch, i)
                store(change, at, times_j(load(self.values, at)) * (load(self.weights, at) * turn[i]))
            self._analyse(change[batch], move)
            for q in range(count):
                store(move, q, load(pull, q) - load(move, q))
            solve_lanes(self._factors[batch], move, count)
            for q in range(count):
                slope += real(conj(load(move, q)) * load(pull, q))
                curvature += power(load(move, q)) * load(self._precisions, (batch, q))
            self.synthesise(move, change[batch])
            for i in range(len(turn)):
                at = (batch, i)
                store(change, at, load(change, at) + times_j(load(self.values, at)) * turn[i])
        return total(slope) + _dot(turn, self._torque), total(curvature) + self._roughness(turn)

    @kernel
    def advance(self, length: float) -> None:
        """Go that share of the way. The channel takes up what the step's straight line misses of a turn."""
        for i in range(len(self.phases)):
            self.phases[i] += length * self._turn[i]
        for batch in range(len(self.change)):
            move, change, coefficients = self._move[batch], self.change[batch], self.coefficients[batch]
            for i in range(len(self.phases)):
                value = load(self.values, (batch, i))
                turn = length * self._turn[i]
                step = load(change, i) * length
                missed = (value + step) * (phasor(spread(-turn)) - 1.0) + times_j(value) * turn
                store(change, i, missed * load(self.weights, (batch, i)))
            for q in range(self.tones):
                store(coefficients, q, load(coefficients, q) + load(move, q) * length)
            self._analyse(change, move)
            solve_lanes(self._factors[batch], move, self.tones)
            for q in range(self.tones):
                store(coefficients, q, load(coefficients, q) + load(move, q))
            self.synthesise(coefficients, self.values[batch])

    @kernel
    def predict_errors(self) -> None:
        """Fill `errors` with the variance of each value, given the phases, from the diagonals of A⁻¹."""
        tones, lags, count = self.instants.tones, self._lags, self.tones
        for batch in range(len(self.powers)):
            factor = self._factors[batch]
            for lag in range(count):
                value = spread(0j)
                for row in range(lag, count):
                    for q in range(row - lag + 1):
                        value += conj(load(factor, (row, q + lag))) * load(factor, (row, q))
                store(lags, lag, value * (2.0 if lag else 1.0))
            for i in range(len(tones)):
                error = spread(0.0)
                for lag in range(count):
                    error += real(load(lags, lag) * tones[i, tones.shape[1] // 2 + lag])
                store(self.errors, (batch, i), error)

    @kernel
    def learn(self) -> None:
        """MacKay's rule: scale each prior by the energy found under it, over how far that was measured."""
        count = self.tones
        found, measured = np.zeros(count + 2), np.zeros(count + 2)
        for batch in range(len(self.powers)):
            look_found = look_measured = spread(1.0)
            for q in range(count):
                variance, precision = spread(0.0), load(self._precisions, (batch, q))
                for row in range(q, count):
                    variance += power(load(self._factors, (batch, row, q)))
                energy = power(load(self.coefficients, (batch, q))) * precision
                share = 1.0 - variance * precision
                look_found += energy
                look_measured += share
                found[q + 1] += total(energy)
                measured[q + 1] += total(share)
            store(self.powers, batch, load(self.powers, batch) * look_found / look_measured)
        for q in range(count):  # a slot cannot tell neighbouring tones apart, so they learn together
            energy = (found[q] + 2 * found[q + 1] + found[q + 2]) / 4
            share = (measured[q] + 2 * measured[q + 1] + measured[q + 2]) / 4
            self.spectrum[q] *= (energy + _STUBBORNNESS) / (max(share, 0.0) + _STUBBORNNESS)

    @kernel
    def synthesise(self, coefficients: LaneArray, values: LaneArray) -> None:
        """One batch, from tones to instants."""
        tones, count = self.instants.tones, self.tones
        first = (tones.shape[1] - count) // 2
        for i in range(len(tones)):
            value, row = spread(0j), tones[i, first:]
            for q in range(count):
                value += load(coefficients, q) * row[q]
            store(values, i, value)

    @kernel
    def _analyse(self, values: LaneArray, coefficients: LaneArray) -> None:
        tones, count = self.instants.tones, self.tones
        last = (tones.shape[1] + count) // 2 - 1
        for q in range(count):
            value = spread(0j)
            for i in range(len(tones)):
                value += load(values, i) * tones[i, last - q]
            store(coefficients, q, value)

    @inline
    def _measure_torque(self) -> None:
        """Half the log-posterior's gradient in θ."""
        for i in range(len(self.phases)):
            torque = spread(0.0)
            for batch in range(len(self.values)):
                torque += imag(conj(load(self.values, (batch, i))) * load(self.score, (batch, i)))
            self._torque[i] = total(torque) - _dot(self._phase_prior[i], self.phases)

    @inline
    def _roughness(self, phases: NDArray[np.float64]) -> float:
        cost = 0.0
        for row in range(len(phases)):
            cost += phases[row] * _dot(self._phase_prior[row], phases)
        return cost


@inline
def _dot(left: NDArray[np.float64], right: NDArray[np.float64]) -> float:
    result = 0.0
    for index in range(len(left)):
        result += left[index] * right[index]
    return result
