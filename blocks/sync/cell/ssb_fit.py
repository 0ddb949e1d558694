"""The channel, delay and carrier offset that an SSB's known elements show."""

import cmath
import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from ...kernels import inline, kernel
from ...nr.ssb import SUBCARRIERS, SYMBOLS
from .ssb_tap import SYMBOL, Grid

Row = NDArray[np.complex64]

_TAPS = 1024
_NEAR = _TAPS // 14
"""Paths are sought within a prefix of the strongest."""
_WEAKEST_PATH, _ABOVE_NOISE = 1 / 30, 5.0
BLOCK = 24
"""Subcarriers over which a channel that fits the prefix stays roughly the same."""
_SQUARINGS = 8
"""A matrix to the power 256 has little left but its first eigenvector."""
_LEAKAGE = np.array([-1 / apart if apart else 0 for apart in range(1 - SUBCARRIERS, SUBCARRIERS)], np.float32)
"""What a small carrier offset, in subcarriers, moves to the subcarriers from 239 below to 239 above."""


class Paths(NamedTuple):
    """In symbols without a prefix, from the start of the FFT window."""

    delay: float
    spread: float
    strength: float
    """The strongest path's power, over that of noise."""


class Fit(NamedTuple):
    cfo: float
    """In subcarriers, from within the symbols, so that phase compensation has no part in it."""
    turn: float
    """In radians from each symbol to the next, less what `cfo` explains."""
    level: float
    noise: float


