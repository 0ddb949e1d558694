import numpy as np
import pytest
import soxr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import resample_poly

from bemrx import Link, NoSignalError, ReceivedSlot, Synchronizer
from bemrx.link import Element
from bemrx.sync.probe import Probe
from tests.support import NR, NR_RATE, PAPER, changed, good, in_chunks, receive, signal_of
from tests.sync.support import heard_by, shifted

SLOT = 3840


def with_clock_error(samples, ppm):
    pairs = np.ascontiguousarray(samples).view(np.float32).reshape(-1, 2)
    return soxr.resample(pairs, 1e6, 1e6 + ppm, "VHQ").view(np.complex64)[:, 0]


@pytest.mark.parametrize(
    ("spoil", "rate_hz", "least"),
    [
        (lambda x: resample_poly(x, 125, 96), 20e6, 38),
        (lambda x: with_clock_error(x, 26), NR_RATE, 38),
        (lambda x: (shifted(x, 21e3) + 0.3 * np.std(x))[1500:], NR_RATE, 38),
        (lambda x: np.delete(x, np.arange(1234) + len(x) // 2), NR_RATE, 36),
    ],
    ids=["20 Msps", "26 ppm", "offset, DC and a cut", "a gap"],
)
def test_another_transmitters_frame_as_users_capture_it(frame_recording, spoil, rate_hz, least):
    samples, link, payloads = frame_recording
    blocks, _ = receive(Link.load(link), in_chunks(spoil(samples), rate_hz))
    decoded = {payload.hex() for payload in good(blocks)}
    assert decoded <= set(payloads) and len(decoded) >= least


@settings(max_examples=8)
@given(
    st.sampled_from([NR, PAPER]),
    st.integers(0, 20_000),
    st.floats(-5.2, 5.2),
    st.booleans(),
    st.floats(-9, 9),
)
def test_any_start_offset_order_and_level(link, cut, subcarriers, swapped, decades):
    frame, (samples, payloads) = link.frame(), signal_of(link, 8)
    spoiled = shifted(samples[cut:], subcarriers * 60e3, frame.sample_rate_hz) * 10**decades
    blocks, summary = receive(
        link, in_chunks(1j * spoiled.conj() if swapped else spoiled, frame.sample_rate_hz)
    )
    whole = [payload for index, payload in enumerate(payloads) if frame.slot_start(index) >= cut]
    assert good(blocks)[-len(whole) :] == whole and len(blocks) <= len(whole) + 1
    assert summary.sync["cfo_hz"] == pytest.approx(subcarriers * 60e3, abs=1500)
    assert summary.sync["swapped"] == swapped


@settings(max_examples=4)
@given(st.integers(50, 200_000), st.sampled_from([NR_RATE, 20e6]))
def test_chunk_sizes_do_not_change_the_result(size, rate_hz):
    samples = np.delete(shifted(signal_of(NR, 14, snr_db=18)[0], 7e3)[999:], np.arange(150_000, 150_700))
    samples = resample_poly(samples, int(rate_hz / 160e3), 96)
    one, other = (
        heard_by(Synchronizer(NR), in_chunks(samples, rate_hz, each)).subframes for each in (size, 65536)
    )
    assert all(
        np.array_equal(a.arrays["samples"], b.arrays["samples"]) for a, b in zip(one, other, strict=True)
    )


def test_a_file_of_one_slot():
    (samples, payloads), frame = signal_of(NR, 8), NR.frame()
    blocks, _ = receive(
        NR, in_chunks(shifted(samples[frame.slot_start(9) : frame.slot_start(10)], 1e5), NR_RATE)
    )
    assert [(block["slot"], block["payload"]) for block in blocks] == [(9, payloads[9])]


def test_a_link_that_uses_only_some_slots():
    link = changed(NR, "tbs_lbrm = 0", "slots = [7, 30]")
    samples, payloads = signal_of(link, 30)
    assert good(receive(link, in_chunks(shifted(samples[5000:], -9e4), NR_RATE))[0]) == payloads


def test_it_locks_below_the_noise_where_the_link_decodes():
    link = changed(NR, "mcs = 19\nmcs_table = 1", "mcs = 0\nmcs_table = 3")
    samples, _ = signal_of(link, 12, snr_db=-8, profile="awgn", pn_bandwidth_hz=0)
    told = good(receive(link, in_chunks(samples, NR_RATE), start_sample=0, start_slot=0, track=False)[0])
    found = good(receive(link, in_chunks(shifted(samples, 7e4), NR_RATE))[0])
    assert len(found) >= len(told) - 3 > 30


@pytest.mark.parametrize("ppm", [-50, 50])
def test_it_follows_the_clock_and_a_drifting_carrier(ppm):
    samples, payloads = signal_of(NR, 100)
    drifting = shifted(samples, np.linspace(0, 6e3, len(samples)))  # 12 kHz by the end
    blocks, summary = receive(NR, in_chunks(with_clock_error(drifting.astype("c8"), ppm), NR_RATE))
    assert len(good(blocks)) >= len(payloads) - 2
    assert summary.sync["clock_ppm"] == pytest.approx(ppm, abs=3)
    assert summary.sync["cfo_hz"] == pytest.approx(12e3, abs=2000)


@settings(max_examples=8)
@given(st.integers(40_000, 100_000), st.integers(30, 30_000))
def test_it_locks_again_within_two_slots_and_reports_the_gap(at, missing):
    samples, payloads = signal_of(NR, 14)
    blocks, summary = receive(NR, in_chunks(np.delete(samples, np.arange(at, at + missing)), NR_RATE))
    assert (
        set(payloads[: at // SLOT - 1] + payloads[(at + missing) // SLOT + 2 :])
        <= set(good(blocks))
        <= set(payloads)
    )
    assert summary.sync["lost_samples"] == pytest.approx(missing, abs=12)
    assert summary.lost_subframes >= 1


def test_a_burst_of_nan_costs_only_its_slot():
    samples, payloads = signal_of(NR, 8)
    spoiled = samples.copy()
    spoiled[10 * SLOT + 200 : 11 * SLOT - 200] = np.nan
    blocks, summary = receive(NR, in_chunks(spoiled, NR_RATE))
    assert (good(blocks), summary.damaged_slots) == (payloads[:10] + payloads[11:], 1)


@pytest.mark.parametrize(
    ("n_id", "at", "dropped", "zeros"),
    [(0, 21646, 71, 0), (0, 41789, 0, 128), (1, 61628, 0, 9000), (0, 69337, 14778, 14778)],
)
def test_it_takes_no_side_lobe_for_the_link(n_id, at, dropped, zeros):
    link = changed(NR, "n_id = 1", f"n_id = {n_id}")
    samples, payloads = signal_of(link, 14)
    blocks, _ = receive(
        link, in_chunks(np.r_[samples[:at], np.zeros(zeros), samples[at + dropped :]], NR_RATE)
    )
    assert set(payloads[: at // SLOT] + payloads[(at + dropped) // SLOT + 2 :]) <= set(good(blocks))


def test_a_signal_away_from_the_centre_and_a_wider_search():
    samples, payloads = signal_of(NR, 8)
    wide = shifted(resample_poly(samples, 2, 1), 7.9e6, 2 * NR_RATE)
    assert good(receive(NR, in_chunks(wide, 2 * NR_RATE), offset_hz=7e6, max_cfo_hz=1e6)[0]) == payloads


@pytest.mark.parametrize("link", [NR, PAPER], ids=["nr", "paper"])
@pytest.mark.parametrize("level", [0, 1])
def test_noise_and_silence_hold_no_signal(link, level):
    noise = np.random.default_rng(0).normal(size=(400_000, 2)) @ [1, 1j]
    with pytest.raises(NoSignalError):
        receive(link, in_chunks(level * noise, link.frame().sample_rate_hz))


@pytest.mark.parametrize(
    ("link", "subframes", "snr_db"), [(NR, 100, 17.5), (PAPER, 250, 15.5)], ids=["nr", "paper"]
)
def test_finding_the_start_and_the_carrier_costs_under_0_2_db(link, subframes, snr_db):
    rate_hz = link.frame().sample_rate_hz
    found, _ = receive(
        link, in_chunks(shifted(signal_of(link, subframes, snr_db=snr_db)[0], 137e3, rate_hz), rate_hz)
    )
    weaker = in_chunks(signal_of(link, subframes, snr_db=snr_db - 0.2)[0], rate_hz)
    told, _ = receive(link, weaker, start_sample=0, start_slot=0, track=False)
    assert len(good(told)) <= len(good(found)) < 0.97 * len(told)


def test_the_probes_kernel_matches_plain_sums():
    frame, samples = NR.frame(), signal_of(NR, 8)[0][: 4 * SLOT]
    probe, is_dmrs = Probe(frame), frame.kinds == Element.DMRS
    reading, taper = probe.read(samples, 0, 4), np.sin(np.pi * (np.arange(144) + 0.5) / 144)
    delays = np.fft.fftfreq(256, 1 / 256)
    inside = (delays >= -0.4 * probe.width) & (delays <= 0.6 * probe.width)
    for echo, slot in zip(reading.echoes, map(frame.slot, range(4)), strict=True):
        channel = (
            ReceivedSlot(frame, slot, samples[slot.start :]).grid() * slot.pilots.conj() * is_dmrs * taper
        )
        power = np.sum(abs(np.fft.ifft(channel, 256)) ** 2, axis=0) / 256
        plain = (power[inside].sum() - inside.mean() * power.sum()) / (1 - 2 * inside.mean())
        assert echo.energy == pytest.approx(plain, rel=1e-3)
