"""Overlap-save convolution with a response that moves, sixteen blocks at once.

A product of spectra does not care for the order of their bins. So these FFTs work in place and leave the bins
scrambled, which halves the memory that has to stay in the cache.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..kernels import inline, kernel
from ..kernels.lanes import WIDTH, LaneArray, complex_lanes, conj, load, spread, store, times_j
from ..kernels.tiles import transpose_tile

SHORTEST_HOP = WIDTH // 2
"""The samples in a row of a tile."""


class Workspace(NamedTuple):
    twiddles: NDArray[np.complex64]
    spectra: LaneArray
    """Of each layer."""
    product: LaneArray
    sums: LaneArray

    @classmethod
    def of(cls, size: int, layers: int) -> "Workspace":
        """`size` is a power of two."""
        twiddles = np.exp(-2j * np.pi * np.arange(size) / size).astype(np.complex64)
        return cls(twiddles, complex_lanes(layers, size), complex_lanes(size), complex_lanes(size))


def scrambled_bins(size: int) -> NDArray[np.int64]:
    """The bin that the forward transform leaves at each place."""
    if size == 1:
        return np.zeros(1, np.int64)
    radix = min(size, 4)
    return (np.arange(radix)[:, None] + radix * scrambled_bins(size // radix)).ravel()


@kernel
def convolve(
    line: NDArray[np.float32],
    responses: NDArray[np.complex64],
    to_blocks: LaneArray,
    to_samples: NDArray[np.float32],
    work: Workspace,
    out: NDArray[np.float32],
) -> None:
    """From `line` (layers, samples) to `out` (antennas, samples), both as pairs of real and imaginary parts.

    `responses` (spans, knots, antennas, layers, bins) holds the channel at a few knots of each span of time.
    `to_blocks` (groups of a span, nodes, knots, blocks) interpolates it to a few nodes of each block. A block
    is filtered as at each node, and `to_samples` (nodes, hop) interpolates between those outputs.
    """
    (twiddles, spectra, product, sums), (nodes, hop) = work, to_samples.shape
    size = len(twiddles)
    for group in range(out.shape[1] // (2 * WIDTH * hop)):
        span, within = divmod(group, len(to_blocks))
        first = 2 * WIDTH * hop * group
        for layer in range(len(line)):
            spectrum = spectra[layer]
            for n in range(0, 2 * size, WIDTH):
                transpose_tile(line, layer * line.shape[1] + first + n, 2 * hop, spectrum, n * WIDTH, WIDTH)
            _forward(spectrum, twiddles)
        for antenna in range(len(out)):
            for node in range(nodes):
                for layer in range(len(line)):
                    for k in range(0, size, 2):  # two bins share each load of a weight
                        even = odd = spread(0j)
                        for knot in range(responses.shape[1]):
                            weight = load(to_blocks, (within, node, knot))
                            even += weight * responses[span, knot, antenna, layer, np.uintp(k)]
                            odd += weight * responses[span, knot, antenna, layer, np.uintp(k + 1)]
                        even, odd = even * load(spectra, (layer, k)), odd * load(spectra, (layer, k + 1))
                        store(product, k, even + load(product, k) if layer else even)
                        store(product, k + 1, odd + load(product, k + 1) if layer else odd)
                _backward(product, twiddles)
                for n in range(hop):
                    share = load(product, size - hop + n) * to_samples[node, n]
                    store(sums, n, share + load(sums, n) if node else share)
            for tile in range(0, 2 * hop, WIDTH):
                n = min(tile, 2 * hop - WIDTH)
                transpose_tile(sums, n * WIDTH, WIDTH, out, antenna * out.shape[1] + first + n, 2 * hop)


@kernel
def _forward(x: LaneArray, twiddles: NDArray[np.complex64]) -> None:
    """Decimation in frequency."""
    size = length = len(x)
    while length >= 4:
        q, stride = length // 4, size // length
        for first in range(0, size, length):
            for k in range(q):
                n, turn = first + k, np.uintp(k * stride)
                a, b, c, d = load(x, n), load(x, n + q), load(x, n + 2 * q), load(x, n + 3 * q)
                side = times_j(b - d)
                store(x, n, (a + c) + (b + d))
                store(x, n + q, ((a - c) - side) * twiddles[turn])
                store(x, n + 2 * q, ((a + c) - (b + d)) * twiddles[turn + turn])
                store(x, n + 3 * q, ((a - c) + side) * twiddles[turn + turn + turn])
        length = q
    if length == 2:
        _pairs(x)


@kernel
def _backward(x: LaneArray, twiddles: NDArray[np.complex64]) -> None:
    """It undoes `_forward`, but for a factor of the size."""
    size, q = len(x), len(x)
    while q >= 4:
        q //= 4
    if q == 2:
        _pairs(x)
    while q < size:
        stride = size // (4 * q)
        for first in range(0, size, 4 * q):
            for k in range(q):
                n, turn = first + k, np.uintp(k * stride)
                a, b = load(x, n), load(x, n + q) * conj(spread(twiddles[turn]))
                c = load(x, n + 2 * q) * conj(spread(twiddles[turn + turn]))
                d = load(x, n + 3 * q) * conj(spread(twiddles[turn + turn + turn]))
                side = times_j(b - d)
                store(x, n, (a + c) + (b + d))
                store(x, n + q, (a - c) + side)
                store(x, n + 2 * q, (a + c) - (b + d))
                store(x, n + 3 * q, (a - c) - side)
        q *= 4


@inline
def _pairs(x: LaneArray) -> None:
    for n in range(0, len(x), 2):
        a, b = load(x, n), load(x, n + 1)
        store(x, n, a + b)
        store(x, n + 1, a - b)
