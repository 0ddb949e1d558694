"""The fast convolution, against a sum over paths at every sample."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from bemrx.impairments.delay_line import DelayLine, Interpolator


@settings(max_examples=25, derandomize=True, deadline=None)
@given(
    count=st.integers(0, 3000),
    longest=st.floats(0, 200),
    doppler=st.sampled_from([0, 1e-6, 1e-4, 3e-3, 0.05, 0.5]),
    layers=st.integers(1, 2),
    interpolator=st.sampled_from([Interpolator(), Interpolator.flat_within(0.8)]),
)
def test_two_buffers_match_the_plain_sum(count, longest, doppler, layers, interpolator):
    rng, cut = np.random.default_rng(count), count // 2
    x = rng.standard_normal((layers, count, 2)).astype("f4").view("c8")[..., 0]
    delays, shifts = longest * np.array([0, 0.37, 1]), doppler * rng.choice([-1, 0.3, 1], (2, layers, 3))

    def gains(times):
        return np.exp(1j * (1 + times[:, None, None, None]) * shifts).astype("c8")

    line = DelayLine(longest, interpolator, layers)
    line.set_delays(delays)
    first = line.apply(x[:, :cut], x[:, cut:], gains, doppler)
    second = line.apply(x[:, cut:], x[:, :0], lambda times: gains(times + cut), doppler)

    taps, padded = interpolator.taps(delays, 256), np.pad(x, ((0, 0), (0, 1)))
    delayed = np.array([[np.convolve(row, h)[interpolator.reach :][:count] for h in taps] for row in padded])
    plain = np.einsum("nalp,lpn->an", gains(np.arange(count)), delayed)
    assert np.sum(abs(np.hstack([first, second]) - plain) ** 2) <= 10**-6.5 * 12 * layers * count


def test_a_fractional_delay_is_flat_across_its_band():
    interpolator, delays, bins = Interpolator.flat_within(0.77), np.array([0.5, 3.25]), np.arange(-396, 396)
    line = DelayLine(4, interpolator, 1)
    line.set_delays(delays)
    ideal = np.exp(-2j * np.pi * np.outer(delays, bins) / 1024)
    np.testing.assert_allclose(line.responses(bins, 1024), ideal, atol=2e-3)
