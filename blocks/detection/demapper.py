"""Soft bits and soft symbols of square QAM, one axis at a time."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..kernels import inline, kernel
from ..kernels.elementary import exp, log
from ..kernels.lanes import (
    WIDTH,
    LaneArray,
    Lanes,
    imag,
    load,
    load_bytes,
    magnitude,
    make_complex,
    maximum,
    minimum,
    real,
    spread,
    store,
    store_bytes,
)
from ..nr.ldpc_decoder import STEPS_PER_NAT, STRONGEST_INPUT
from ..nr.qam import modulate


class Place(NamedTuple):
    """One layer of one grant: its columns in the grid, and where their soft bits lie."""

    layer: int
    first: int
    end: int
    first_bit_column: int
    stride: int


def _axis_levels(bits_per_symbol: int) -> tuple[float, ...]:
    """The amplitudes on one axis. Bit b of a level's index is the axis's bit b.

    A tuple's length is part of its type, so each constellation gets a kernel with its loops unrolled.
    """
    per_axis = bits_per_symbol // 2
    bits: NDArray[np.uint8] = np.zeros((2**per_axis, bits_per_symbol), np.uint8)
    bits[:, ::2] = np.arange(2**per_axis)[:, None] >> np.arange(per_axis) & 1
    return tuple(float(level) for level in modulate(bits.ravel(), bits_per_symbol).real)


_QPSK, _QAM16, _QAM64, _QAM256 = map(_axis_levels, (2, 4, 6, 8))


@inline
def _bits_of(levels: tuple[float, ...]) -> int:
    return 1 + (len(levels) > 2) + (len(levels) > 4) + (len(levels) > 8)


@inline
def _weigh_levels(
    matched: Lanes,
    snr: Lanes,
    levels: tuple[float, ...],
    prior: NDArray[np.int8],
    at: tuple[int, int, int],
    use_prior: bool,
    odds: LaneArray,
) -> None:
    """Fill `odds` with each level's probability, relative to the likeliest."""
    group, k, axis = at
    best = spread(-np.inf)
    for index in range(len(levels)):
        metric = (2.0 * matched - snr * levels[index]) * levels[index]
        for bit in range(_bits_of(levels)):
            if use_prior and index >> bit & 1:
                metric -= load_bytes(prior, (2 * bit + axis, group, k)) * (1 / STEPS_PER_NAT)
        store(odds, index, metric)
        best = maximum(best, metric)
    for index in range(len(levels)):
        store(odds, index, exp(load(odds, index) - best))


@inline
def _bit_llr(odds: LaneArray, levels: tuple[float, ...], bit: int) -> Lanes:
    zero = one = spread(0.0)
    for index in range(len(levels)):
        if index >> bit & 1:
            one += load(odds, index)
        else:
            zero += load(odds, index)
    return log(zero / one)


@inline
def _moments(odds: LaneArray, levels: tuple[float, ...]) -> tuple[Lanes, Lanes]:
    weight = first = second = spread(0.0)
    for index in range(len(levels)):
        weight += load(odds, index)
        first += load(odds, index) * levels[index]
        second += load(odds, index) * (levels[index] * levels[index])
    scale = 1.0 / weight
    mean = first * scale
    return mean, maximum(second * scale - mean * mean, 0.0)


@inline
def _store_soft_bit(llr: NDArray[np.int8], at: tuple[int, int, int], steps: Lanes) -> None:
    store_bytes(llr, at, minimum(maximum(steps, -STRONGEST_INPUT), STRONGEST_INPUT))


@kernel
def _weigh(
    levels: tuple[float, ...],
    place: Place,
    matched: LaneArray,
    snr: LaneArray,
    prior: NDArray[np.int8],
    use_prior: bool,
    want_bits: bool,
    llr: NDArray[np.int8],
    mean: LaneArray,
    variance: LaneArray,
) -> None:
    odds = np.empty((len(levels), WIDTH), np.float32)
    for group in range(matched.shape[1]):
        for k in range(place.first, place.end):
            at, column = (place.layer, group, k), place.first_bit_column + (k - place.first) * place.stride
            in_phase = quadrature = doubt = spread(0.0)
            for axis in range(2):
                along = imag(load(matched, at)) if axis else real(load(matched, at))
                _weigh_levels(along, load(snr, at), levels, prior, (group, column, axis), use_prior, odds)
                if want_bits:
                    for bit in range(_bits_of(levels)):
                        position = 2 * bit + axis, group, column
                        steps = _bit_llr(odds, levels, bit) * STEPS_PER_NAT
                        if use_prior:
                            steps -= load_bytes(prior, position)
                        _store_soft_bit(llr, position, steps)
                else:
                    level, spread_of_level = _moments(odds, levels)
                    in_phase, quadrature, doubt = quadrature, level, doubt + spread_of_level
            if not want_bits:
                store(mean, at, make_complex(in_phase, quadrature))
                store(variance, at, doubt)


@kernel
def weigh_symbols(
    order: int,
    place: Place,
    matched: LaneArray,
    snr: LaneArray,
    prior: NDArray[np.int8],
    use_prior: bool,
    want_bits: bool,
    llr: NDArray[np.int8],
    mean: LaneArray,
    variance: LaneArray,
) -> None:
    """Fill `llr` with the exact extrinsic ln P(0)/P(1) if `want_bits`, and else `mean` and `variance`."""
    rest = place, matched, snr, prior, use_prior, want_bits, llr, mean, variance
    if order == 2:
        _weigh(_QPSK, *rest)
    elif order == 4:
        _weigh(_QAM16, *rest)
    elif order == 6:
        _weigh(_QAM64, *rest)
    elif order == 8:
        _weigh(_QAM256, *rest)


@kernel
def fold_symbols(order: int, place: Place, matched: LaneArray, snr: LaneArray, llr: NDArray[np.int8]) -> None:
    """Rough soft bits: each is the distance to its nearest boundary, which a fold brings to zero."""
    half_gap = math.sqrt(1.5 / (2**order - 1))
    slope = 4 * half_gap * STEPS_PER_NAT
    for group in range(matched.shape[1]):
        for k in range(place.first, place.end):
            at, column = (place.layer, group, k), place.first_bit_column + (k - place.first) * place.stride
            value = load(matched, at) * slope
            fold = load(snr, at) * (slope * half_gap * (1 << order // 2 - 1))
            in_phase, quadrature = real(value), imag(value)
            for bit in range(0, order, 2):
                _store_soft_bit(llr, (bit, group, column), in_phase)
                _store_soft_bit(llr, (bit + 1, group, column), quadrature)
                in_phase, quadrature = fold - magnitude(in_phase), fold - magnitude(quadrature)
                fold *= 0.5
