"""The soft bits and soft symbols, against sums over the whole constellation."""

import numpy as np
import pytest
from scipy.special import logsumexp, softmax

from bemrx.detection.demapper import Place, fold_symbols, weigh_symbols
from bemrx.kernels.lanes import WIDTH
from bemrx.nr.ldpc_decoder import STEPS_PER_NAT, STRONGEST_INPUT
from bemrx.nr.qam import modulate

ELEMENTS = 5


def as_lanes(values):
    return np.stack([values.real, values.imag], axis=-2).astype(np.float32)


@pytest.mark.parametrize("bits_per_symbol", [2, 4, 6, 8])
def test_soft_bits_and_symbols_are_the_exact_posteriors(bits_per_symbol):
    rng = np.random.default_rng(bits_per_symbol)
    shape = (1, ELEMENTS, WIDTH)
    labels = (np.arange(2**bits_per_symbol)[:, None] >> np.arange(bits_per_symbol) & 1).astype(np.uint8)
    points = modulate(labels.ravel(), bits_per_symbol)
    channel = rng.normal(size=shape) + 1j * rng.normal(size=shape)
    noise = rng.uniform(0.3, 1.0, shape)
    observed = channel * rng.choice(points, shape) + 0.4 * (
        rng.normal(size=shape) + 1j * rng.normal(size=shape)
    )
    prior = np.rint(rng.normal(0, 10, (*shape, bits_per_symbol))) / STEPS_PER_NAT

    metric = (
        -(abs(observed[..., None] - channel[..., None] * points) ** 2) / noise[..., None] - prior @ labels.T
    )
    posterior = [
        logsumexp(metric[..., bit == 0], -1) - logsumexp(metric[..., bit == 1], -1) for bit in labels.T
    ]
    expected_mean = softmax(metric, axis=-1) @ points
    expected_variance = softmax(metric, axis=-1) @ abs(points) ** 2 - abs(expected_mean) ** 2

    matched, snr = (
        as_lanes(channel.conj() * observed / noise)[None],
        (abs(channel) ** 2 / noise).astype("f4")[None],
    )
    steps = np.ascontiguousarray(np.moveaxis(np.rint(prior * STEPS_PER_NAT), -1, 0), np.int8)
    llr, mean, variance, place = np.zeros_like(steps), 0 * matched, 0 * snr, Place(0, 0, ELEMENTS, 0, 1)
    for want_bits in (True, False):
        weigh_symbols(bits_per_symbol, place, matched, snr, steps, True, want_bits, llr, mean, variance)

    extrinsic = np.array(posterior) * STEPS_PER_NAT - steps
    np.testing.assert_allclose(llr, extrinsic.clip(-STRONGEST_INPUT, STRONGEST_INPUT), atol=0.53)
    np.testing.assert_allclose(mean[0], as_lanes(expected_mean), atol=1e-3)
    np.testing.assert_allclose(variance[0], expected_variance, atol=1e-3)


@pytest.mark.parametrize("bits_per_symbol", [2, 4, 6, 8])
def test_rough_soft_bits_are_those_of_the_nearest_points(bits_per_symbol):
    rng, snr = np.random.default_rng(0), 0.6 * 2**bits_per_symbol
    labels = (np.arange(2**bits_per_symbol)[:, None] >> np.arange(bits_per_symbol) & 1).astype(np.uint8)
    points = modulate(labels.ravel(), bits_per_symbol)
    observed = rng.uniform(-1.1, 1.1, (1, 40, WIDTH, 2)) @ [1, 1j]
    metric = -snr * abs(observed[..., None] - points) ** 2
    nearest = np.array([metric[..., bit == 0].max(-1) - metric[..., bit == 1].max(-1) for bit in labels.T])
    llr, snrs = np.zeros(nearest.shape, np.int8), np.full((1, *observed.shape), snr, np.float32)
    fold_symbols(bits_per_symbol, Place(0, 0, 40, 0, 1), as_lanes(snr * observed)[None], snrs, llr)
    is_near = abs(nearest) < 3  # further out the folds understate what is sure anyway
    np.testing.assert_allclose(llr[is_near], nearest[is_near] * STEPS_PER_NAT, atol=0.51)
    assert (np.sign(llr) == np.sign(nearest))[~is_near].all()
