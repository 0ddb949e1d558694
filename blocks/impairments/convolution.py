"""Overlap-save convolution with a response that moves, sixteen blocks at once."""

import numpy as np
from numpy.typing import NDArray

from ..kernels import kernel
from ..kernels.fft import FftPlan, fft
from ..kernels.lanes import WIDTH, LaneArray, load, spread, store
from ..kernels.tiles import transpose_tile

SHORTEST_HOP = WIDTH // 2
"""The samples in a row of a tile."""


@kernel
def convolve(
    line: NDArray[np.float32],
    responses: NDArray[np.complex64],
    to_blocks: LaneArray,
    to_samples: NDArray[np.float32],
    plan: FftPlan,
    spectra: LaneArray,
    sums: LaneArray,
    out: NDArray[np.float32],
) -> None:
    """From `line` (layers, samples) to `out` (antennas, samples), both as pairs of real and imaginary parts.

    `responses` (spans, knots, antennas, layers, bins) holds the channel at a few knots of each span of time.
    `to_blocks` (groups of a span, nodes, knots, blocks) interpolates it to a few nodes of each block. A block
    is filtered as at each node, and `to_samples` (nodes, hop) interpolates between those outputs.
    """
    memory, (nodes, hop) = plan.memory, to_samples.shape
    size = memory.shape[1]
    for group in range(out.shape[1] // (2 * WIDTH * hop)):
        span, within = divmod(group, len(to_blocks))
        first = 2 * WIDTH * hop * group
        for layer in range(len(line)):
            for n in range(0, 2 * size, WIDTH):
                transpose_tile(line, layer * line.shape[1] + first + n, 2 * hop, memory, n * WIDTH, WIDTH)
            half = fft(plan)
            for k in range(size):
                store(spectra, (layer, k), load(memory, (half, k)))
        for antenna in range(len(out)):
            for node in range(nodes):
                for k in range(size):
                    product = spread(0j)
                    for layer in range(len(line)):
                        response = spread(0j)
                        for knot in range(responses.shape[1]):
                            weight = load(to_blocks, (within, node, knot))
                            response += weight * responses[span, knot, antenna, layer, np.uintp(k)]
                        product += response * load(spectra, (layer, k))
                    store(memory, (0, size - k if k else 0), product)
                half = fft(plan)
                for n in range(hop):
                    share = load(memory, (half, size - hop + n)) * to_samples[node, n]
                    store(sums, n, share + load(sums, n) if node else share)
            for tile in range(0, 2 * hop, WIDTH):
                n = min(tile, 2 * hop - WIDTH)
                transpose_tile(sums, n * WIDTH, WIDTH, out, antenna * out.shape[1] + first + n, 2 * hop)
