"""The front end's loops over one antenna's samples. A piece is a quarter of a symbol."""

import cmath
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...kernels import inline, kernel
from ...kernels.lanes import WIDTH, load, spread, store, total

PIECES_PER_SYMBOL = 4
_GLANCED_PARTS = 32
Row = NDArray[np.complex64]


class Pieces(NamedTuple):
    """For each whole piece, the mean of x, of |x|² and of x²."""

    means: NDArray[np.complex128]
    powers: NDArray[np.float64]
    squares: NDArray[np.complex128]


@kernel
def measure(samples: Row, size: int) -> Pieces:
    count = len(samples) // size
    means, powers, squares = np.empty(count, np.complex128), np.empty(count), np.empty(count, np.complex128)
    for index in range(count):
        piece = samples[index * size :]
        i = q = ii = qq = iq = np.float32(0)
        for n in range(size):
            real, imag = piece[n].real, piece[n].imag
            i, q, ii, qq, iq = i + real, q + imag, ii + real * real, qq + imag * imag, iq + real * imag
        means[index], powers[index] = complex(i, q) / size, (ii + qq) / size
        squares[index] = complex(ii - qq, 2 * iq) / size
    return Pieces(means, powers, squares)


@kernel
def glance(samples: Row, dc: complex) -> tuple[float, float]:
    """The power of the loudest of 32 parts. And how far their means lie from `dc`: the power of their sum
    over the sum of their powers, which is about 1 by chance. There must be a multiple of 256 samples.
    """
    vectors = samples.view(np.float32).reshape(_GLANCED_PARTS, -1, WIDTH)
    size, sums = len(samples) // _GLANCED_PARTS, np.empty((1, WIDTH), np.float32)
    loudest, whole, scatter = 0.0, 0j, 0.0
    for part in range(_GLANCED_PARTS):
        level = energy = spread(0.0)
        for n in range(vectors.shape[1]):
            value = load(vectors, (part, n))
            level += value
            energy += value * value
        store(sums, 0, level)
        rest = complex(sums[0, ::2].sum(), sums[0, 1::2].sum()) / size - dc
        loudest = np.maximum(loudest, total(energy) / size)  # which keeps a NaN
        whole += rest
        scatter += abs(rest) ** 2
    return loudest, abs(whole) ** 2 / scatter if scatter else 0.0


@kernel
def mix_down(samples: Row, size: int, step: float) -> NDArray[np.complex128]:
    """The mean of each whole piece of samples[n] exp(-j step n)."""
    ramp, means = _ramp(-step, size), np.empty(len(samples) // size, np.complex128)
    for index in range(len(means)):
        piece, real, imag = samples[index * size :], np.float32(0), np.float32(0)
        for n in range(size):
            product = piece[n] * ramp[n]
            real, imag = real + product.real, imag + product.imag
        means[index] = complex(real, imag) * cmath.rect(1 / size, -step * size * index)
    return means


@kernel
def subtract(samples: Row, size: int, step: float, envelope: NDArray[np.complex128]) -> Row:
    """samples[n] - e(n) exp(j step n), where e has a value and a slope from `envelope` in each piece."""
    ramp, out, last = _ramp(step, size), np.empty_like(samples), len(envelope) - 1
    sloped = ramp * ((np.arange(size) - (size - 1) / 2) / size).astype(np.float32)
    for first in range(0, len(samples), size):
        index, turn = min(first // size, last), cmath.rect(1.0, step * first)
        before, after = max(index - 1, 0), min(index + 1, last)
        value = np.complex64(envelope[index] * turn)
        slope = np.complex64((envelope[after] - envelope[before]) / (after - before) * turn)
        source, target = samples[first:], out[first:]
        for n in range(min(size, len(source))):
            target[n] = source[n] - value * ramp[n] - slope * sloped[n]
    return out


@kernel
def subtract_steady(samples: Row, dc: complex, image: complex) -> Row:
    """First `dc`, and then that share of the conjugate."""
    out, offset, factor = np.empty_like(samples), np.complex64(dc), np.complex64(image)
    for n in range(len(samples)):
        out[n] = samples[n] - offset - factor * (samples[n] - offset).conjugate()
    return out


@inline
def _ramp(step: float, size: int) -> Row:
    ramp, value, advance = np.empty(size, np.complex64), 1 + 0j, cmath.rect(1.0, step)
    for n in range(size):
        ramp[n], value = value, value * advance
    return ramp
