"""The control decoder's kernels against plain NumPy."""

import numpy as np
import pytest

from bemrx.control.blind.csi_kernel import find_sequences, find_silence, is_silent, lay_out
from bemrx.control.grid import Transform
from bemrx.kernels.lanes import complex_lanes
from bemrx.link import nr_carrier
from bemrx.nr.qam import modulate
from bemrx.nr.sequences import gold

PRBS, SLOT, N_ID, SYMBOL = 40, 7, 500, 5
EVERY_SYMBOL = (1 << 14) - 1


def noise(*shape):
    return np.random.default_rng(0).normal(size=(*shape, 2)).astype(np.float32).view(np.complex64)[..., 0]


@pytest.mark.parametrize("size", [128, 384, 768, 1408, 4096])
def test_the_grid_is_the_fft_of_each_window(size):
    carrier, first_bin, low, high = nr_carrier(60, size, 3.5e9), -size // 2 - 5, -size // 3, size // 2 + 9
    samples, grid = noise(carrier.slot_length(6)), np.ones((14, size), np.complex64)
    samples.setflags(write=False)
    Transform(carrier).fill(samples, 6, first_bin, low, high, 1e6, grid)
    advance, bins = carrier.window_advance, first_bin + np.arange(size)
    windows = np.roll(
        samples[carrier.symbol_starts(6)[:, None] - advance + np.arange(size)], -advance, axis=1
    )
    wanted = np.fft.fft(windows)[:, bins] * carrier.rotation(6).conj()[:, None] * (bins >= low)
    assert abs(grid - wanted).max() < 1e-5 * size**0.5


def masks_of(find, grid, *arguments):
    expected, masks = np.zeros((2, 3, 14), np.int64)
    lay_out(grid, EVERY_SYMBOL, elements := complex_lanes(2, 14, PRBS))
    find(elements, EVERY_SYMBOL, *arguments, expected, masks)
    return masks


@pytest.mark.parametrize(
    ("row", "columns"), [(0, [1, 5, 9]), (0, [11]), (0, [4, 5]), (1, [3]), (1, [8, 9]), (2, [0]), (2, [2, 3])]
)
def test_a_sequence_is_found_in_its_columns(row, columns):
    """The channel differs by antenna and turns across the band, and the search begins at an odd PRB."""
    grid, step = noise(2, 14, 12 * PRBS), 1 + (row > 0)
    values = modulate(gold((2**10 * (14 * SLOT + SYMBOL + 1) * (2 * N_ID + 1) + N_ID) % 2**31, 6 * PRBS), 2)
    for prb in range(max(row - 1, 0), PRBS, step):
        own = values[prb * len(columns) // step :][: len(columns)]
        grid[:, SYMBOL, 12 * prb + np.array(columns)] = np.outer([1, -0.5j], own) * np.exp(0.4j * prb)
    masks = masks_of(find_sequences, grid, 3, PRBS - 3, SLOT, N_ID, 0.0)
    assert masks[row, SYMBOL] == masks.sum() == sum(1 << k for k in columns)
    assert not masks_of(find_sequences, grid, 3, PRBS - 3, SLOT, N_ID + 1, 0.0).any()


def test_silence_is_found_in_its_columns_and_prbs():
    grid = noise(2, 14, PRBS, 12)
    grid[:, SYMBOL, 1::2, 4:8] *= 0.1
    grid = grid.reshape(2, 14, -1)
    masks = masks_of(find_silence, grid, 0, np.zeros((14, PRBS), bool))
    assert masks[2, SYMBOL] == masks[1:].sum() == 0x0F0
    odd = np.arange(1, PRBS, 2)
    assert [is_silent(grid, SYMBOL, prbs, 0x0F0) for prbs in (odd, odd - 1, odd[:0])] == [True, False, False]
