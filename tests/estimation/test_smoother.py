"""The joint smoother, against the dense normal equations of the same model."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bemrx.estimation.fast.instants import first_spectra, place_instants
from bemrx.estimation.fast.smoother import _DRIFT_VARIANCE, Smoother
from bemrx.kernels.lanes import from_lanes, to_lanes
from tests.support import NR

LOOKS, WANDER = 20, 0.1
INSTANTS = place_instants(NR.frame(), tuple(range(14)))
COUNT = len(INSTANTS.times)


def gaussian(rng, *shape):
    return rng.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)


def posed(seed, spread):
    """A smoother that has fitted a channel, with its tones, priors, weights and measurements."""
    rng, spectrum, smoother = (
        np.random.default_rng(seed),
        first_spectra(14)[spread].powers,
        Smoother(INSTANTS, 2),
    )
    first = (INSTANTS.tones.shape[1] - len(spectrum)) // 2
    tones, powers = INSTANTS.tones[:, first:][:, : len(spectrum)], rng.uniform(0.1, 3, LOOKS)
    priors, weights = (
        np.outer(powers, spectrum),
        rng.uniform(0, 20, (LOOKS, COUNT)) * (rng.random(COUNT) < 0.7),
    )
    smoother.assume(spectrum, WANDER)
    smoother.powers[:] = np.pad(powers, (0, 32 - LOOKS), constant_values=1).reshape(2, 16)
    smoother.weights[:], smoother.phases[:] = to_lanes(weights), np.cumsum(rng.normal(0, 0.1, COUNT))
    measured = (gaussian(rng, *priors.shape) * np.sqrt(priors)) @ tones.T + 0.2 * gaussian(rng, LOOKS, COUNT)
    cost = smoother.factor_channel() + smoother.fit_channel(to_lanes(measured))
    return smoother, tones.astype(complex), priors, weights, measured * np.exp(-1j * smoother.phases), cost


def phase_precision():
    drift = _DRIFT_VARIANCE * np.outer(INSTANTS.times, INSTANTS.times)
    return np.linalg.inv(WANDER * np.linalg.inv(INSTANTS.roughness) + drift) / 2


@settings(max_examples=5)
@given(st.integers(0, 1000), st.integers(5, 11))
def test_the_channel_its_errors_and_the_evidence_are_those_of_a_wiener_filter(seed, spread):
    smoother, tones, priors, weights, measured, cost = posed(seed, spread)
    smoother.predict_errors()
    dense_cost = smoother.phases @ phase_precision() @ smoother.phases
    for look, (prior, weight, seen) in enumerate(zip(priors, weights, measured, strict=True)):
        system = tones.conj().T * weight @ tones + np.diag(1 / prior)
        covariance = tones @ np.linalg.inv(system) @ tones.conj().T
        values = covariance @ (weight * seen)
        assert from_lanes(smoother.values, LOOKS)[look] == pytest.approx(values, abs=5e-3)
        assert from_lanes(smoother.errors, LOOKS)[look] == pytest.approx(covariance.diagonal().real, rel=0.01)
        dense_cost += np.vdot(seen, weight * (seen - values)).real + np.linalg.slogdet(system * prior)[1]
    assert cost == pytest.approx(dense_cost, rel=2e-3)


def test_a_step_is_the_joint_gauss_newton_step():
    smoother, tones, priors, weights, measured, _ = posed(1, 6)
    values, coefficients = from_lanes(smoother.values, LOOKS), from_lanes(smoother.coefficients, LOOKS)
    measured = measured + 0.1 * gaussian(np.random.default_rng(2), LOOKS, COUNT)
    smoother.score[:] = to_lanes(weights * (measured - values))
    smoother.factor_phase()
    slope, prior_curvature = smoother.find_direction()

    by_channel, now = np.kron(np.eye(LOOKS), tones), coefficients[:, : smoother.tones].ravel()
    jacobian = np.hstack([by_channel, 1j * by_channel, np.vstack([np.diag(1j * row) for row in values])])
    prior = np.diag(np.r_[1 / priors.ravel(), 1 / priors.ravel(), np.zeros(COUNT)])
    prior[-COUNT:, -COUNT:] = phase_precision()
    matched = jacobian.conj().T * weights.ravel()
    gradient = (matched @ (measured - values).ravel()).real - prior @ np.r_[
        now.real, now.imag, smoother.phases
    ]
    step = np.linalg.solve((matched @ jacobian).real + prior, gradient)
    assert from_lanes(smoother.change, LOOKS).ravel() == pytest.approx(jacobian @ step, abs=5e-3)
    assert (slope, prior_curvature) == pytest.approx((step @ gradient, step @ prior @ step), rel=0.02)

    before = smoother.phases.copy()
    smoother.advance(1.0)
    assert smoother.phases - before == pytest.approx(step[-COUNT:], abs=5e-3)


def test_learning_finds_two_rays_in_a_flat_spectrum():
    smoother, tones, *_ = posed(3, 9)
    rng, rays = np.random.default_rng(4), [3, tones.shape[1] - 6]
    smoother.phases[:] = 0
    measured = to_lanes(gaussian(rng, LOOKS, 2) @ tones[:, rays].T + 0.2 * gaussian(rng, LOOKS, COUNT))
    for _ in range(6):
        smoother.factor_channel()
        smoother.fit_channel(measured)
        smoother.learn()
    spectrum = smoother.spectrum[: smoother.tones]
    assert sum(spectrum[ray - 1 : ray + 2].sum() for ray in rays) > 0.95 * spectrum.sum()
