"""The channel as each DM-RS element shows it, before any smoothing. It lies in `response[0]` of the grid."""

import numpy as np
from numpy.typing import NDArray

from ..detection.grid import SlotGrid
from ..kernels import inline, kernel
from ..kernels.lanes import Lanes, conj, load, minimum, power, spread, store, total

_JUMP = 4.0
"""A step between PRBs that has this many times the power of a step within one is a change of precoder."""


@kernel
def measure_raw_channel(grid: SlotGrid) -> None:
    """Least squares at each DM-RS element, and zero elsewhere."""
    raw, received, pilots, is_dmrs = grid.response, grid.received, grid.pilots, grid.is_dmrs
    for antenna in range(grid.antennas):
        for layer in range(grid.layers):
            for group in range(grid.groups):
                for k in range(grid.columns):
                    value = spread(0j)
                    if grid.has_pilots[k]:
                        pilot = load(pilots, (layer, group, k))
                        scale = load(is_dmrs, (group, k)) / (power(pilot) + 1e-20)
                        value = load(received, (antenna, group, k)) * conj(pilot) * scale
                    store(raw, (0, antenna, layer, group, k), value)


def undo_covers(grid: SlotGrid, grant: int) -> None:
    """Where layers share DM-RS elements, the mean of a pair holds one layer alone."""
    layout = grid.layouts[grant]
    for layer, port in enumerate(layout.ports):
        if port.shares_subcarriers:
            apart, period = (2, 4) if len(port.comb) == 2 else (1, 6)
            _average_columns(grid, grant, layer, port.comb.index(True), apart, period)
        if port.shares_symbols:
            symbols = max((stretch.dmrs_symbols for stretch in layout.stretches), key=len)
            raw = grid.response[0, :, layer, 0, grid.columns_of(grant)]
            for early in symbols[::2]:
                raw[..., early : early + 2] = raw[..., early : early + 2].mean(axis=-1, keepdims=True)


def find_bundles(grid: SlotGrid) -> tuple[int, ...]:
    """For each grant, every how many PRBs its precoder is seen to change, or 0."""
    bundles = []
    for grant, layout in enumerate(grid.layouts):
        least = layout.bundle_prbs
        bundles.append(least and _find_bundle(grid, grant, layout.bins, layout.reference_bin, least))
    return tuple(bundles)


@kernel
def _average_columns(grid: SlotGrid, grant: int, layer: int, offset: int, apart: int, period: int) -> None:
    raw = grid.response
    for antenna in range(grid.antennas):
        for k in range(grid.spans[grant, 0] + offset, grid.spans[grant, 1], period):
            low, high = (0, antenna, layer, 0, k), (0, antenna, layer, 0, k + apart)
            mean = (load(raw, low) + load(raw, high)) * 0.5
            store(raw, low, mean)
            store(raw, high, mean)


@kernel
def _find_bundle(grid: SlotGrid, grant: int, bins: NDArray[np.int64], reference_bin: int, least: int) -> int:
    """Compares each half of a PRB with the one before: within a bundle, between pairs, and between fours."""
    products, energies, counts = np.zeros(3, np.complex128), np.zeros(3), np.zeros(3)
    first, _, layers = grid.spans[grant]
    for antenna in range(grid.antennas):
        for layer in range(layers):
            before = _half_prb(grid, antenna, layer, first)
            for k in range(6, len(bins), 6):
                here, place = _half_prb(grid, antenna, layer, first + k), bins[k] - reference_bin
                if bins[k] == bins[k - 1] + 1:
                    kind = (place % 24 == 0) + (place % 48 == 0)
                    both = minimum(minimum(power(here), power(before)) * 1e20, 1.0)
                    products[kind] += total(here * conj(before))
                    energies[kind] += total((power(here) + power(before)) * both)
                    counts[kind] += total(both)
                before = here
    turn = products[0].conjugate() / (abs(products[0]) + 1e-30)
    within = (energies[0] - 2 * abs(products[0])) / max(counts[0], 1) + 1e-5 * energies[0] / max(counts[0], 1)
    for kind in range(1 if least == 2 else 2, 3):
        if energies[kind] - 2 * (products[kind] * turn).real > _JUMP * within * counts[kind] > 0:
            return 2 * kind
    return 0


@inline
def _half_prb(grid: SlotGrid, antenna: int, layer: int, first: int) -> Lanes:
    value = spread(0j)
    for k in range(first, first + 6):
        value += load(grid.response, (0, antenna, layer, 0, k))
    return value
