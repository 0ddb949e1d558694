"""The channel BEM with a prior: delay modes times functions of time, fitted to weighted elements."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..kernels import inline, kernel
from ..kernels.lanes import WIDTH, LaneArray, load, power, spread, store, total
from .delay import DelayBasis, from_modes, to_modes


class ChannelBem(NamedTuple):
    """One slot's model: the bases, the prior and the coefficients."""

    delay: DelayBasis
    shift: NDArray[np.complex64]
    functions: LaneArray
    """Of time, as in `TimeBasis`."""
    function_powers: NDArray[np.float64]
    mode_powers: NDArray[np.float32]
    coefficients: NDArray[np.complex128]
    """Shape (tiles, modes, functions). Each has the prior variance of its mode times its function."""
    modes: LaneArray
    """Working memory, shape (groups, tiles, modes)."""


@kernel
def learn_mode_powers(
    basis: DelayBasis, modes: LaneArray, looks: int, noise: float
) -> tuple[NDArray[np.float32], float]:
    """Each mode's prior variance, half from the window's shape and half measured; and the total power."""
    measured = np.empty_like(basis.powers)
    for tile in range(len(measured)):
        for mode in range(measured.shape[1]):
            energy = spread(0.0)
            for group in range(len(modes)):
                energy += power(load(modes, (group, tile, mode)))
            measured[tile, mode] = total(energy) / looks - noise
    channel_power = max(measured.sum(), noise) / basis.powers.sum()
    for tile in range(len(measured)):
        for mode in range(measured.shape[1]):
            measured[tile, mode] = (
                channel_power * basis.powers[tile, mode] + max(measured[tile, mode], 0)
            ) / 2
    return measured, channel_power


@kernel
def _synthesise(
    bem: ChannelBem, coefficients: NDArray[np.complex128], term: int, response: LaneArray
) -> None:
    tiles, modes, functions = coefficients.shape
    for group in range(len(response)):
        for tile in range(tiles):
            for mode in range(modes):
                value = spread(0j)
                for q in range(functions):
                    value += load(bem.functions, (term, group, q)) * coefficients[tile, mode, q]
                store(bem.modes, (group, tile, mode), value)
    from_modes(bem.delay, bem.shift, bem.modes, response)


@inline
def _gram(bem: ChannelBem, weight: LaneArray, tile: int, gram: NDArray[np.float64]) -> None:
    """The Gram matrix of the functions of time, were the weights even across the tile."""
    first, end = bem.delay.tile_edges[tile], bem.delay.tile_edges[tile + 1]
    gram[:] = 0
    for group in range(len(weight)):
        mean_weight = spread(0.0)
        for k in range(first, end):
            mean_weight += load(weight, (group, k))
        mean_weight *= 1 / ((end - first) * bem.delay.dmrs_share)
        for row in range(len(gram)):
            weighted = mean_weight * load(bem.functions, (0, group, row))
            for column in range(len(gram)):
                gram[row, column] += total(weighted * load(bem.functions, (0, group, column)))


@inline
def _invert(matrix: NDArray[np.float64]) -> None:
    """Gauss-Jordan in place. The matrix is small and positive definite, so it needs no pivoting."""
    count = len(matrix)
    for pivot in range(count):
        inverse = 1 / matrix[pivot, pivot]
        matrix[pivot, pivot] = 1
        for column in range(count):
            matrix[pivot, column] *= inverse
        for row in range(count):
            if row != pivot:
                factor, matrix[row, pivot] = matrix[row, pivot], 0
                for column in range(count):
                    matrix[row, column] -= factor * matrix[pivot, column]


@kernel
def _newton_direction(
    bem: ChannelBem, weight: LaneArray, direction: NDArray[np.complex128], error: LaneArray
) -> tuple[float, float]:
    """From the gradient in `bem.modes`: the direction, its slope, and the prior's curvature along it."""
    tiles, modes, count = direction.shape
    gram, covariance = np.empty((count, count)), np.empty((count, count))
    summed_covariance, gradient = np.zeros((count, count)), np.empty(count, np.complex128)
    slope = curvature = 0.0
    for tile in range(tiles):
        _gram(bem, weight, tile, gram)
        for mode in range(modes):
            for q in range(count):
                precision = 1 / (bem.mode_powers[tile, mode] * bem.function_powers[q])
                projected = spread(0j)
                for group in range(len(weight)):
                    projected += load(bem.modes, (group, tile, mode)) * load(bem.functions, (0, group, q))
                gradient[q] = total(projected) - precision * bem.coefficients[tile, mode, q]
                for column in range(count):
                    covariance[q, column] = gram[q, column]
                covariance[q, q] += precision + 1e-6 * gram[q, q]
            _invert(covariance)
            for q in range(count):
                move = 0j
                for column in range(count):
                    move += covariance[q, column] * gradient[column]
                    summed_covariance[q, column] += covariance[q, column]
                direction[tile, mode, q] = move
                slope += (move.conjugate() * gradient[q]).real
                curvature += (move.real**2 + move.imag**2) / (
                    bem.mode_powers[tile, mode] * bem.function_powers[q]
                )
    _error_variance(bem, summed_covariance, error)
    return slope, curvature


@inline
def _error_variance(bem: ChannelBem, covariance: NDArray[np.float64], error: LaneArray) -> None:
    dmrs_subcarriers = len(bem.shift) * bem.delay.dmrs_share
    for group in range(len(error)):
        for lane in range(WIDTH):
            variance = 0.0
            for row in range(len(covariance)):
                for column in range(len(covariance)):
                    product = bem.functions[0, group, row, lane] * bem.functions[0, group, column, lane]
                    variance += covariance[row, column] * product
            error[group, lane] = max(variance, 0) / dmrs_subcarriers


@kernel
def fit_channel(
    bem: ChannelBem, weight: LaneArray, gradient: LaneArray, response: LaneArray, error: LaneArray
) -> None:
    """One Newton step of the coefficients, given each element's log-likelihood gradient and curvature.

    The direction takes the weights to be even across a tile, which is exact for DM-RS in white noise;
    its length is exact for any weights. Fills every term of `response`, and `error` with each symbol's
    posterior variance.
    """
    to_modes(bem.delay, bem.shift, gradient, bem.modes)
    direction = np.empty_like(bem.coefficients)
    slope, curvature = _newton_direction(bem, weight, direction, error)
    _synthesise(bem, direction, 0, response[0])
    data_curvature = spread(0.0)
    for group in range(len(weight)):
        for k in range(weight.shape[1]):
            data_curvature += load(weight, (group, k)) * power(load(response, (0, group, k)))
    length = slope / max(curvature + total(data_curvature), 1e-30)
    for index in range(direction.size):
        bem.coefficients.flat[index] += length * direction.flat[index]
    for term in range(len(response)):
        _synthesise(bem, bem.coefficients, term, response[term])
