"""The kernels' random words, against NumPy's."""

import numpy as np
import pytest

from bemrx.kernels.random import draw_uniform, draw_words, seeded_state
from bemrx.support.seeds import Draw, generator


@pytest.mark.parametrize("seed", [0, 7, 2**32, 2**63 - 1])
@pytest.mark.parametrize("place", [(), (0,), (True, 5, 3), (2**32 - 1, 2**32, 10**15)])
def test_a_seed_gives_the_words_of_numpys_generator(seed, place):
    state, plain = seeded_state(seed, Draw.NOISE, *place), generator(seed, Draw.NOISE, *place)
    assert draw_uniform(state) == plain.random()
    for count in (37, 5):
        draw_words(state, words := np.empty(count, np.uint64))
        assert np.array_equal(words, plain.bit_generator.random_raw(count))
