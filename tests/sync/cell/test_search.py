import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import resample_poly

from bemrx.support.errors import NoSignalError
from bemrx.sync.cell import find_cells
from bemrx.sync.cell.raster import raster_frequency
from tests.sync.cell.signals import Cell, follow, noisy, shifted, slots_of, worst_turn

IDLE = slice(0)
FR2 = {"ssb_hz": 27999.84e6, "l_max": 64}
CASES = {
    "A": Cell(l_max=4, half_frame=1, beams=(3, 1), k_ssb=7),
    "A with SIB1 at 30 kHz": Cell("A", 30, 15.36e6, offset_hz=4e6, k_ssb=19, beams=(7,)),
    "B in a band of C": Cell("B", 30, 15.36e6, 3483.84e6, 3.5e6, beams=(3,)),
    "C in a band of B": Cell("C", 30, 15.36e6, 2134.85e6, 3.5e6, beams=(4,)),
    "C with SIB1 at 15 kHz": Cell("C", 15, 11.52e6, 3483.84e6, 1.7e6, k_ssb=5, beams=(1, 2)),
    "D": Cell("D", 120, 61.44e6, offset_hz=14.5e6, k_ssb=3, beams=(63, 17), **FR2),
    "E": Cell("E", 60, 92.16e6, offset_hz=7e6, k_ssb=11, beams=(38,), **FR2),
}


@pytest.mark.parametrize("told", [True, False], ids=["centre known", "mirrored, centre unknown"])
@pytest.mark.parametrize("name", CASES)
def test_each_case_gives_its_slots_beams_and_phase_compensation(name, told):
    cell = CASES[name]
    ms, cfo_hz = 10 if cell.half_frame else 5, 3e-6 * cell.ssb_hz
    samples = noisy(shifted(cell.samples(ms), cfo_hz, cell.rate_hz), 15)
    lock, subframes = follow(samples if told else samples.conj(), cell.rate_hz, cell.centre_hz * told)
    places, first = np.array(slots_of(subframes)), subframes[0]
    assert places[:, 0].tolist() == list(range(ms * cell.scs_khz // 15))
    assert abs(places[:, 1] - [cell.slot_start(slot) for slot in places[:, 0]]).max() <= 1
    assert (first.ssb.pattern.case, first.ssb.beams, first.ssb.mib.k_ssb) == (
        cell.case,
        cell.beams,
        cell.k_ssb,
    )
    assert first.cell == {
        "pci": 321,
        "scs_khz": cell.scs_khz,
        "ssb_frequency_hz": cell.ssb_hz if told else None,
    }
    assert worst_turn(subframes) < 0.12
    assert lock.status()["swapped"] != told
    assert not told or lock.status()["cfo_hz"] == pytest.approx(cfo_hz, abs=5 * cell.scs_khz)
    assert not first.notes


@settings(max_examples=12)
@given(st.integers(0, 1007), st.floats(-1.9e6, 1.9e6), st.integers(0, 9000), st.booleans())
def test_any_cell_is_found_anywhere_in_the_band(pci, offset_hz, skipped, swapped):
    samples = noisy(Cell(pci=pci, offset_hz=offset_hz, beams=(3,), busy=IDLE).samples(5), 6)[
        :, skipped:20_000
    ]
    (found,) = find_cells(samples.conj() if swapped else samples, 7.68e6)
    assert (found.pci, found.swapped, found.beams[0].ssb_index) == (pci, swapped, 3)
    assert found.ssb_offset_hz == pytest.approx(offset_hz, abs=600)


def test_cells_are_listed_with_true_levels_and_the_strongest_with_a_sib1_is_taken():
    cell = Cell(rate_hz=15.36e6, offset_hz=0.0, busy=IDLE)
    no_sib1 = replace(cell, pci=5, k_ssb=31, ssb_hz=cell.ssb_hz + 4.8e6, offset_hz=4.8e6)
    in_step = replace(cell, pci=77, beams=(0, 2))
    samples = noisy(cell.samples(5) + 2 * no_sib1.samples(5) + 0.8 * in_step.samples(5))
    found = find_cells(samples, cell.rate_hz, cell.centre_hz)
    assert [(each.pci, each.has_sib1) for each in found] == [(5, False), (321, True), (77, True)]
    assert [beam.ssb_index for beam in found[2].beams] == [0, 2]
    assert found[0].ssb_frequency_hz == no_sib1.ssb_hz
    assert found[0].level_db == pytest.approx(10 * np.log10(4 / 1024), abs=0.3)
    assert found[0].snr_db == pytest.approx(26, abs=1)
    assert [follow(samples, cell.rate_hz, pci=pci)[1][0].ssb.pci for pci in (None, 77, 5)] == [321, 77, 5]
    with pytest.raises(NoSignalError, match="may be 5, 77, 321"):
        follow(samples, cell.rate_hz, pci=6)[0].conclude()


def test_a_weak_cell_is_found_and_a_second_antenna_helps():
    cell = Cell(busy=IDLE, period_ms=5)
    sent = cell.samples(5)[:6000]

    def finds(gains, snr_db):
        trials = (noisy(np.outer(gains, sent), snr_db, seed) for seed in range(20))
        return sum(len(find_cells(samples, cell.rate_hz, cell.centre_hz)) for samples in trials)

    assert finds([1], -3) >= 17
    assert finds([0, 1j], 3) == 20


def test_a_rate_that_no_fft_fits_is_resampled_and_a_wrong_centre_is_named():
    cell = Cell()
    _, subframes = follow(noisy(resample_poly(cell.samples(10), 125, 96)), 10e6, 70e6)
    assert subframes[0].rate_hz == 11.52e6
    assert abs(np.array(slots_of(subframes)) - [(n, 10_000 * n) for n in range(10)]).max() <= 1
    assert worst_turn(subframes) < 0.1
    assert "71.800 MHz" in subframes[0].notes[0]


@pytest.mark.parametrize(
    ("rate_hz", "ms", "level", "words"),
    [
        (7.68e6, 45, 1, "Check the sample rate"),
        (7.68e6, 3, 0, "record for longer"),
    ],
)
def test_noise_and_silence_yield_no_cell(rate_hz, ms, level, words):
    lock, subframes = follow(level * noisy(np.zeros(round(rate_hz * ms / 1e3))), rate_hz, 1842e6)
    assert not subframes
    with pytest.raises(NoSignalError, match=words):
        lock.conclude()


def test_the_raster_is_that_of_the_standard():
    for on_raster in (1842.05e6, 2134.85e6, 877.45e6, 3e9 + 340 * 1.44e6, 24250.08e6 + 217 * 17.28e6):
        assert raster_frequency(on_raster * (1 + 1e-5)) == pytest.approx(on_raster, abs=1)
    assert raster_frequency(1842.5e6) is raster_frequency(3490e6) is None


def test_radio_recordings_show_their_cells(shared):
    for case in json.loads((shared / "cells/air.json").read_text()):
        samples = np.fromfile(shared / "cells" / case["pieces"][0]["file"], "<c8")[None, :460_800]
        found = {
            (each.pci, each.ssb_frequency_hz)
            for each in find_cells(samples, case["rate_hz"], case["centre_hz"])
        }
        assert found == {
            (cell["pci"], cell["ssb_frequency_hz"]) for cell in case.get("cells") or [case["cell"]]
        }
