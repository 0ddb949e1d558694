"""The fast fit's measurements, against dense least squares and known phases."""

import math

import numpy as np
import pytest
from numpy.polynomial import legendre

from bemrx.detection.banded import BandedEqualiser
from bemrx.detection.exchange import plain
from bemrx.estimation.fast.dmrs import DmrsSolver
from bemrx.estimation.fast.evidence import Evidence
from bemrx.estimation.fast.modes import Modes
from bemrx.estimation.fast.oscillator import Oscillator
from bemrx.estimation.fast.phase_series import PhaseSeries
from bemrx.estimation.tiles import tile
from bemrx.kernels.lanes import from_lanes
from tests.ici import DELAYS, dense_slot
from tests.support import NR

DMRS, SIZE = [2, 5, 8, 11], 256


class Parts:
    """After DM-RS has been measured."""

    def __init__(self, slot):
        self.grid = grid = slot.detector.grid
        self.equaliser, self.series = BandedEqualiser(slot.detector), PhaseSeries(grid, math.nan)
        self.modes = Modes(grid, tile(tuple(grid.layouts), (0,)), (DELAYS[-1] + 2) / SIZE)
        self.modes.centre_on(DELAYS[-1] / 2 / SIZE)
        self.solver, self.evidence = DmrsSolver(self.equaliser), Evidence(self.equaliser, self.series)
        self.solver.solve(self.modes)
        self.modes.align()
        self.oscillator = Oscillator(
            grid.carrier, 0, tuple(DMRS), grid.antennas * grid.layers * self.modes.count
        )
        self.evidence.weigh_dmrs(self.modes, self.oscillator.at_dmrs, 0, self.solver)


@pytest.mark.parametrize(("antennas", "layers"), [(1, 1), (2, 2)])
def test_dmrs_gives_level_slope_bend_and_noise(antennas, layers):
    slot = dense_slot(NR.changed(layers=layers), antennas, noise=1e-3)
    parts = Parts(slot)
    found = np.moveaxis(plain(parts.grid.response, 14, True), 0, 2)
    errors = np.mean(abs(found - slot.response)[:, :, :, DMRS] ** 2, axis=(0, 1, 3, 4))
    assert np.all(errors * [1, 1 / 3, 1 / 5] < 1e-3)
    assert parts.solver.noises == pytest.approx(1e-3 * parts.grid.gains**2, rel=0.4)


def test_the_slopes_show_a_shift_that_all_paths_share():
    shift, frame = 0.1, NR.frame()
    turn = 2 * np.pi * shift * np.arange(SIZE) / (SIZE + frame.prefix)
    parts = Parts(dense_slot(NR, 1, 1e-3, (1, 0, 0), turn))
    parts.oscillator.take_measurements(1.0)
    assert parts.oscillator.movement.shift == pytest.approx(shift, rel=0.05)
    assert parts.oscillator.movement.spread < 0.01


@pytest.mark.parametrize("wander", [0.003, 0.1])
def test_the_higher_orders_follow_the_phase_and_show_its_wander(wander):
    steps = np.random.default_rng(5).normal(0, math.sqrt(wander / (SIZE + NR.frame().prefix)), (14, SIZE))
    phase = np.cumsum(steps, axis=1)
    parts = Parts(dense_slot(NR, 1, 1e-4, (1, 0, 0), phase))
    likeliest, _ = parts.series.learn_wander(0)
    parts.series.step(0)
    parts.series.publish(0, np.zeros(42))
    assert wander / 2 < likeliest <= parts.series.wanders[0] < wander * 3
    times = (2 * np.arange(SIZE) + 1) / SIZE - 1
    higher = (phase - legendre.legval(times, legendre.legfit(times, phase.T, 2)))[DMRS]
    assert np.var(plain(parts.grid.phase[0], 14)[DMRS] - higher) < 0.5 * np.var(higher)


def test_score_and_curvature_are_those_of_the_dense_likelihood():
    slot, rng = dense_slot(NR, 1, 1e-2), np.random.default_rng(6)
    parts, grid = Parts(slot), slot.detector.grid
    smoother, modes = parts.oscillator.smoother, parts.modes
    smoother.values[0] = 0.5 * rng.normal(size=smoother.values[0].shape)
    smoother.change[:] = smoother.values
    parts.evidence.publish(modes, smoother, 0)
    change = plain(grid.response[:, 0, 0], 14, True)
    grid.response[:] = 0
    parts.equaliser.begin()
    parts.equaliser.equalise()
    smoother.score.fill(0)
    parts.evidence.weigh(modes, smoother, 0, False)

    frame, n = NR.frame(), np.arange(SIZE)
    waves = np.exp(2j * np.pi * np.outer(n - frame.window_advance, frame.bins) / SIZE) / np.sqrt(SIZE)
    shapes = legendre.legvander((2 * n + 1) / SIZE - 1, 2).T
    heard = np.sum((change * slot.sent * ~slot.is_data) @ waves.T * shapes[:, None], axis=0) @ waves.conj()
    slope = np.sum(heard.conj() * slot.received * ~slot.is_data) / grid.noise[0, 0, 0, 0]
    along = np.vdot(*(from_lanes(each, modes.count) for each in (smoother.change, smoother.score)))
    assert along == pytest.approx(slope, rel=0.01)

    grid.response[0, ..., 0, :] = 1  # or no element would count
    parts.equaliser.equalise()
    parts.evidence.weigh(modes, smoother, 0, False)
    curvature = np.sum(abs(heard) ** 2 * ~slot.is_data) / grid.noise[0, 0, 0, 0]
    assert parts.evidence.curvature(modes, smoother, 0, False) == pytest.approx(curvature, rel=0.01)
