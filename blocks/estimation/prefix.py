"""Where the FFT windows lie best, when the paths do not all fit the prefix.

A path that misses the prefix by e samples turns about 2 e / N of its power into interference.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..detection.exchange import move_phase
from ..detection.grid import NEGLIGIBLE_ICI, NOISE_FLOOR, SlotGrid
from .delay_window import measure_profile
from .tiles import Tiling, tile

_EARLY_COST = 2.0
"""Against a late path, whose leakage the extra passes can cancel."""
_BLUR_CELLS = 2
"""How far the taper spreads each path on both sides, in cells of the band's resolution."""
_COUNTED_SHARE = 0.99
"""Of what leaks from late paths, the share that is worth cancelling."""


class Placement(NamedTuple):
    advance: int
    """How many samples inside their prefixes the windows start."""
    leak: float
    """The share of the signal that still becomes interference."""
    overhang: int
    """For how many samples of each window the symbol before is still heard."""


def choose_placement(
    grid: SlotGrid, tiling: Tiling, first: float, last: float, noise: float
) -> Placement | None:
    """From `response[0]` of the grid, between those delays. None where the usual windows do no harm.

    `noise` is the profile's floor, over all the antennas.
    """
    carrier, blur = grid.carrier, _BLUR_CELLS * grid.carrier.fft_size / tiling.tapered_width
    delays = np.arange(math.floor(first - blur), math.ceil(last + blur) + 1)
    profile = _summed_profile(grid, tiling).take(delays + grid.advance, mode="wrap")
    powers = np.maximum(profile - noise, 0) * (2 / carrier.fft_size)
    whole = float(powers.sum()) * carrier.fft_size / 2 + 1e-30

    def leaks(advance: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        late, early = delays + advance - carrier.prefix - blur, -delays - advance - blur
        return powers * np.maximum(late, 0), powers * np.maximum(early, 0)

    negligible = max(NEGLIGIBLE_ICI * noise * carrier.fft_size, NOISE_FLOOR * whole)
    if sum(part.sum() for part in leaks(grid.advance)) <= negligible:
        return None
    # One sample more of advance takes the paths before it in, and pushes those at the prefix's end out.
    advances, before = np.arange(carrier.prefix + 1), np.concatenate([[0], np.cumsum(powers)])
    gained = before[np.searchsorted(delays, -advances)]
    lost = before[-1] - before[np.searchsorted(delays, carrier.prefix - advances)]
    advance = min(int(np.sum(_EARLY_COST * gained > lost)), carrier.prefix)
    late, early = leaks(advance)
    latest = delays[np.searchsorted(np.cumsum(late), _COUNTED_SHARE * late.sum())]
    overhang = min(max(int(latest) + advance - carrier.prefix, 0), carrier.fft_size // 4)
    return Placement(
        advance, float(late.sum() + early.sum()) / whole, overhang if late.sum() > negligible else 0
    )


def place_known_channel(grid: SlotGrid) -> int:
    """For a grid that has adopted the true channel: move its windows, and add what leaks to its noise.

    Returns the overhang.
    """
    carrier, used = grid.carrier, np.s_[:, :, : grid.columns]
    tiling = tile(grid.layouts, (0,) * grid.grants)
    reach = min(3 * carrier.prefix, carrier.fft_size // 3)
    response = grid.response[0, :, : grid.layers, :, : grid.columns]
    # The profile counts each symbol, where the taper allows for those with DM-RS alone.
    looks = carrier.symbols * float(tiling.taper @ tiling.taper)
    column = grid.spans[tiling.tapered_grant, 0] + tiling.taper.argmax()
    noise = looks * float(grid.noise[:, 0, column, 0].sum())
    if (placement := choose_placement(grid, tiling, -reach / 2, reach, noise)) is None:
        return 0
    grid.phase[:] = move_phase(grid.phase, grid.advance - placement.advance, 2)
    grid.place_windows(placement.advance)
    grid.demodulate(True)
    powers = np.square(response).sum(axis=(1, 2, 3, 4, 5)) / (grid.columns * carrier.symbols)
    grid.noise[used] += (placement.leak * powers)[:, None, None, None]
    return placement.overhang


def _summed_profile(grid: SlotGrid, tiling: Tiling) -> NDArray[np.float32]:
    summed, profile = np.zeros((2, grid.carrier.fft_size), np.float32)
    for antenna, layer in np.ndindex(grid.antennas, grid.layers):
        measure_profile(grid, antenna, layer, tiling.tapered_grant, tiling.taper, profile)
        summed += profile
    return np.asarray(summed)
