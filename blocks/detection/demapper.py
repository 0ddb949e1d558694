"""Exact soft bits and soft symbols of square QAM, one axis at a time."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from ..kernels import inline, kernel
from ..kernels.elementary import exp, log
from ..kernels.lanes import (
    WIDTH,
    LaneArray,
    Lanes,
    conj,
    imag,
    load,
    make_complex,
    maximum,
    power,
    real,
    spread,
    store,
)
from ..nr.qam import modulate


@cache
def axis_levels(bits_per_symbol: int) -> tuple[float, ...]:
    """The amplitudes on one axis. Bit b of a level's index is the axis's bit b.

    A tuple's length is part of its type, so each constellation gets a kernel with its loops unrolled.
    """
    per_axis = bits_per_symbol // 2
    bits: NDArray[np.uint8] = np.zeros((2**per_axis, bits_per_symbol), np.uint8)
    bits[:, ::2] = np.arange(2**per_axis)[:, None] >> np.arange(per_axis) & 1
    return tuple(float(level) for level in modulate(bits.ravel(), bits_per_symbol).real)


@inline
def _bits_of(levels: tuple[float, ...]) -> int:
    return 1 + (len(levels) > 2) + (len(levels) > 4) + (len(levels) > 8)


@inline
def _weigh_levels(
    matched: Lanes,
    snr: Lanes,
    levels: tuple[float, ...],
    prior_llr: LaneArray,
    at: tuple[int, int, int],
    use_prior: bool,
    odds: LaneArray,
) -> None:
    """Fill `odds` with each level's probability, relative to the likeliest."""
    group, k, axis = at
    best = spread(-np.inf)
    for index in range(len(levels)):
        metric = (matched - snr * levels[index]) * levels[index]
        for bit in range(_bits_of(levels)):
            if use_prior and index >> bit & 1:
                metric -= load(prior_llr, (group, k, 2 * bit + axis))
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


@kernel
def weigh_symbols(
    observed: LaneArray,
    noise: LaneArray,
    response: LaneArray,
    is_data: LaneArray,
    pilots: LaneArray,
    levels: tuple[float, ...],
    prior_llr: LaneArray,
    use_prior: bool,
    want_bits: bool,
    llr: LaneArray,
    mean: LaneArray,
    variance: LaneArray,
) -> None:
    """Fill `llr` with extrinsic ln P(0)/P(1) if `want_bits`, and else `mean` and `variance`."""
    odds = np.empty((len(levels), WIDTH), np.float32)
    for group in range(len(observed)):
        for k in range(observed.shape[1]):
            at, channel = (group, k), load(response, (0, group, k))
            weight = 1.0 / load(noise, at)
            matched, snr = conj(channel) * load(observed, at) * (2.0 * weight), power(channel) * weight
            in_phase = quadrature = doubt = spread(0.0)
            for axis in range(2):
                along = imag(matched) if axis else real(matched)
                _weigh_levels(along, snr, levels, prior_llr, (group, k, axis), use_prior, odds)
                if want_bits:
                    for bit in range(_bits_of(levels)):
                        position, value = (group, k, 2 * bit + axis), _bit_llr(odds, levels, bit)
                        store(llr, position, value - load(prior_llr, position) if use_prior else value)
                else:
                    level, spread_of_level = _moments(odds, levels)
                    in_phase, quadrature, doubt = quadrature, level, doubt + spread_of_level
            if not want_bits:
                store(mean, at, make_complex(in_phase, quadrature) * load(is_data, at) + load(pilots, at))
                store(variance, at, doubt * load(is_data, at))
