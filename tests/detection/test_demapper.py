"""The soft bits and soft symbols, against sums over the whole constellation."""

import numpy as np
import pytest
from scipy.special import logsumexp, softmax

from bemrx.detection.demapper import axis_levels, weigh_symbols
from bemrx.kernels.lanes import WIDTH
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
    prior = rng.normal(0, 2, (*shape, bits_per_symbol))

    metric = (
        -(abs(observed[..., None] - channel[..., None] * points) ** 2) / noise[..., None] - prior @ labels.T
    )
    posterior = [
        logsumexp(metric[..., bit == 0], -1) - logsumexp(metric[..., bit == 1], -1) for bit in labels.T
    ]
    expected_mean = softmax(metric, axis=-1) @ points
    expected_variance = softmax(metric, axis=-1) @ abs(points) ** 2 - abs(expected_mean) ** 2

    prior_llr = np.ascontiguousarray(prior.swapaxes(-1, -2), np.float32)
    llr, mean, variance = np.zeros_like(prior_llr), as_lanes(0 * channel), np.zeros(shape, np.float32)
    for want_bits in (True, False):
        weigh_symbols(
            as_lanes(observed), noise.astype(np.float32), as_lanes(channel)[None], np.ones(shape, np.float32),
            as_lanes(0 * channel), axis_levels(bits_per_symbol), prior_llr, True, want_bits,
            llr, mean, variance,
        )  # fmt: skip

    np.testing.assert_allclose(llr, np.stack(posterior, axis=-2) - prior_llr, atol=5e-3)
    np.testing.assert_allclose(mean, as_lanes(expected_mean), atol=1e-3)
    np.testing.assert_allclose(variance, expected_variance, atol=1e-3)
