"""The channel BEM with a prior: delay modes times functions of time, fitted to weighted elements."""

import numpy as np
from numpy.typing import NDArray

from ..kernels import Shared, inline, kernel
from ..kernels.elementary import phasor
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
from .time_basis import TimeBasis

_RIDGE = 1e-5
"""Keeps the inverse within the precision of float32."""
_LEAST_VARIANCE = 1e-25


class ChannelBem(Shared):
    """One slot's model. Each coefficient has the prior variance of its mode times that of its function.

    Each pair of an antenna and a layer is fitted by itself.
    """

    def __init__(self, delay: DelayBasis, times: tuple[TimeBasis, ...]) -> None:
        self.delay, self._times, grid = delay, times, delay.grid
        self.spread = 0
        """Which of the `times` is in use."""
        most = grid.carrier.symbols
        self.coefficients = np.zeros((*delay.learned_powers.shape, most), np.complex64)
        """Shape (antennas, layers, modes, functions)."""
        self.error = real_lanes(*delay.learned_powers.shape[:2], len(delay.tiles), grid.groups)
        """Shape (antennas, layers, tiles, groups): the posterior variance of the response."""
        self._direction = np.zeros(self.coefficients.shape[2:], np.complex64)
        self._gram, self._summed_covariance = np.zeros((2, most, most))
        self._weights = real_lanes(len(delay.tiles), grid.groups)
        """What each symbol tells of each mode of a tile."""
        # The modes' small systems are solved side by side, one in each lane.
        self._covariance, self._precision = real_lanes(most, most), real_lanes(most)
        self._gradient, self._move = complex_lanes(most), complex_lanes(1)
        self.share()

    @inline
    def time(self) -> TimeBasis:
        return self._times[self.spread]

    @kernel
    def start(self, antenna: int, layer: int, noises: NDArray[np.float64], phases: LaneArray) -> None:
        """The Wiener filter of DM-RS, whose raw channel has been projected. `noises` is by grant."""
        delay = self.delay
        modes, coefficients = delay.modes[antenna, layer], self.coefficients[antenna, layer]
        for group in range(len(modes)):
            turn = phasor(-load(phases, group))
            for tile in range(delay.count):
                precision = 1 / noises[delay.tiles[tile, 2]]
                store(self._weights, (tile, group), load(delay.has_dmrs, (tile, group)) * precision)
                for mode in range(delay.first_modes[tile], delay.first_modes[tile + 1]):
                    store(modes, (group, mode), load(modes, (group, mode)) * (turn * precision))
        coefficients[: delay.first_modes[delay.count]].fill(0)
        self._find_directions(antenna, layer)
        self._move_by(antenna, layer, 1.0)
        for term in range(delay.grid.terms):
            delay.expand(
                coefficients, self.time().functions[term], layer, delay.grid.response[term, antenna, layer]
            )

    @kernel
    def step(
        self, antenna: int, layer: int, weight: LaneArray, gradient: LaneArray, only_pilots: bool
    ) -> None:
        """One Newton step of the coefficients, given each element's log-likelihood gradient and curvature.

        The direction takes the weights to be even across a tile, which is exact for DM-RS in white noise;
        its length is exact for any weights. Brings the grid's response up to date, and overwrites `gradient`.
        """
        delay, grid = self.delay, self.delay.grid
        response, columns = grid.response[0, antenna, layer], grid.columns
        delay.project(gradient, antenna, layer, only_pilots)
        for tile in range(delay.count):
            first, end = delay.tiles[tile, 0], delay.tiles[tile, 1]
            for group in range(grid.groups):
                summed = spread(0.0)
                for k in range(first, end):
                    summed += load(weight, (group, k))
                store(self._weights, (tile, group), summed * (1 / ((end - first) * delay.dmrs_shares[tile])))
        slope, curvature = self._find_directions(antenna, layer)
        change = gradient  # no longer needed
        delay.expand(self._direction, self.time().functions[0], layer, change)
        data_curvature = spread(0.0)
        for group in range(grid.groups):
            for k in range(columns):
                data_curvature += load(weight, (group, k)) * power(load(change, (group, k)))
        length = np.float32(slope / max(curvature + total(data_curvature), 1e-30))
        self._move_by(antenna, layer, float(length))
        for group in range(grid.groups):
            for k in range(columns):
                store(response, (group, k), load(response, (group, k)) + load(change, (group, k)) * length)
        for term in range(1, grid.terms):
            delay.expand(
                self.coefficients[antenna, layer],
                self.time().functions[term],
                layer,
                grid.response[term, antenna, layer],
            )

    @kernel
    def _find_directions(self, antenna: int, layer: int) -> tuple[float, float]:
        """Returns the slope along them, and the prior's curvature."""
        delay, slope, curvature = self.delay, 0.0, 0.0
        for tile in range(delay.count):
            low, high = delay.first_modes[tile], delay.first_modes[tile + 1]
            self._measure_gram(tile)
            if not delay.has_layer(tile, layer):
                self._direction[low:high].fill(0)
                high = low
            for first in range(low, high, WIDTH):
                modes = min(high - first, WIDTH)
                self._pose_systems(antenna, layer, first, modes)
                more_slope, more_curvature = self._solve_systems(first, modes)
                slope, curvature = slope + more_slope, curvature + more_curvature
            self._predict_error(tile, self.error[antenna, layer])
        return slope, curvature

    @inline
    def _move_by(self, antenna: int, layer: int, length: float) -> None:
        coefficients, count = self.coefficients[antenna, layer], len(self.time().powers)
        for mode in range(self.delay.first_modes[self.delay.count]):
            for q in range(count):
                coefficients[mode, q] += np.float32(length) * self._direction[mode, q]

    @inline
    def _measure_gram(self, tile: int) -> None:
        """The Gram matrix of the functions of time."""
        gram, functions, count = self._gram, self.time().functions, len(self.time().powers)
        for row in range(count):
            for column in range(row + 1):
                summed = spread(0.0)
                for group in range(functions.shape[1]):
                    product = load(functions, (0, group, row)) * load(functions, (0, group, column))
                    summed += load(self._weights, (tile, group)) * product
                gram[row, column] = gram[column, row] = total(summed)
                self._summed_covariance[row, column] = self._summed_covariance[column, row] = 0

    @inline
    def _pose_systems(self, antenna: int, layer: int, first: int, modes: int) -> None:
        """Each mode's gradient and Hessian. The lanes beyond `modes` get a system whose solution is zero."""
        projected, functions, gram = self.delay.modes[antenna, layer], self.time().functions, self._gram
        gradient, precision, hessian = self._gradient, self._precision, self._covariance
        powers = self.time().powers
        learned, coefficients = self.delay.learned_powers[antenna, layer], self.coefficients[antenna, layer]
        for q in range(len(powers)):
            store(gradient, q, 0j)
            store(precision, q, 1.0)
            for lane in range(modes):
                matched = spread(0j)
                for group in range(len(projected)):
                    matched += load(projected, (group, first + lane)) * load(functions, (0, group, q))
                precision[q, lane] = 1 / (learned[first + lane] * powers[q] + _LEAST_VARIANCE)
                pull = total(matched) - precision[q, lane] * coefficients[first + lane, q]
                gradient[q, 0, lane], gradient[q, 1, lane] = pull.real, pull.imag
            for column in range(len(powers)):
                store(hessian, (q, column), gram[q, column])
            store(hessian, (q, q), load(precision, q) + gram[q, q] * (1 + _RIDGE))

    @inline
    def _solve_systems(self, first: int, modes: int) -> tuple[float, float]:
        covariance, gradient, precision = self._covariance, self._gradient, self._precision
        count = len(self.time().powers)
        _invert(covariance, count)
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
                self._direction[first + lane, q] = complex(self._move[0, 0, lane], self._move[0, 1, lane])
        return total(slope), total(curvature)

    @inline
    def _predict_error(self, tile: int, error: LaneArray) -> None:
        covariance, functions, delay = self._summed_covariance, self.time().functions, self.delay
        dmrs_subcarriers = (delay.tiles[tile, 1] - delay.tiles[tile, 0]) * delay.dmrs_shares[tile]
        for group in range(functions.shape[1]):
            variance = spread(0.0)
            for row in range(functions.shape[2]):
                for column in range(functions.shape[2]):
                    product = load(functions, (0, group, row)) * load(functions, (0, group, column))
                    variance += product * covariance[row, column]
            store(error, (tile, group), maximum(variance, 0.0) * (1 / dmrs_subcarriers))


@inline
def _invert(matrices: LaneArray, count: int) -> None:
    """Gauss-Jordan in place. They are small and positive definite, so they need no pivoting."""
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
