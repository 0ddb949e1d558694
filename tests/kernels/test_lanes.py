import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bemrx.kernels import kernel
from bemrx.kernels.elementary import exp, log, phasor
from bemrx.kernels.fft import fft, plan_fft
from bemrx.kernels.lanes import WIDTH, complex_lanes, conj, load, power, real_lanes, store, total


def as_complex(lanes):
    return lanes[..., 0, :] + 1j * lanes[..., 1, :]


@kernel
def formula(values):
    a, b = load(values, 0), load(values, 1)
    result = (2.0 - a * conj(b)) / (power(b) + 1) * (1 - 2j) + -a
    store(values, 2, result)
    return total(result)


@kernel
def elementary(x, exponentials, logarithms, phasors):
    for row in range(len(x)):
        store(exponentials, row, exp(load(x, row)))
        store(logarithms, row, log(load(exponentials, row)))
        store(phasors, row, phasor(load(x, row)))


@given(st.integers(0, 2**32))
def test_arithmetic_matches_numpy(seed):
    values = complex_lanes(3)
    values[:] = np.random.default_rng(seed).normal(size=values.shape)
    result_sum = formula(values)
    a, b, result = as_complex(values)
    expected = (2 - a * b.conj()) / (abs(b) ** 2 + 1) * (1 - 2j) - a
    np.testing.assert_allclose(result, expected, atol=1e-5)
    assert result_sum == pytest.approx(expected.sum(), abs=1e-4)


def test_elementary_functions_hold_their_stated_accuracy():
    x, exponentials, logarithms, phasors = (
        real_lanes(999),
        real_lanes(999),
        real_lanes(999),
        complex_lanes(999),
    )
    x.flat = np.linspace(-80, 80, x.size)
    elementary(x, exponentials, logarithms, phasors)
    np.testing.assert_allclose(exponentials, np.exp(x), rtol=1e-4)
    np.testing.assert_allclose(logarithms, np.log(exponentials), atol=1e-4)
    np.testing.assert_allclose(as_complex(phasors), np.exp(1j * x), atol=2e-5)


@given(st.one_of(st.integers(1, 200), st.sampled_from([256, 640, 768, 1536, 4096])))
def test_fft_matches_numpy_at_any_size(size):
    plan = plan_fft(size)
    plan.memory[:] = np.random.default_rng(size).normal(size=(size, 2, WIDTH))
    expected = np.fft.fft(as_complex(plan.memory), axis=0)
    fft(plan)
    np.testing.assert_allclose(as_complex(plan.memory[plan.places]), expected, atol=1e-5 * size**0.5)