def paths(responses: Grid) -> Paths:
    """From the response on adjacent subcarriers (the last axis), each row with a phase of its own."""
    count = responses.shape[-1]
    profile = _profile(scipy.fft.ifft(responses.reshape(-1, count) * _taper(count), _TAPS))
    noise = float(np.partition(profile, _TAPS // 2)[_TAPS // 2]) + 1e-30
    centre, variance, top = _strongest_cluster(profile, noise)
    spread = math.sqrt(max(variance - (_TAPS / 2 / count) ** 2, 0))
    return Paths(math.remainder(centre / _TAPS, 1), spread / _TAPS, top / noise)


@kernel
def ramp(delay: float) -> Row:
    """Takes that delay out of a symbol."""
    values, value, step = np.empty(SUBCARRIERS, np.complex64), 1 + 0j, cmath.rect(1.0, math.tau * delay)
    for k in range(SUBCARRIERS):
        values[k], value = value, value * step
    return values


@kernel
def sliding_sum(rows: NDArray[np.complex64], width: int) -> NDArray[np.complex64]:
    """Of the `width` values around each, as far as its row has them."""
    sums, count, half = np.empty_like(rows), rows.shape[1], width // 2
    for row in range(len(rows)):
        total = 0j
        for k in range(-half, count):
            total += rows[row, k + half] if k + half < count else 0j
            total -= rows[row, k - half - 1] if k > half else 0j
            if k >= 0:
                sums[row, k] = total
    return sums


@kernel
def channel(grid: Grid, known: Grid, delay: float, width: int) -> tuple[Grid, Row]:
    """One response, smoothed over `width` subcarriers, times a phase for each symbol. Also those phases."""
    straight, responses = ramp(delay), np.empty_like(grid)
    for antenna, symbol, k in np.ndindex(grid.shape):
        responses[antenna, symbol, k] = grid[antenna, symbol, k] * known[symbol, k].conjugate() * straight[k]
    phases = _symbol_phases(responses)
    sums = np.zeros((len(grid) + 1, SUBCARRIERS), np.complex64)  # the last row counts what is known
    for symbol, k in np.ndindex(known.shape):
        sums[-1, k] += known[symbol, k] != 0
        for antenna in range(len(grid)):
            sums[antenna, k] += responses[antenna, symbol, k] * phases[symbol].conjugate()
    sums = sliding_sum(sums, width)
    for antenna, symbol, k in np.ndindex(grid.shape):
        smooth = sums[antenna, k] * (1 / max(sums[-1, k].real, 1))
        responses[antenna, symbol, k] = smooth * straight[k].conjugate() * phases[symbol]
    return responses, phases


@kernel
def fit(grid: Grid, known: Grid, delay: float) -> Fit:
    """grid = model + cfo leakage(model) + noise on the known elements, where model = channel x known."""
    width = BLOCK // 2 + 1
    model, phases = channel(grid, known, delay, width)
    common, energy = 0.0, 1e-30
    for antenna, symbol, k in np.ndindex(grid.shape):
        model[antenna, symbol, k] *= known[symbol, k]
        if symbol == 0:
            common += _dot(model[antenna, 0, k], grid[antenna, 0, k])
            energy += _dot(model[antenna, 0, k], model[antenna, 0, k])
    for antenna, k in np.ndindex(len(grid), SUBCARRIERS):  # the PSS may be sent 3 dB stronger than the rest
        model[antenna, 0, k] *= common / energy
    leaked, common, energy = _leakage(model), 0.0, 1e-30
    for at in np.ndindex(grid.shape):
        if known[at[1:]]:
            common += _dot(leaked[at], grid[at] - model[at])
            energy += _dot(leaked[at], leaked[at])
    cfo, rest, received, count = common / energy, 0.0, 0.0, 0
    for at in np.ndindex(grid.shape):
        if at[1] > 0 and known[at[1:]]:
            error = grid[at] - model[at] - cfo * leaked[at]
            rest += _dot(error, error)
            received += _dot(grid[at], grid[at])
            count += 1
    noise = rest / count / (1 - _columns_an_element(known) / width) + 1e-30
    steps = 0j
    for symbol in range(1, SYMBOLS):
        steps += phases[symbol] * phases[symbol - 1].conjugate()
    turn = cmath.phase(steps) - math.tau * cfo * SYMBOL
    return Fit(cfo, turn, max(received / count - noise, noise / count), noise)


@cache
def _taper(count: int) -> NDArray[np.float32]:
    return np.sin(np.pi * np.arange(1, count + 1, dtype=np.float32) / (count + 1))


@kernel
def _profile(taps: NDArray[np.complex64]) -> NDArray[np.float64]:
    powers = np.zeros(_TAPS)
    for row, tap in np.ndindex(taps.shape):
        powers[tap] += _dot(taps[row, tap], taps[row, tap])
    return powers


@kernel
def _strongest_cluster(profile: NDArray[np.float64], noise: float) -> tuple[float, float, float]:
    """The mean and the variance of its delays, in taps, and its highest power."""
    peak = profile.argmax()
    top = profile[peak]
    least = min(max(top * _WEAKEST_PATH, _ABOVE_NOISE * noise), top / 2)
    total, first, second = 1e-35, 0.0, 0.0
    for apart in range(-_NEAR, _NEAR + 1):
        power = profile[(peak + apart) % _TAPS]
        if power >= least:
            total, first, second = total + power, first + power * apart, second + power * apart**2
    return peak + first / total, second / total - (first / total) ** 2, top


@inline
def _symbol_phases(responses: Grid) -> Row:
    """Those of the first eigenvector of the symbols' correlations."""
    gram, sums = np.zeros((SYMBOLS, SYMBOLS), np.complex128), np.empty(SYMBOLS, np.complex128)
    for antenna, block in np.ndindex(len(responses), SUBCARRIERS // BLOCK):
        for symbol in range(SYMBOLS):
            sums[symbol] = responses[antenna, symbol, block * BLOCK : (block + 1) * BLOCK].sum()
        for one, other in np.ndindex(gram.shape):
            gram[one, other] += sums[one] * sums[other].conjugate()
    strongest = 0
    for _ in range(_SQUARINGS):
        for symbol in range(SYMBOLS):
            strongest = symbol if gram[symbol, symbol].real > gram[strongest, strongest].real else strongest
        scale, square = 1 / (gram[strongest, strongest].real + 1e-100) ** 2, np.zeros_like(gram)
        for one, between, other in np.ndindex(SYMBOLS, SYMBOLS, SYMBOLS):
            square[one, other] += gram[one, between] * gram[between, other] * scale
        gram = square
    phases = np.empty(SYMBOLS, np.complex64)
    for symbol in range(SYMBOLS):
        phases[symbol] = cmath.rect(1.0, cmath.phase(gram[symbol, strongest]))
    return phases


@inline
def _leakage(model: Grid) -> Grid:
    leaked = np.zeros_like(model)
    for antenna, symbol, k in np.ndindex(model.shape):
        value, row, shares = (
            model[antenna, symbol, k],
            leaked[antenna, symbol],
            _LEAKAGE[SUBCARRIERS - 1 - k :],
        )
        if value:
            for other in range(SUBCARRIERS):
                row[other] += np.complex64(complex(value.real * shares[other], value.imag * shares[other]))
    return leaked


@inline
def _columns_an_element(known: Grid) -> float:
    """The subcarriers that hold a known element, over the number of those."""
    columns = elements = 0
    for k in range(SUBCARRIERS):
        own = 0
        for symbol in range(SYMBOLS):
            own += known[symbol, k] != 0
        columns, elements = columns + (own > 0), elements + own
    return columns / elements


@inline
def _dot(one: Any, other: Any) -> float:
    product: float = one.real * other.real + one.imag * other.imag
    return product
