"""The front end's fast parts, against NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bemrx.sync.fir import Fir, band_pass
from bemrx.sync.front.pieces import glance
from bemrx.sync.front.spectra import Spectra
from tests.sync.support import noise

SAMPLES = noise(4096, 1).astype("c8")


def test_a_glance_gives_the_loudest_part_and_the_change_of_dc():
    parts = (SAMPLES + 0.3j).reshape(32, -1)
    rest = parts.mean(axis=1) - 0.1
    plain = np.mean(abs(parts) ** 2, axis=1).max(), abs(rest.sum()) ** 2 / np.sum(abs(rest) ** 2)
    assert glance(parts.ravel(), 0.1 + 0j) == pytest.approx(plain, rel=1e-4)
    assert np.isnan(glance(np.where(np.arange(4096) == 99, np.nan, SAMPLES), 0j)[0])


def test_short_spectra():
    spectra, starts, bins = Spectra(64), 101 * np.arange(32), np.array([62, 63, 0, 1])
    plain = abs(np.fft.fft(SAMPLES[starts[:, None] + np.arange(64)] * np.hanning(64)) / 64) ** 2
    np.testing.assert_allclose(spectra.each(SAMPLES, starts[:21]), plain[:21], atol=1e-7)
    np.testing.assert_allclose(spectra.mean(SAMPLES, starts), plain.mean(axis=0), atol=1e-7)
    np.testing.assert_allclose(spectra.band_means(SAMPLES, starts[:21], bins), plain[:21, bins].mean(1), 1e-4)


@given(st.lists(st.tuples(st.integers(0, 60), st.booleans()), max_size=8))
def test_a_filter_that_is_switched_loses_no_sample_and_adds_no_delay(pushes):
    fir, taps, count = Fir(10, 1), band_pass(-0.1, 0.2, 10), sum(size for size, _ in pushes)
    filtered = np.convolve(np.pad(SAMPLES[:count], (0, 30)), taps, "same")
    given = taken = 0
    for size, is_on in [*pushes, (None, bool(pushes) and pushes[-1][1])]:
        fir.set_taps(taps if is_on else None)
        for (row,) in fir.flush() if size is None else fir.push(SAMPLES[None, given : given + size]):
            np.testing.assert_allclose(row, (filtered if is_on else SAMPLES)[taken:][: len(row)], atol=1e-5)
            taken += len(row)
        given += size or 0
    assert taken == count
