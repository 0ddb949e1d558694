"""The channel BEM with a prior: delay modes times functions of time, fitted to weighted elements."""

import numpy as np
from numpy.typing import NDArray

from ..kernels import Shared, inline, kernel
from ..kernels.lanes import (
    WIDTH,
    LaneArray,
    complex_lanes,
    conj,
    load,
    maximum,
    power,
    real,
    real_lanes,
    spread,
    store,
    total,
)
from .delay import DelayBasis
from .doppler import TimeBasis

_RIDGE = 1e-5
"""Keeps the inverse within the precision of float32."""


class ChannelBem(Shared):
    """One slot's model. Each coefficient has the prior variance of its mode times that of its function."""

    def __init__(self, delay: DelayBasis, time: TimeBasis) -> None:
        self.delay, self.time, count = delay, time, len(time.powers)
        self.coefficients, self._direction = np.zeros((2, *delay.powers.shape, count), np.complex64)
        """Shape (tiles, modes, functions)."""
        self._gram, self._summed_covariance = np.zeros((2, count, count))
        # The modes' small systems are solved side by side, one in each lane.
        self._covariance, self._precision = real_lanes(count, count), real_lanes(count)
        self._gradient, self._move = complex_lanes(count), complex_lanes(1)
        self.share()

    @kernel
    def step(self, weight: LaneArray, gradient: LaneArray, response: LaneArray, error: LaneArray) -> None:
        """One Newton step of the coefficients, given each element's log-likelihood gradient and curvature.

        The direction takes the weights to be even across a tile, which is exact for DM-RS in white noise;
        its length is exact for any weights. Brings `response` up to date, fills `error` with each symbol's
        posterior variance, and overwrites `gradient`.
        """
        self.delay.project(gradient)
        self._summed_covariance.fill(0)
        slope = curvature = 0.0
        for tile in range(len(self.coefficients)):
            self._measure_gram(weight, tile)
            for first in range(0, self.coefficients.shape[1], WIDTH):
                more_slope, more_curvature = self._find_direction(tile, first)
                slope, curvature = slope + more_slope, curvature + more_curvature
        self._predict_error(error)
        change = gradient  # no longer needed
        self._synthesise(self._direction, 0, change)
        data_curvature = spread(0.0)
        for group in range(len(weight)):
            for k in range(weight.shape[1]):
                data_curvature += load(weight, (group, k)) * power(load(change, (group, k)))
        length = np.float32(slope / max(curvature + total(data_curvature), 1e-30))
        coefficients, direction = self.coefficients.flat, self._direction.flat
        for index in range(self.coefficients.size):
            coefficients[index] += length * direction[index]
        for group in range(len(weight)):
            for k in range(weight.shape[1]):
                store(
                    response, (0, group, k), load(response, (0, group, k)) + load(change, (group, k)) * length
                )
        for term in range(1, len(response)):
            self._synthesise(self.coefficients, term, response[term])

    @inline
    def _measure_gram(self, weight: LaneArray, tile: int) -> None:
        """The Gram matrix of the functions of time, were the weights even across the tile."""
        first, end = self.delay.tile_edges[tile], self.delay.tile_edges[tile + 1]
        gram, functions = self._gram, self.time.functions
        gram.fill(0)
        for group in range(len(weight)):
            mean_weight = spread(0.0)
            for k in range(first, end):
                mean_weight += load(weight, (group, k))
            mean_weight *= 1 / ((end - first) * self.delay.dmrs_share)
            for row in range(len(gram)):
                weighted = mean_weight * load(functions, (0, group, row))
                for column in range(len(gram)):
                    gram[row, column] += total(weighted * load(functions, (0, group, column)))

    @inline
    def _find_direction(self, tile: int, first: int) -> tuple[float, float]:
        """For the next sixteen modes. Returns the slope along it, and the prior's curvature."""
        covariance, gradient, precision = self._covariance, self._gradient, self._precision
        count, modes = len(gradient), min(self.coefficients.shape[1] - first, WIDTH)
        self._pose_systems(tile, first, modes)
        _invert(covariance)
        slope = curvature = spread(0.0)
        for q in range(count):
            move = spread(0j)
            for column in range(count):
                move += load(covariance, (q, column)) * load(gradient, column)
                for lane in range(modes):
                    self._summed_covariance[q, column] += covariance[q, column, lane]
            slope += real(conj(move) * load(gradient, q))
            curvature += power(move) * load(precision, q)
            store(self._move, 0, move)
            for lane in range(modes):
                self._direction[tile, first + lane, q] = complex(
                    self._move[0, 0, lane], self._move[0, 1, lane]
                )
        return total(slope), total(curvature)

    @inline
    def _pose_systems(self, tile: int, first: int, modes: int) -> None:
        """Each mode's gradient and Hessian. The lanes beyond `modes` get a system whose solution is zero."""
        projected, functions, gram = self.delay.modes, self.time.functions, self._gram
        gradient, precision, hessian = self._gradient, self._precision, self._covariance
        gradient.fill(0)
        precision.fill(1)
        for q in range(len(gram)):
            for lane in range(modes):
                matched = spread(0j)
                for group in range(len(projected)):
                    matched += load(projected, (group, tile, first + lane)) * load(functions, (0, group, q))
                precision[q, lane] = 1 / (self.delay.learned_powers[tile, first + lane] * self.time.powers[q])
                pull = total(matched) - precision[q, lane] * self.coefficients[tile, first + lane, q]
                gradient[q, 0, lane], gradient[q, 1, lane] = pull.real, pull.imag
            for column in range(len(gram)):
                store(hessian, (q, column), gram[q, column])
            store(hessian, (q, q), load(precision, q) + gram[q, q] * (1 + _RIDGE))

    @inline
    def _predict_error(self, error: LaneArray) -> None:
        covariance, functions = self._summed_covariance, self.time.functions
        dmrs_subcarriers = len(self.delay.shift) * self.delay.dmrs_share
        for group in range(len(error)):
            variance = spread(0.0)
            for row in range(len(covariance)):
                for column in range(len(covariance)):
                    product = load(functions, (0, group, row)) * load(functions, (0, group, column))
                    variance += product * covariance[row, column]
            store(error, group, maximum(variance, 0.0) * (1 / dmrs_subcarriers))

    @kernel
    def _synthesise(self, coefficients: NDArray[np.complex64], term: int, response: LaneArray) -> None:
        functions, modes = self.time.functions, self.delay.modes
        for group in range(len(response)):
            for tile in range(len(coefficients)):
                for mode in range(coefficients.shape[1]):
                    value = spread(0j)
                    for q in range(coefficients.shape[2]):
                        value += load(functions, (term, group, q)) * coefficients[tile, mode, q]
                    store(modes, (group, tile, mode), value)
        self.delay.expand(response)


@inline
def _invert(matrices: LaneArray) -> None:
    """Gauss-Jordan in place. They are small and positive definite, so they need no pivoting."""
    count = len(matrices)
    for pivot in range(count):
        inverse = 1.0 / load(matrices, (pivot, pivot))
        store(matrices, (pivot, pivot), 1.0)
        for column in range(count):
            store(matrices, (pivot, column), load(matrices, (pivot, column)) * inverse)
        for row in range(count):
            if row != pivot:
                factor = load(matrices, (row, pivot))
                store(matrices, (row, pivot), 0.0)
                for column in range(count):
                    reduced = load(matrices, (row, column)) - factor * load(matrices, (pivot, column))
                    store(matrices, (row, column), reduced)
