"""Overlap-save convolution with a response that moves, sixteen blocks at once.

A product of spectra does not care for the order of their bins. So the forward FFT leaves them scrambled, and
the backward one takes them as they lie, which `kernels.fft` cannot.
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
    stretch: NDArray[np.complex64]
    """The samples of sixteen blocks."""
    spectra: LaneArray
    """Of each layer."""
    product: LaneArray
    sums: LaneArray

    @classmethod
    def of(cls, size: int, layers: int) -> "Workspace":
        """`size` is a power of two."""
        twiddles = np.exp(-2j * np.pi * np.arange(size) / size).astype(np.complex64)
        stretch = np.zeros(WIDTH * size, np.complex64)
        return cls(twiddles, stretch, complex_lanes(layers, size), complex_lanes(size), complex_lanes(size))


def scrambled_bins(size: int) -> NDArray[np.int64]:
    """The bin that the forward transform leaves at each place."""
    if size == 1:
        return np.zeros(1, np.int64)
    radix = min(size, 4)
    return (np.arange(radix)[:, None] + radix * scrambled_bins(size // radix)).ravel()


@kernel
def convolve(
    line: tuple[NDArray[np.complex64], ...],
    start: int,
    responses: NDArray[np.complex64],
    to_blocks: LaneArray,
    to_samples: NDArray[np.float32],
    work: Workspace,
    out: NDArray[np.complex64],
) -> None:
    """From sample `start` of `line`, in pieces of shape (layers, samples), to `out` (antennas, samples).

    `responses` (spans, knots, antennas, layers, bins) holds the channel at a few knots of each span of time.
    `to_blocks` (groups of a span, nodes, knots, blocks) interpolates it to a few nodes of each block. A block
    is filtered as at each node, and `to_samples` (nodes, hop) interpolates between those outputs.
    """
    twiddles, stretch, spectra, product, sums = work
    (nodes, hop), size = to_samples.shape, len(twiddles)
    read, written = stretch.view(np.float32), out.view(np.float32)
    for group in range(out.shape[1] // (WIDTH * hop)):
        span, within = divmod(group, len(to_blocks))
        first = WIDTH * hop * group
        for layer in range(len(spectra)):
            _copy_stretch(line, layer, start + first, stretch[: (WIDTH - 1) * hop + size])
            spectrum = spectra[layer]
            for n in range(0, 2 * size, WIDTH):
                transpose_tile(read, n, 2 * hop, spectrum, n * WIDTH, WIDTH)
            _forward(spectrum, twiddles)
        for antenna in range(len(out)):
            for node in range(nodes):
                _filter(spectra, responses, span, antenna, to_blocks[within, node], product)
                _backward(product, twiddles)
                for n in range(hop):
                    share = load(product, size - hop + n) * to_samples[node, n]
                    store(sums, n, share + load(sums, n) if node else share)
            at = 2 * (antenna * out.shape[1] + first)
            for tile in range(0, 2 * hop, WIDTH):
                n = min(tile, 2 * hop - WIDTH)
                transpose_tile(sums, n * WIDTH, WIDTH, written, at + n, 2 * hop)


@inline
def _copy_stretch(
    line: tuple[NDArray[np.complex64], ...], layer: int, first: int, out: NDArray[np.complex64]
) -> None:
    """From that sample of the pieces on. Silence follows them."""
    for piece in line:
        part = piece[layer, max(first, 0) :][: len(out)]
        for n in range(len(part)):
            out[n] = part[n]
        out, first = out[len(part) :], first - piece.shape[1]
    out.fill(0)


@inline
def _filter(
    spectra: LaneArray,
    responses: NDArray[np.complex64],
    span: int,
    antenna: int,
    weights: LaneArray,
    product: LaneArray,
) -> None:
    """The sum over the layers, under the response that `weights` (knots, blocks) makes for each block."""
    for layer in range(len(spectra)):
        for k in range(0, len(product), 4):  # four bins share each load of a weight
            a = b = c = d = spread(0j)
            for knot in range(len(weights)):
                weight = load(weights, knot)
                a += weight * responses[span, knot, antenna, layer, np.uintp(k)]
                b += weight * responses[span, knot, antenna, layer, np.uintp(k + 1)]
                c += weight * responses[span, knot, antenna, layer, np.uintp(k + 2)]
                d += weight * responses[span, knot, antenna, layer, np.uintp(k + 3)]
            for n, response in enumerate((a, b, c, d)):
                share = response * load(spectra, (layer, k + n))
                store(product, k + n, share + load(product, k + n) if layer else share)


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
                a, b, c, d = (a + c) + (b + d), (a - c) - side, (a + c) - (b + d), (a - c) + side
                if k:
                    b, c, d = b * twiddles[turn], c * twiddles[turn + turn], d * twiddles[turn + turn + turn]
                store(x, n, a)
                store(x, n + q, b)
                store(x, n + 2 * q, c)
                store(x, n + 3 * q, d)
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
                a, b, c, d = load(x, n), load(x, n + q), load(x, n + 2 * q), load(x, n + 3 * q)
                if k:
                    b *= conj(spread(twiddles[turn]))
                    c *= conj(spread(twiddles[turn + turn]))
                    d *= conj(spread(twiddles[turn + turn + turn]))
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
