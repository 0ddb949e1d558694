"""Time as radios and generators give it."""

import time
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bemrx import IqSource, Link, NoSignalError, Synchronizer
from bemrx.flowgraphs.capture import synchronizer_for
from bemrx.flowgraphs.options.sync import sync_options
from tests.support import NR, NR_RATE, in_chunks, signal_of
from tests.sync.support import heard, heard_by, noise

START = NR.frame().slot_start
FLOOR = 1e-3


def frame():
    return signal_of(NR, 8)[0]


def is_lossless(sync):
    return sync["gaps"] == sync["lost_slots"] == sync["lost_samples"] == 0


@pytest.mark.parametrize(
    ("first", "stop", "extra"), [(0, 4, 0), (0, 1, 0), (0, 6, 1000), (8, 16, 0), (0, 20, 0)]
)
def test_a_waveform_that_loops_loses_nothing(first, stop, extra):
    got = heard(NR, np.tile(frame()[START(first) : START(stop) + extra], 4))
    assert got.slots == 4 * [*range(first, stop)] and is_lossless(got.sync)


@pytest.mark.parametrize("pause", [900, 30_000, START(40) - START(4), 333_333])
@pytest.mark.parametrize("floor", [0, FLOOR])
def test_silence_between_bursts_is_no_loss(pause, floor):
    got = heard(NR, np.tile(np.r_[noise(pause, floor), frame()[: START(4)]], 3))
    assert got.slots == 3 * [0, 1, 2, 3] and is_lossless(got.sync)


@pytest.mark.parametrize(
    "fill", [np.zeros(5000), noise(5000, FLOOR), noise(5000, 0.5)], ids=["zeros", "floor", "junk"]
)
def test_added_samples_are_not_missing_ones(fill):
    got = heard(NR, np.insert(frame(), START(13) + 2000, fill))
    assert got.slots == [*range(13), *range(14, 32)]
    assert (got.sync["lost_samples"], got.sync["lost_slots"]) == (0, 1)


@settings(max_examples=20)
@given(st.integers(20_000, 60_000), st.integers(40, 30_000))
def test_the_slots_that_a_gap_tears_are_lost_and_no_others(at, missing):
    got = heard(NR, np.delete(frame(), np.arange(at, at + missing)))
    whole = {n for n in range(32) if START(n + 1) <= at or START(n) >= at + missing}
    nearly = {n for n in range(32) if START(n + 1) <= at + 20 or START(n) >= at + missing - 20}
    # Where the gap is whole symbols, nothing shows it beyond a slot's last DM-RS or before its first.
    is_hidden = abs((missing + 137) % 274.3 - 137) < 18
    assert whole <= set(got.slots) and (set(got.slots) <= nearly or is_hidden)
    assert got.sync["lost_samples"] == pytest.approx(missing, abs=12)


def recorded(samples, link=NR):
    recording = IqSource(samples, rate_hz=NR_RATE).recording
    recording = replace(recording, link_toml=NR.to_toml(), aligned=True)
    return heard_by(synchronizer_for(link, recording, sync_options()), IqSource(recording).generate())


def test_a_simulation_is_cut_as_it_was_made():
    got = recorded(frame())
    assert np.array_equal(np.concatenate([each.arrays["samples"] for each in got.subframes]), frame())
    assert not got.notes


@pytest.mark.parametrize("late", [-1000, 128, 3840, 200_000])
def test_a_stale_start_is_found_anew(late):
    got = recorded(np.r_[noise(max(late, 0), FLOOR), frame()[max(-late, 0) :]])
    assert got.slots == [*range(late < 0, 32)] and "found anew" in got.notes and is_lossless(got.sync)


def test_a_recording_of_another_link_says_so_and_gives_no_blocks():
    with pytest.raises(NoSignalError, match=r"carries another link, which differs in pdsch\.n_id"):
        recorded(frame()[: START(2)], NR.changed(n_id=9))
    assert "differs in pdsch.rnti" in recorded(frame(), NR.changed(rnti=9)).notes


def test_a_late_search_on_a_live_stream_skips_ahead():
    in_vain = 1e-3 * np.random.default_rng(0).normal(size=8 * len(frame())).view(complex)
    *first, late, timely = in_chunks(np.r_[in_vain, frame(), frame()], NR_RATE, len(frame()))
    now, waits = time.monotonic(), [(buffer, 60) for buffer in first] + [(late, -60), (timely, 120)]
    got = heard_by(Synchronizer(NR), [replace(buffer, tags={"due": now + wait}) for buffer, wait in waits])
    assert got.starts[0] == pytest.approx(timely.first_sample, abs=5) and is_lossless(got.sync)


def test_a_wide_link_that_is_read_only_in_part_still_shows_each_gap():
    link = Link.of(scs_khz=120, prbs=32, frequency_hz=28e9, rnti=1, n_id=1, mcs=5, dmrs_symbols=[2, 11])
    start, samples = link.frame().slot_start, np.tile(signal_of(link, 10, profile="awgn")[0], 3)
    spoiled = np.delete(samples, np.arange(5000) + start(201) + 999) + 0.2
    spoiled[start(180) + 500] = np.nan
    got = heard(link, spoiled, link.frame().sample_rate_hz)
    assert got.slots == [n % 80 for n in range(240) if n != 201] and got.sync[
        "lost_samples"
    ] == pytest.approx(5000, abs=3)
    assert all(abs(each.arrays["samples"].mean()) < 0.02 for each in got.subframes)
