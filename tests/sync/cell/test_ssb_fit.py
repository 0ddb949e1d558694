"""The kernels of the SSB's fit, against NumPy."""

import numpy as np
import pytest

from bemrx.nr import ssb
from bemrx.sync.cell.ssb_fit import BLOCK, channel, fit, paths
from bemrx.sync.cell.ssb_tap import SYMBOL
from tests.sync.support import noise

K = np.arange(240)
KNOWN = ssb.block(77, 3)
DELAY = 0.03


def received(antennas, noise_power):
    echoes = np.exp(-2j * np.pi * np.outer(DELAY + np.array([-0.004, 0.004]), K))
    responses = noise(2 * antennas, 1).reshape(antennas, 1, 2) @ echoes * np.exp(0.7j * np.arange(4))[:, None]
    return (responses * KNOWN + noise(antennas * 960, noise_power).reshape(-1, 4, 240)).astype("c8")


def plain_channel(grid, width):
    straight = np.exp(2j * np.pi * DELAY * K)
    responses = grid * KNOWN.conj() * straight
    blocks = responses.reshape(len(grid), 4, -1, BLOCK).sum(axis=3).swapaxes(0, 1).reshape(4, -1)
    phases = np.exp(1j * np.angle(np.linalg.eigh(blocks @ blocks.conj().T)[1][:, -1]))
    window = 1.0 * (abs(K[:, None] - K) <= width // 2)
    smooth = phases.conj() @ responses @ window / ((KNOWN != 0).sum(axis=0) @ window) / straight
    return smooth[:, None] * phases[:, None], phases


@pytest.mark.parametrize(("antennas", "noise_power"), [(1, 1e-3), (2, 4.0)])
def test_the_channel_and_the_fit_match_their_matrices(antennas, noise_power):
    grid, is_known = received(antennas, noise_power), KNOWN != 0
    np.testing.assert_allclose(channel(grid, KNOWN, DELAY, 31)[0], plain_channel(grid, 31)[0], atol=1e-4)

    responses, phases = plain_channel(grid, 13)
    model = responses * KNOWN
    model[:, 0] *= np.vdot(model[:, 0], grid[:, 0]).real / np.vdot(model[:, 0], model[:, 0]).real
    leaked = model @ (1 / (K[:, None] - K + np.diag(np.full(240, np.inf)))) * is_known
    cfo = np.vdot(leaked, grid - model).real / np.vdot(leaked, leaked).real
    rest = (grid - model - cfo * leaked)[:, 1:][:, is_known[1:]]
    variance = np.mean(abs(rest) ** 2) / (1 - is_known.any(axis=0).sum() / is_known.sum() / 13)
    level = np.mean(abs(grid[:, 1:][:, is_known[1:]]) ** 2) - variance
    turn = np.angle(np.vdot(phases[:-1], phases[1:])) - 2 * np.pi * cfo * SYMBOL
    assert fit(grid, KNOWN, DELAY) == pytest.approx((cfo, turn, level, variance), rel=1e-3, abs=1e-5)


def test_two_equal_paths_have_their_middle_and_half_their_distance():
    responses = np.exp(-2j * np.pi * np.outer([0.01, 0.05], K)).astype("c8")
    found = paths(responses[None])
    assert (found.delay, found.spread) == pytest.approx((0.03, 0.02), abs=5e-4)
