"""The carrier is learned from the signal, and speed is not taken for a wrong one."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import resample

from bemrx import InputError, IqSource, Link, Receiver, Synchronizer
from tests.support import NR, NR_RATE, signal_of, through
from tests.sync.support import heard, heard_by, shifted

SLOW = {"speed_kmh": 3, "pn_bandwidth_hz": 2, "snr_db": 25}
FR1 = Link.of(scs_khz=15, prbs=24, frequency_hz=2e9, rnti=1, n_id=1, mcs=12)
LINKS = {
    "PT-RS": NR,
    "DM-RS alone": NR.changed(ptrs=None, mcs=12, dmrs_symbols=[2, 11]),
    "one DM-RS": NR.changed(ptrs=None, mcs=12, dmrs_symbols=[2]),
    "15 kHz": FR1,
    "15 kHz with PT-RS": FR1.changed(ptrs={}),
}


def rows(link, got):
    return [row for results in through(Receiver(link), got.subframes) for row in results.tags["blocks"]]


@pytest.mark.parametrize("link", LINKS.values(), ids=LINKS)
@pytest.mark.parametrize("wrong_hz", [5e3, 1.5e9 + 317e3])
def test_a_wrong_carrier_is_learned_and_the_figures_stay_true(link, wrong_hz):
    samples, told = (
        signal_of(link, 2, profile="awgn", **SLOW)[0],
        link.with_frequency(link.frequency_hz + wrong_hz),
    )
    got = heard(told, samples, link.frame().sample_rate_hz)
    blocks = rows(told, got)
    assert all(row["ok"] for row in blocks) and "another carrier frequency" in got.notes
    assert np.mean([row["snr_db"] for row in blocks]) == pytest.approx(25, abs=1.5)


@pytest.mark.parametrize("side", [1, -1], ids=["upright", "mirrored"])
@pytest.mark.parametrize(
    ("carrier_hz", "options"),
    [
        (30e9, {"frequency_hz": 30e9 - 7e6}),
        (30e9, {"offset_hz": 7e6}),
        (30e9 - 7e6, {"frequency_hz": 30e9 - 7e6, "offset_hz": 7e6}),
    ],
)
def test_any_two_of_carrier_tuner_and_offset_give_the_third(side, carrier_hz, options):
    samples, link = signal_of(NR, 2)[0], NR.with_frequency(carrier_hz)
    wide = shifted(resample(samples, 2 * len(samples)), 7e6, 2 * NR_RATE)
    got = heard(link, wide if side > 0 else wide.conj(), 2 * NR_RATE, **options)
    assert (got.slots, got.notes, got.sync["swapped"]) == ([*range(8)], "", side < 0)


def test_real_samples_need_their_if():
    samples = signal_of(NR, 2)[0]
    real = shifted(resample(samples, 2 * len(samples)), -7e6, 2 * NR_RATE).real.astype("<f4")
    real.tofile("if.bin")
    source = IqSource("if.bin", rate_hz=2 * NR_RATE, datatype="rf32_le")
    assert heard_by(Synchronizer(NR, offset_hz=7e6), source.generate()).slots == [*range(8)]
    with pytest.raises(InputError, match="offset_hz"):
        heard_by(Synchronizer(NR), source.generate())


@settings(max_examples=10)
@given(
    st.sampled_from(
        [("tdl-c", 300), ("tdl-c", 500), ("two-rays", 200), ("two-rays", 336), ("two-rays", 360)]
    ),
    st.integers(0, 99),
)
def test_speed_moves_neither_the_carrier_nor_the_timing(channel, seed):
    samples = signal_of(NR, 16, seed, profile=channel[0], speed_kmh=channel[1], snr_db=22)[0]
    got = heard(NR, shifted(samples, 77e3))
    assert len(got.slots) == 64 and not got.notes and got.sync["gaps"] == 0
    assert abs(got.starts - [NR.frame().slot_start(n) for n in range(64)]).max() <= 4
    assert all(abs(each.tags["sync"]["cfo_hz"] - 77e3) < 3500 for each in got.subframes)


def test_two_rays_that_alias_are_no_wrong_carrier_where_there_is_no_ptrs():
    link = NR.changed(ptrs=None, mcs=5)
    got = heard(link, signal_of(link, 8, profile="two-rays", speed_kmh=336, snr_db=24, pn_bandwidth_hz=0)[0])
    assert len(got.slots) == 32 and not got.notes and abs(got.sync["cfo_hz"]) < 1500
