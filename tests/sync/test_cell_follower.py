from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import resample

from bemrx import IqSource, Link, NoSignalError, Source, Synchronizer
from bemrx.studies.inspection import inspect_capture
from tests.sync.support import heard, noise

CELL = Link.load("cell-120khz-32prb")
RATE_HZ = 2 * CELL.frame().sample_rate_hz


@pytest.fixture(scope="module")
def clean():
    samples = np.concatenate([buffer.arrays["samples"] for buffer in Source(CELL, 2).generate()])
    return resample(samples / samples.std(), 2 * len(samples)) + noise(2 * len(samples), 1e-3)


def in_band(got):
    spectrum = np.fft.fft(got.subframes[0].arrays["samples"])
    return spectrum, abs(np.fft.fftfreq(len(spectrum), 1 / got.subframes[0].rate_hz)) < 23e6


def test_a_stronger_neighbour_is_filtered_away_from_the_first_slot_on(clean):
    is_its_band = abs(np.fft.fftfreq(len(clean), 1 / RATE_HZ) - 45e6) < 15e6
    neighbour = np.fft.ifft(np.fft.fft(noise(len(clean), 400)) * is_its_band)
    alone, beside = heard(CELL, clean, RATE_HZ), heard(CELL, clean + neighbour, RATE_HZ)
    assert beside.slots == alone.slots == [*range(16)] and "filtered away" in beside.notes and not alone.notes
    (wanted, is_inside), (got, _) = in_band(alone), in_band(beside)
    assert np.sum(abs(got[~is_inside]) ** 2) < 0.05 * np.sum(abs(wanted) ** 2)
    assert np.sum(abs(got[is_inside]) ** 2) == pytest.approx(np.sum(abs(wanted[is_inside]) ** 2), rel=0.02)


def test_inspect_lists_the_cell(clean):
    findings = inspect_capture(IqSource(clean, rate_hz=RATE_HZ, frequency_hz=CELL.frequency_hz))
    (cell,) = findings.to_dict()["cells"]
    assert cell["pci"] == CELL.cell.pdsch.n_id and abs(cell["ssb_frequency_hz"] - CELL.frequency_hz) < 20e6
    assert f"PCI {cell['pci']}" in repr(findings) and not findings.diagnosis


@pytest.mark.parametrize(
    ("rate_hz", "words"), [(10, "3.6 MHz wide"), (3.5e6, "3.6 MHz wide"), (2e10, "too fast")]
)
def test_a_rate_that_suits_no_ssb_is_refused_at_the_first_buffer(rate_hz, words):
    first = next(IqSource(noise(1000, 1), rate_hz=1e6).generate())
    with pytest.raises(NoSignalError, match=words):
        list(Synchronizer().process(replace(first, rate_hz=rate_hz)))
