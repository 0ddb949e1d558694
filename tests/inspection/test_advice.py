"""One setting is spoiled at a time, and the advice has to name it."""

import numpy as np
import pytest
from scipy.signal import resample

from bemrx import IqSource, Link
from bemrx.studies.inspection import inspect_capture
from tests.support import NR, NR_RATE, signal_of

PLAIN = NR.changed(ptrs=None, mcs=12)


def capture(link=NR, subframes=1, **settings):
    return signal_of(link, subframes, **{"pn_bandwidth_hz": 20, "speed_kmh": 3} | settings)[0]


def advice_on(samples, link, rate_hz=NR_RATE, **options):
    findings = inspect_capture(IqSource(samples, rate_hz=rate_hz, **options), link)
    return " ".join([*findings.diagnosis, *findings.notes])


@pytest.mark.parametrize(
    ("sent", "mistake", "advice"),
    [
        (NR, {"scs_khz": 30}, "Check scs_khz, which would be 60"),
        (NR, {"prbs": 13}, "Set carrier.prbs = 12"),
        (NR, {"frequency_hz": 30.0001e9}, "carrier.frequency_hz"),
        (NR, {"phase_compensation": False}, "carrier.phase_compensation"),
        (NR.changed(phase_compensation=False), {"phase_compensation": True}, "phase_compensation = false"),
        (NR, {"cyclic_prefix": "extended"}, "cyclic_prefix"),
        (NR, {"rnti": 3}, "Check rnti"),
        (NR.changed(n_id=700), {"n_id": 7}, "Check n_id"),
        (NR, {"mcs": 17}, "Set pdsch.mcs = 19"),
        (NR, {"mcs_table": 2}, "Set pdsch.mcs_table = 1"),
        (NR.changed(rv=[0, 2, 3, 1], mcs=1), {"rv": [0]}, "Set pdsch.rv = [0, 2, 3, 1]"),
        (NR, {"overhead": 12}, "Set pdsch.overhead = 0"),
        (NR, {"prb_start": 1}, "Set pdsch.prb_start = 0"),
        (NR, {"prb_count": 10}, "Set pdsch.prb_count = 12"),
        (NR, {"symbol_start": 1}, "Set pdsch.symbol_start = 0"),
        (NR, {"symbol_count": 13}, "Set pdsch.symbol_count = 14"),
        (NR, {"dmrs_symbols": [2, 11]}, "Set dmrs.symbols = [2, 5, 8, 11]"),
        (NR, {"dmrs_type": 2}, "Set dmrs.type = 1"),
        (NR, {"n_scid": 1}, "Set dmrs.n_scid = 0"),
        (NR, {"reference_prb": -3}, "Set dmrs.reference_prb = 0"),
        (NR, {"cdm_groups_without_data": 1}, "Set dmrs.cdm_groups_without_data = 2"),
        (NR.changed(power_db=-3), {"power_db": None}, "Set dmrs.power_db = -3"),
        (PLAIN, {"ptrs": {}}, "Remove [ptrs]"),
        (NR, {"ptrs": None}, "Add [ptrs] with time_density = 1 and frequency_density = 2"),
        (NR, {"time_density": 2}, "Set ptrs.time_density = 1"),
        (NR, {"frequency_density": 4}, "Set ptrs.frequency_density = 2"),
        (NR, {"re_offset": 2}, "Set ptrs.re_offset = 0"),
    ],
    ids=lambda value: str(value) if isinstance(value, dict) else "",
)
def test_a_wrong_setting_is_named(sent, mistake, advice):
    assert advice in advice_on(capture(sent), sent.changed(**mistake))


def test_slots_that_the_link_does_not_use_are_named():
    samples = capture(NR.changed(slots=[0, 1, 3, 4, 5, 7]), 2, snr_db=40)
    assert "slot 2, 6. If the link is not sent there, list the others in pdsch.slots" in advice_on(
        samples, NR
    )


def test_a_limited_buffer_is_named():
    sent = Link.of(scs_khz=30, prbs=24, frequency_hz=3.5e9, rnti=1, n_id=1, mcs=24, rv=[3], tbs_lbrm=27_656)
    samples = capture(sent, profile="awgn")
    assert "tbs_lbrm = 27656" in advice_on(samples, sent.changed(tbs_lbrm=0))


def test_one_prb_too_many_leaves_the_snr_true():
    findings = inspect_capture(
        IqSource(capture(snr_db=22, profile="awgn"), rate_hz=NR_RATE), NR.changed(prbs=13, prb_count=12)
    )
    assert findings.reception.snr_db == pytest.approx(22, abs=1)
    assert "6 subcarriers above" in findings.notes[0] and "carrier.prbs" in findings.notes[0]


@pytest.mark.parametrize(
    ("offset_hz", "advice"), [(450e3, "raise `max_cfo_hz`"), (-7e6, "Pass `offset_hz=-")]
)
def test_a_signal_beside_the_centre_is_found(offset_hz, advice):
    wide = resample(capture(), 2 * len(capture()))
    turned = wide * np.exp(1j * np.pi * offset_hz / NR_RATE * np.arange(len(wide)))
    assert advice in advice_on(turned, NR, 2 * NR_RATE)


def as_bytes(samples):
    return np.round(samples.view(np.float32) * (120 / abs(samples.view(np.float32)).max())).astype("i1")


@pytest.mark.parametrize("link", [NR, None], ids=["link", "no link"])
@pytest.mark.parametrize(
    ("stored", "datatype", "advice"),
    [
        (lambda x: x, "ci16_le", "`datatype='cf32_le'`"),
        (as_bytes, "cu8", "`datatype='ci8'`"),
        (lambda x: np.stack([x, capture(seed=6)], axis=1), "cf32_le", "`interleaved=2`"),
        (lambda x: np.stack([x, x], axis=1), "cf32_le", "`interleaved=2`"),
        (lambda x: np.stack([x.real, x.imag]), "cf32_le", "`planar=True`"),
        (
            lambda x: np.r_[np.zeros(1, "i1"), (100 * as_bytes(x).astype("<i2")).view("i1")],
            "ci16_le",
            "`skip_bytes=1`",
        ),
    ],
    ids=["floats", "signed", "two channels", "one channel twice", "planar", "header"],
)
def test_a_misread_file_is_named(tmp_path, stored, datatype, advice, link):
    stored(capture()).tofile(tmp_path / "capture.bin")
    said = advice_on(tmp_path / "capture.bin", link, datatype=datatype)
    assert advice in said and not any(blamed in said for blamed in ("rnti", "The SNR is", "rate_hz"))


@pytest.mark.parametrize("seed", range(8))
def test_a_short_capture_in_slow_fading_has_its_whole_band_and_no_advice(tmp_path, seed):
    capture(seed=seed, snr_db=20, delay_spread_ns=100).tofile(tmp_path / "capture.cf32")
    findings = inspect_capture(IqSource(tmp_path / "capture.cf32", rate_hz=NR_RATE))
    assert findings.band_hz == pytest.approx([-4.32e6, 4.32e6], abs=0.3e6) and not findings.diagnosis
