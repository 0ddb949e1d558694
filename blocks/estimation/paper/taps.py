"""Which taps the paper's estimators fit. The paper takes them as known, and here DM-RS shows them."""

import threading
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ...detection import ReceivedSlot
from ...detection.grid import SlotGrid
from ...link import Frame
from ..delay import round_window_up, tile_modes
from ..delay_window import find_window
from ..raw_channel import find_bundles, measure_raw_channel
from ..tiles import tile


@lru_cache(maxsize=32)
def _workspace(frame: Frame, thread: int) -> SlotGrid:
    return SlotGrid(frame, len(frame.bins))


@lru_cache(maxsize=64)
def _whole_delays(frame: Frame, first: int, last: int) -> NDArray[np.complex64]:
    turns = np.outer(np.arange(first, last + 1), frame.bins) / frame.fft_size
    return np.asarray(np.exp(-2j * np.pi * turns), np.complex64)


def find_taps(received: ReceivedSlot) -> NDArray[np.complex64]:
    """Across the delay window that DM-RS shows, each with unit mean power."""
    frame, grid, noises = received.frame, _workspace(received.frame, threading.get_ident()), np.zeros(1)
    grid.load(received.samples, received.slot.number, received.slot.allocations[-1:])
    grid.demodulate(False)
    measure_raw_channel(grid)
    tiling = tile(tuple(grid.layouts), find_bundles(grid))
    first, last = find_window(grid, tiling, noises)
    if frame.whole_sample_delays:
        return _whole_delays(frame, round(first), round(last))
    cycles, comb = (
        round_window_up((last - first) / frame.fft_size, tiling.tapered_width),
        grid.layouts[0].ports[0].comb,
    )
    taps = []
    for start, end in tiling.tiles[:, :2].tolist():
        functions, powers = tile_modes(end - start, comb, cycles)
        modes = functions.T[: max(np.sum(powers > noises[0] / 10), 1)]
        taps.append(np.pad(modes, ((0, 0), (start, len(frame.bins) - end))))
    shift = np.exp(-1j * np.pi * (first + last) * frame.bins / frame.fft_size)
    return np.asarray(np.concatenate(taps) * shift * np.sqrt(len(frame.bins) * np.mean(comb)), np.complex64)
