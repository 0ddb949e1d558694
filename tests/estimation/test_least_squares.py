"""The fast estimators, against the paper's equations with every matrix written out.

The phase noise is common to all paths, and gain and phase multiply after the delay.
"""

import numpy as np
import pytest

from bemrx import Channel, InputError, Link, ReceivedSlot, Receiver, Source
from bemrx.estimation.paper.bases import basis_functions, window_basis
from bemrx.estimation.paper.chained import chained_gain
from bemrx.estimation.paper.least_squares import SeparateBem, SingleBem, fit_phase_noise
from bemrx.estimation.paper.pilot_fit import Pilots
from bemrx.estimation.paper.symbols import Problem
from bemrx.link import Element
from tests.support import NR, PAPER, signal_of, through

LINK = Link.from_toml("""
[frame]
subcarriers = 24
prefix = 8
symbols = 7
dmrs_symbols = [0, 2, 4, 6]
frequency_hz = 30e9
[ptrs]
frequency_density = 6
nulls = 1
""")
FRAME = LINK.frame()
K, SLOT = FRAME.fft_size, FRAME.slot(0)
RECEIVED = ReceivedSlot(FRAME, SLOT, signal_of(LINK, 1, delay_spread_ns=500, speed_kmh=100)[0])
IS_PILOT = FRAME.kinds != Element.DATA
WINDOWS = RECEIVED.window_starts[:, None] + np.arange(K)
FOURIER = np.exp(-2j * np.pi * np.outer(FRAME.bins, np.arange(K) - FRAME.window_advance) / K) / np.sqrt(K)


