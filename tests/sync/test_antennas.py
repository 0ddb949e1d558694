"""Several antennas and layers, and slots that an SSB takes."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bemrx import Link, Source
from tests.support import NR, signal_of
from tests.sync.support import heard, noise, shifted

STARTS = np.array([NR.frame().slot_start(n) for n in range(12)])
GAINS = st.sampled_from([0, 1, -1, 1j, 0.3, 0.7 - 0.7j])


@settings(max_examples=12)
@given(
    st.lists(GAINS, min_size=4, max_size=4).filter(any),
    st.sampled_from([{}, {"dmrs_type": 2}, {"ports": [0, 2]}]),
)
def test_two_layers_lock_on_any_mix(gains, keys):
    link = NR.changed(layers=2, **keys)
    sent = np.concatenate([buffer.arrays["samples"] for buffer in Source(link, 3).generate()], axis=1)
    mixed = np.reshape(gains, (2, 2)) @ sent + noise(sent.size, 1e-3).reshape(2, -1)
    got = heard(link, shifted(np.pad(mixed, ((0, 0), (500, 0))), 100e3))
    assert got.starts == pytest.approx(STARTS + 500, abs=3) and got.sync["cfo_hz"] == pytest.approx(
        100e3, abs=500
    )
    assert got.subframes[0].arrays["samples"].shape == (2, 15360)


@pytest.mark.parametrize(
    ("spoil", "note"),
    [
        (np.zeros_like, "Antenna 0 is dead"),
        (lambda x: np.full_like(x, np.nan), "Antenna 0 is dead"),
        (lambda x: noise(len(x), 3), "Antenna 0 hears next to nothing"),
        (lambda x: x / 100 + noise(len(x), 1e-3), "weaker than the strongest"),
        (lambda x: np.sign(x.real) + 1j * np.sign(x.imag), ""),
    ],
    ids=["dead", "no numbers", "noisy", "weak", "clipped"],
)
def test_a_bad_antenna_costs_no_more_than_leaving_it_out(spoil, note):
    samples = shifted(signal_of(NR, 3, snr_db=5, profile="awgn")[0], -40e3)
    alone, both = heard(NR, samples), heard(NR, np.stack([spoil(samples), samples]))
    assert both.slots == alone.slots == [*range(12)] and both.starts == pytest.approx(alone.starts, abs=1)
    assert both.sync["cfo_hz"] == pytest.approx(alone.sync["cfo_hz"], abs=300) and note in both.notes


def test_slots_whose_dmrs_an_ssb_takes_in_some_frames_are_handed_out():
    ssb = {"symbols": [2, 3, 4, 5], "prb_count": 20, "slots": [0, 19], "period_slots": 40}
    link = Link.of(
        scs_khz=30, prbs=21, frequency_hz=3.5e9, rnti=1, n_id=1, mcs=1, dmrs_symbols=[2], reserved=[ssb]
    )
    assert heard(link, signal_of(link, 10)[0]).slots == [*range(20)]


def test_an_allocation_with_gaps_locks():
    link = NR.changed(prb_set=[0, 1, 6, 7, 11])
    assert heard(link, shifted(signal_of(link, 3)[0], 9e4)).starts == pytest.approx(STARTS, abs=5)
