"""The Kalman smoother, against the dense solution of the same prior."""

import numpy as np
import pytest

from bemrx import Link
from bemrx.estimation.phase_fit import fit_phase, interpolate, place_knots, unwrap_symbols
from bemrx.kernels.lanes import WIDTH, from_lanes, real_lanes, to_lanes

FRAME = Link.load("paper").frame()


def measured_knots(rng, segments, wander, drift):
    knots = place_knots(FRAME, segments)
    times = knots.times.ravel()
    path = (
        np.cumsum(rng.normal(size=times.size) * np.sqrt(wander * np.diff(times, prepend=0))) + drift * times
    )
    information = rng.uniform(300, 3000, times.size)
    measured = path + rng.normal(size=times.size) / np.sqrt(information)
    knots.measured[:] = to_lanes(measured.reshape(-1, segments))
    knots.information[:] = to_lanes(information.reshape(-1, segments))
    return knots, measured, information


def test_the_smoother_gives_the_map_path_and_its_variance():
    wander = 0.05
    knots, measured, information = measured_knots(np.random.default_rng(0), 4, wander, drift=0.1)
    times = knots.times.ravel()
    phase = real_lanes(2, FRAME.fft_size)

    _, drift = fit_phase(knots, np.full((1, WIDTH), wander, np.float32), 0.0)
    interpolate(knots, drift, phase)

    steps = np.diff(np.eye(times.size), axis=0)
    covariance = np.linalg.inv(steps.T / (wander * np.diff(times)) @ steps + np.diag(information))
    path = covariance @ (information * (measured - drift * times)) + drift * times
    np.testing.assert_allclose(from_lanes(knots.value, FRAME.symbols).ravel(), path, atol=1e-3)
    variances = np.diag(covariance).reshape(-1, 4).mean(axis=1)
    np.testing.assert_allclose(knots.error.ravel()[: FRAME.symbols], variances, rtol=0.02)
    assert drift == pytest.approx((path[-1] - path[0]) / (times[-1] - times[0]), abs=0.01)
    centres = (np.arange(4) + 0.5) * FRAME.fft_size / 4 - 0.5
    between = np.interp(np.arange(18, 126), centres, path[:4])
    np.testing.assert_allclose(from_lanes(phase, 1)[0, 18:126], between, atol=1e-3)


@pytest.mark.parametrize("wander", [1e-3, 3e-2, 0.5])
def test_the_likeliest_wander_is_near_the_true_one(wander):
    knots, _, _ = measured_knots(np.random.default_rng(2), 16, wander, drift=0.0)
    candidates = np.geomspace(1e-4, 2, WIDTH, dtype=np.float32)[None]
    found, _ = fit_phase(knots, candidates, 0.0)
    assert wander / 2 < found < wander * 2


def test_symbol_phases_are_unwrapped():
    knots, path = place_knots(FRAME, 1), 0.9 * np.arange(FRAME.symbols)
    knots.information[:] = 100
    unwrap_symbols(to_lanes(np.exp(1j * path)[:, None])[:, 0], knots)
    np.testing.assert_allclose(from_lanes(knots.measured, FRAME.symbols)[:, 0], path, atol=1e-4)
