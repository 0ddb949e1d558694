import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from bemrx.iq.damage import _extremes


@given(st.lists(st.floats(width=32), min_size=1, max_size=4), st.integers(0, 100), st.integers(0, 100))
def test_the_extremes_match_numpy_and_show_what_is_not_finite(values, before, after):
    values = np.pad(np.array(values, np.float32), (before, after))
    plain = (max(values.max(), 0), max(-values.min(), 0)) if np.isfinite(values).all() else (np.nan, np.nan)
    np.testing.assert_array_equal(_extremes(values), plain)
