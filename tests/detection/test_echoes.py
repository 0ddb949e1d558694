"""Paths beyond the prefix, made by plain shifts of the samples."""

import numpy as np
import pytest

from bemrx import Estimate
from bemrx.detection.detector import Detector
from bemrx.detection.echoes import EchoCanceller
from bemrx.detection.exchange import adopt, plain
from bemrx.detection.grid import SlotGrid
from bemrx.estimation.prefix import place_known_channel
from bemrx.kernels.lanes import to_lanes
from tests.support import NR

FRAME = NR.frame()
SLOT = FRAME.slot(0)
ALLOCATION = SLOT.allocations[-1]
SENT = ALLOCATION.fill(np.random.default_rng(0).bytes(ALLOCATION.code.size_bits // 8))[0]
NOISE = 1e-5


def through(paths):
    samples = FRAME.modulate(SLOT, SENT)
    heard = sum(gain * np.roll(samples, delay) for delay, gain in paths.items())
    response = sum(
        gain * np.exp(-2j * np.pi * delay * FRAME.bins / FRAME.fft_size) for delay, gain in paths.items()
    )
    detector = Detector(SlotGrid(FRAME, len(FRAME.bins)))
    detector.load(heard, 0, [ALLOCATION])
    adopt(detector.grid, [Estimate(np.tile(response, (1, 14, 1)), NOISE).scaled(detector.grid.gains)])
    return detector


def misfit(grid):
    """Without the slot's outer symbols, whose neighbours are not known."""
    expected = plain(grid.response[0, 0, 0], 14, True) * SENT
    return np.mean(abs(plain(grid.received[0], 14, True) - expected)[1:-1] ** 2)


def test_the_windows_move_to_take_in_an_early_path():
    grid = through({-14: 0.5, -3: 1}).grid
    assert misfit(grid) > 0.005
    assert place_known_channel(grid) == 0
    assert misfit(grid) < 1e-5


def test_paths_within_the_prefix_leave_the_windows_alone():
    grid = through({0: 1, 9: 0.7j}).grid
    assert (place_known_channel(grid), grid.advance) == (0, FRAME.window_advance)


def test_a_late_path_counts_as_noise_until_known_symbols_cancel_it():
    detector = through({0: 1, FRAME.prefix + 20: 0.4j})
    grid, echoes = detector.grid, EchoCanceller(detector)
    echoes.begin(place_known_channel(grid))
    before, heard = misfit(grid), grid.samples.copy()
    assert grid.noise[0, 0, 0, 0] == pytest.approx(before, rel=0.35)
    detector.mean[0] = to_lanes(SENT)
    echoes.cancel()
    grid.demodulate(True)
    assert misfit(grid) < before / 10
    echoes.end()
    assert np.array_equal(grid.samples, heard)