def delayed_pilots():
    """T^l F^H s, for the taps that the estimator chose: shape (symbols, taps, K)."""
    delays = np.rint(-np.angle(Pilots(RECEIVED).taps[:, K // 2 + 1]) * K / (2 * np.pi)).astype(int)
    assert len(delays) > 1
    return np.stack([np.roll(SLOT.pilots @ FOURIER.conj(), delay, axis=1) for delay in delays], axis=1)


def sensing_matrix(signals, basis):
    return np.vstack(
        [
            np.hstack([FOURIER @ np.diag(signal) @ basis[window] for signal in of_symbol])[is_pilot]
            for of_symbol, window, is_pilot in zip(signals, WINDOWS, IS_PILOT, strict=True)
        ]
    )


def solve(signals, basis):
    """Least squares over the pilots of y_m = F sum_p diag(signal_mp) A_m B alpha_p. Returns A_m B alpha_p."""
    sensing = sensing_matrix(signals, basis)
    observed = (RECEIVED.samples[WINDOWS] @ FOURIER.T)[IS_PILOT]
    coefficients = (np.linalg.pinv(sensing) @ observed).reshape(signals.shape[1], -1)
    return (basis[WINDOWS] @ coefficients.T).swapaxes(1, 2)


@pytest.mark.parametrize("kind", ["dpss", "exponential"])
def test_the_single_bem(kind):
    dense = solve(delayed_pilots(), basis_functions(kind, 3, SLOT.length))
    estimate = SingleBem(kind, 3).estimate(RECEIVED)
    np.testing.assert_allclose(estimate.response[0], dense.mean(axis=2) @ Pilots(RECEIVED).taps, atol=2e-3)


@pytest.mark.parametrize("kind", ["dpss", "exponential"])
@pytest.mark.parametrize("iterations", [1, 4])
def test_algorithm_1_from_the_papers_start(kind, iterations):
    channel_basis, phase_basis = (basis_functions(kind, order, SLOT.length) for order in (2, 6))
    delayed, rows = delayed_pilots(), channel_basis[WINDOWS.ravel()]
    channel = (channel_basis @ np.linalg.lstsq(rows, np.ones(len(rows)))[0])[WINDOWS][:, None]
    for _ in range(iterations):
        phase_noise = solve(np.sum(channel * delayed, axis=1, keepdims=True), phase_basis)
        phase_noise /= np.sqrt(np.mean(abs(phase_noise) ** 2))
        channel = solve(phase_noise * delayed, channel_basis)

    fast = SeparateBem(kind, 2, 6, max_iterations=iterations, tolerance=0, start="ones")
    for fit, dense in zip(fast.alternate(Pilots(RECEIVED)), (channel, phase_noise), strict=True):
        np.testing.assert_allclose(fit.gains, dense, atol=3e-3)


@pytest.mark.parametrize(
    "link",
    [NR, NR.changed(prb_set=[0, 1, 2, 7, 8, 11]), PAPER, PAPER.changed(subcarriers=101, nulls=1)],
    ids=["nr", "nr-with-gaps", "paper", "odd-paper"],
)
def test_the_structured_fits_are_those_of_all_the_samples(link):
    frame, rng = link.frame(), np.random.default_rng(0)
    pilots = Pilots(ReceivedSlot(frame, frame.slot(0), signal_of(link, 1)[0][: frame.slot(0).length]))
    bases = window_basis(frame, "dpss", 2), SeparateBem().phase_basis(frame)
    problem, delayed = Problem(pilots, *bases), pilots.through(pilots.taps[None])
    gain = bases[1].evaluate(bases[1].constant + 0.1 * rng.standard_normal((1, len(bases[1].constant))))
    channel, plain = problem.fit_channel(gain[:, 0]), pilots.fit(gain * delayed, bases[0])
    np.testing.assert_allclose(channel.gains, plain.gains, atol=1e-3)
    plain = fit_phase_noise(pilots, np.sum(channel.gains * delayed, axis=1), bases[1])
    np.testing.assert_allclose(problem.fit_phase_noise(channel).gains, plain.gains, atol=1e-3)


def test_the_chained_start_and_the_channel_under_it():
    pilots, symbols = Pilots(RECEIVED), [0, 2, 4, 6]
    by_tap = (RECEIVED.grid() * SLOT.pilots.conj())[symbols] @ pilots.taps.conj().T
    turned = np.cumsum([0, *np.angle(np.vecdot(by_tap[:-1], by_tap[1:]))])
    plain = np.exp(1j * np.interp(WINDOWS, WINDOWS[symbols, 0] + K / 2, turned))
    np.testing.assert_allclose(gain := chained_gain(pilots), plain, atol=1e-4)

    problem = Problem(pilots, window_basis(FRAME, "dpss", 2), window_basis(FRAME, "dpss", 6))
    dense = solve(plain[:, None] * delayed_pilots(), basis_functions("dpss", 2, SLOT.length))
    np.testing.assert_allclose(problem.fit_channel(gain, bends=True).gains, dense, atol=3e-3)


@pytest.mark.parametrize("estimator", [SingleBem(), SeparateBem()])
def test_silence_gives_no_channel(estimator):
    estimate = estimator.estimate(ReceivedSlot(FRAME, SLOT, np.zeros(SLOT.length, np.complex64)))
    assert not (estimate.response.any() or estimate.error_variance.any() or estimate.noise_variance)


def test_the_error_is_that_of_the_dense_inverse():
    basis, signals = basis_functions("exponential", 2, SLOT.length), delayed_pilots()
    channel = SeparateBem("exponential", 2, 0, max_iterations=1).alternate(pilots := Pilots(RECEIVED))[0]
    sensing = sensing_matrix(signals, basis)  # a phase noise of order 0 is a constant of unit size
    covariance = np.linalg.inv(sensing.conj().T @ sensing).reshape(2 * [len(pilots.taps), 3]).trace(0, 0, 2)
    dense = np.einsum("mnp,pq,mnq->m", basis[WINDOWS], covariance, basis[WINDOWS].conj()).real / K
    np.testing.assert_allclose(channel.error, dense * channel.noise_variance, rtol=1e-2)


def test_epsilon_ends_the_iterations():
    def phase(**options):
        return SeparateBem(start="ones", **options).estimate(RECEIVED).phase

    assert np.array_equal(phase(max_iterations=9, tolerance=1e6), phase(max_iterations=1))
    assert not np.array_equal(phase(max_iterations=9, tolerance=0), phase(max_iterations=1))


@pytest.mark.parametrize(
    "option", [{"basis": "wavelet"}, {"phase_order": -1}, {"max_iterations": 0}, {"start": ""}]
)
def test_a_bad_option_is_refused(option):
    with pytest.raises(InputError):
        SeparateBem(**option)


def test_a_layer_without_pt_rs_gets_no_phase_functions_for_them():
    link = NR.changed(layers=2)
    channel = Channel(link, antennas=2, snr_db=35, pn_bandwidth_hz=0, independent=True)
    (results,) = through(Receiver(link, SeparateBem()), channel.process(Source(link).subframe(0)))
    assert [row["ok"] for row in results.tags["blocks"]] == [True] * 4


def test_the_papers_link_has_37_phase_functions():
    assert SeparateBem().phase_basis(PAPER.frame()).weights.shape[2] == 37
