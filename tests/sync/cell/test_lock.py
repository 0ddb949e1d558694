import math
from functools import cache
from itertools import count
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from tests.sync.cell.signals import Cell, follow, noisy, shifted, slots_of, worst_turn

RATE_HZ, SLOT = 7.68e6, 7680
CENTRE_HZ = Cell().centre_hz


@cache
def busy():
    return Cell().samples(60)


def run(samples, **settings):
    lock, subframes = follow(noisy(samples), RATE_HZ, CENTRE_HZ, **settings)
    return lock.status(), slots_of(subframes)


def whole_slots(origins):
    """`origins` has the sent sample for each received one."""
    starts = np.flatnonzero(origins[: len(origins) - SLOT + 1] % SLOT == 0)
    return {(int(origins[n]) // SLOT, int(n)) for n in starts if (np.diff(origins[n : n + SLOT]) == 1).all()}


def test_slots_before_the_first_ssb_are_handed_out():
    _, slots = run(busy()[2 * SLOT + 100 : 30 * SLOT])
    assert slots == [(n, (n - 2) * SLOT - 100) for n in range(3, 30)]


def test_an_idle_cell_is_held_on_a_bad_clock_and_through_a_loud_uplink():
    sent, uplink = (
        Cell(busy=slice(1, None, 20)).samples(100),
        10 * np.resize(Cell(pci=9).samples(4)[100:], 100 * SLOT),
    )
    sent += uplink * (np.arange(len(sent)) // SLOT % 5 == 4)
    late = np.fft.ifft(np.fft.fftshift(np.pad(np.fft.fftshift(np.fft.fft(sent)), 12)))  # 31.25 ppm
    status, slots = run(shifted(late, 20e3, RATE_HZ))
    assert abs(np.array(slots) - [(n, n * SLOT * len(late) / len(sent)) for n in range(100)]).max() < 2
    assert status["clock_ppm"] == pytest.approx(31.25, abs=1)
    assert status["gaps"] == 0


@pytest.mark.parametrize("period_ms", [5, 80])
def test_any_period_of_the_ssb_is_followed(period_ms):
    status, slots = run(Cell(period_ms=period_ms, busy=slice(0)).samples(170)[SLOT:])
    assert slots == [(n, (n - 1) * SLOT) for n in range(1, 170)]
    assert status["gaps"] == 0


def test_a_carrier_offset_that_jumps_is_out_of_each_subframe():
    pieces = [
        shifted(part, 600 * (-1) ** n, RATE_HZ) for n, part in enumerate(np.split(busy()[: 8 * SLOT], 8))
    ]
    _, subframes = follow(noisy(np.concatenate(pieces)), RATE_HZ, CENTRE_HZ)
    assert max(worst_turn([each]) for each in subframes) < 0.25


def test_a_neighbour_in_step_does_not_pull_the_frequency():
    cell = Cell(rate_hz=15.36e6, offset_hz=-2.2e6)
    neighbour = Cell(rate_hz=15.36e6, offset_hz=5.805e6, ssb_hz=cell.ssb_hz + 8.005e6, pci=2).samples(10, 1)
    samples = noisy(cell.samples(10) + 2 * shifted(neighbour, 5e3, 15.36e6))
    lock, _ = follow(samples, 15.36e6, cell.centre_hz, pci=321)
    assert abs(lock.status()["cfo_hz"]) < 40


@settings(max_examples=6)
@given(st.integers(3 * SLOT, 9 * SLOT), st.integers(100, 3 * SLOT))
def test_unmarked_overflows_cost_only_the_slots_that_they_tear(kept, dropped):
    assume(abs(math.remainder(dropped, 548)) > 50)  # a gap of whole symbols can cost one slot more
    origins = np.flatnonzero(np.arange(25 * SLOT) % (kept + dropped) < kept)
    status, slots = run(busy()[origins])
    whole = whole_slots(origins)
    assert len(whole - set(slots)) <= 1
    assert len(set(slots) - whole) <= 1 + status["gaps"] // 4
    assert status["lost_samples"] == pytest.approx(status["gaps"] * dropped, abs=2 * status["gaps"])


def test_added_samples_are_not_missing_ones():
    status, slots = run(np.r_[busy()[: 7 * SLOT + 3000], np.zeros(5000), busy()[7 * SLOT + 3000 : 30 * SLOT]])
    assert slots == [(n, n * SLOT + 5000 * (n > 7)) for n in range(30) if n != 7]
    assert (status["lost_slots"], status["lost_samples"]) == (1, 0)


@pytest.mark.parametrize("ms", [1, 5, 20, 30])
def test_a_loop_loses_nothing(ms):
    status, slots = run(np.resize(busy()[: ms * SLOT], 65 * SLOT))
    assert slots == [(n % ms, n * SLOT) for n in range(65)]
    assert (status["lost_slots"], status["lost_samples"]) == (0, 0)


def test_marked_gaps_keep_the_timing():
    status, slots = run(
        busy(), pieces=[(0, 25 * SLOT + 99), (27 * SLOT + 99, 33 * SLOT), (34 * SLOT, 60 * SLOT)]
    )
    assert slots == [(n, n * SLOT) for n in range(60) if n not in (25, 26, 27, 33)]
    assert (status["gaps"], status["lost_slots"]) == (2, 4)


@pytest.mark.parametrize("silence_ms", [30, 400])
def test_bursts_are_all_received_and_the_silence_is_no_loss(silence_ms):
    period = (4 + silence_ms) * SLOT + 777
    status, slots = run(np.r_[busy()[: 4 * SLOT], np.zeros(period - 4 * SLOT), busy()[: 4 * SLOT]])
    assert {(n, n * SLOT + burst * period) for n in range(4) for burst in range(2)} <= set(slots)
    assert (status["lost_slots"], status["lost_samples"]) == (0, 0)


def test_a_live_search_skips_the_time_that_it_took_and_still_locks(monkeypatch):
    monkeypatch.setattr("bemrx.sync.cell.hunt.time", SimpleNamespace(monotonic=count(0, 0.05).__next__))
    samples = noisy(np.r_[np.zeros(50 * SLOT), np.resize(busy()[: 20 * SLOT], 60 * SLOT)])
    lock, subframes = follow(samples, RATE_HZ, CENTRE_HZ, live=True)
    assert lock.status()["locked"]
    assert subframes[0].first_sample == 90 * SLOT  # it passed over the SSBs of slots 50 and 70
