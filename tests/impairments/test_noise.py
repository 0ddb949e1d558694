"""The kernels of noise and phase, against NumPy. Rows end anywhere, and nothing after them is touched."""

import numpy as np
import pytest

from bemrx.impairments.noise import add_gaussian, random_walk, rotate
from bemrx.kernels.random import seeded_state
from bemrx.support.seeds import Draw, generator

pytestmark = pytest.mark.parametrize("count", [0, 1, 16, 47, 2500])


def test_the_noise_is_box_and_mullers_of_the_seeds_words(count):
    halves = generator(3, Draw.NOISE).bit_generator.random_raw(1280).view(np.uint32).reshape(-1, 2, 16)
    drawn = np.sqrt(-8 * np.log((halves[:, 0] + 0.5) / 2**32)) * np.exp(2j * np.pi * halves[:, 1] / 2**32)
    values = np.ones(count + 40, np.float32)
    add_gaussian(values[:count], seeded_state(3, Draw.NOISE), 4.0)
    plain = np.stack([drawn.real, drawn.imag], axis=1).ravel()[:count]
    np.testing.assert_allclose(values, 1 + np.pad(plain, (0, 40)), atol=1e-3)


def test_a_walk_is_the_sum_of_its_steps(count):
    steps = np.random.default_rng(0).standard_normal(count + 40).astype(np.float32)
    plain = np.concatenate([2 + np.cumsum(steps[:count], dtype=float), steps[count:]])
    random_walk(2.0, steps[:count])
    np.testing.assert_allclose(steps, plain, atol=1e-4)


def test_a_rotation_is_a_product_with_a_phasor(count):
    rng = np.random.default_rng(0)
    samples, phase = (
        rng.random(2 * count + 80, np.float32).view(np.complex64),
        20 * rng.random(count, np.float32),
    )
    plain = samples * np.exp(1j * np.pad(phase, (0, 40)))
    rotate(samples[:count], phase)
    np.testing.assert_allclose(samples, plain, atol=1e-4)
