"""The channel, delay and carrier offset that an SSB's known elements show."""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from ...nr.ssb import SUBCARRIERS
from .ssb_tap import SYMBOL, Grid

_TAPS = 1024
_NEAR = np.arange(-_TAPS // 14, _TAPS // 14 + 1)
"""Paths are sought within a prefix of the strongest."""
_WEAKEST_PATH, _ABOVE_NOISE = 1 / 30, 5.0
BLOCK = 24
"""Subcarriers over which a channel that fits the prefix stays roughly the same."""
_K = np.arange(SUBCARRIERS)
_LEAKAGE = np.divide(1, _K[:, None] - _K, out=np.zeros((len(_K), len(_K))), where=_K[:, None] != _K)
_LEAKAGE = _LEAKAGE.astype(np.complex64)
"""What a small carrier offset, in subcarriers, moves from each subcarrier to each other."""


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
    taper = np.sin(np.pi * np.arange(1, count + 1, dtype=np.float32) / (count + 1))
    taps = scipy.fft.ifft(responses * taper, _TAPS).reshape(-1, _TAPS)
    profile = (taps.real**2 + taps.imag**2).sum(axis=0)
    peak, noise = int(profile.argmax()), float(np.partition(profile, _TAPS // 2)[_TAPS // 2]) + 1e-30
    near, top = profile.take(peak + _NEAR, mode="wrap"), float(profile[peak])
    weights = np.where(near >= min(max(top * _WEAKEST_PATH, _ABOVE_NOISE * noise), top / 2), near, 0) + 1e-35
    centre = float(weights @ _NEAR / weights.sum())
    variance = float(weights @ (_NEAR - centre) ** 2 / weights.sum()) - (_TAPS / 2 / count) ** 2
    return Paths(math.remainder((peak + centre) / _TAPS, 1), math.sqrt(max(variance, 0)) / _TAPS, top / noise)


def ramp(delay: float) -> NDArray[np.complex64]:
    """Takes that delay out of a symbol."""
    return np.asarray(np.exp(1j * math.tau * delay * _K), np.complex64)


def sliding_sum(values: Grid, width: int) -> Grid:
    sums = np.zeros((*values.shape[:-1], values.shape[-1] + 1), values.dtype)
    np.cumsum(values, axis=-1, out=sums[..., 1:])
    k = _K[: values.shape[-1]]
    return sums.take(k + width // 2 + 1, -1, mode="clip") - sums.take(k - width // 2, -1, mode="clip")


def channel(grid: Grid, known: Grid, delay: float, width: int) -> tuple[Grid, NDArray[np.complex64]]:
    """One response, smoothed over `width` subcarriers, times a phase for each symbol. Also those phases."""
    straight = ramp(delay)
    responses = grid * (known.conj() * straight)
    blocks = responses.reshape(*grid.shape[:2], -1, BLOCK).sum(axis=3).swapaxes(0, 1).reshape(len(known), -1)
    phases = np.exp(1j * np.angle(np.linalg.eigh(blocks @ blocks.conj().T)[1][:, -1]))
    counts = sliding_sum((known != 0).sum(axis=0, dtype=np.float32), width)
    smooth = sliding_sum(phases.conj() @ responses, width) * (straight.conj() / np.maximum(counts, 1))
    return smooth[:, None] * phases[:, None], phases


def fit(grid: Grid, known: Grid, delay: float) -> Fit:
    is_known, width = known != 0, BLOCK // 2 + 1
    responses, phases = channel(grid, known, delay, width)
    model = responses * known
    # The PSS may be sent 3 dB stronger than the rest.
    model[:, 0] *= np.vdot(model[:, 0], grid[:, 0]).real / (np.vdot(model[:, 0], model[:, 0]).real + 1e-30)
    leaked, error = (model.reshape(-1, SUBCARRIERS) @ _LEAKAGE).reshape(grid.shape) * is_known, grid - model
    cfo = float(np.vdot(leaked, error).real / (np.vdot(leaked, leaked).real + 1e-30))
    rest, received = (error - cfo * leaked)[:, 1:] * is_known[1:], grid[:, 1:] * is_known[1:]
    count = len(grid) * int(is_known[1:].sum())
    fitted_share = int(is_known.any(axis=0).sum()) / int(is_known.sum()) / width
    noise = float(np.vdot(rest, rest).real) / count / (1 - fitted_share) + 1e-30
    level = max(float(np.vdot(received, received).real) / count - noise, noise / count)
    turn = float(np.angle(np.vdot(phases[:-1], phases[1:]))) - math.tau * cfo * SYMBOL
    return Fit(cfo, turn, level, noise)
