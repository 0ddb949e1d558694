"""Which taps the paper's estimators fit. The paper takes them as known, and here DM-RS shows them."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ...detection.grid import SlotGrid
from ...link import Frame
from ..delay_modes import round_window_up, tile_modes
from ..delay_window import find_window
from ..raw_channel import find_bundles, measure_raw_channel
from ..tiles import tile

_WEAKEST_MODE = 0.1
"""Against the noise."""


def find_taps(frame: Frame, grid: SlotGrid) -> tuple[NDArray[np.complex64], range]:
    """The responses across the delay window of a demodulated slot, each with unit mean power.

    Where the frame's delays are whole samples, the range has them. Otherwise it is empty.
    """
    measure_raw_channel(grid)
    tiling, noises = tile(grid.layouts, find_bundles(grid)), np.zeros(1)
    first, last = find_window(grid, tiling, noises)
    if frame.whole_sample_delays:
        delays = range(round(first), round(last) + 1)
        return _responses(frame, delays), delays
    cycles = round_window_up((last - first) / frame.fft_size, tiling.tapered_width)
    comb, taps = grid.layouts[0].ports[0].comb, []
    for start, end in tiling.tiles[:, :2].tolist():
        functions, powers = tile_modes(end - start, comb, cycles)
        modes = functions.T[: max(np.sum(powers > _WEAKEST_MODE * noises[0]), 1)]
        taps.append(np.pad(modes, ((0, 0), (start, len(frame.bins) - end))))
    shift = np.exp(-1j * np.pi * (first + last) * frame.bins / frame.fft_size)
    scaled = np.concatenate(taps) * shift * np.sqrt(len(frame.bins) * np.mean(comb))
    return np.ascontiguousarray(scaled, np.complex64), range(0)


@lru_cache(maxsize=64)
def _responses(frame: Frame, delays: range) -> NDArray[np.complex64]:
    return np.asarray(np.exp(-2j * np.pi * np.outer(delays, frame.bins) / frame.fft_size), np.complex64)
