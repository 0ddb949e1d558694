"""The simulated channel, against theory."""

from pathlib import Path

import numpy as np
import pytest
from scipy import signal, special, stats

from bemrx import Buffer, Channel, InputError, ReceivedSlot, Source
from bemrx.impairments import ChannelSettings
from bemrx.impairments.fading import Fading, doppler_hz
from bemrx.impairments.noise import gaussian
from bemrx.impairments.profiles import find_profile
from bemrx.impairments.spectra import find_spectrum
from bemrx.link import Element
from tests.support import NR, NR_RATE, PAPER, through

CLEAN = {"snr_db": 100, "pn_bandwidth_hz": 0}


def response_to_a_tone(link, subframes, bin_=0, **settings):
    """Shape (subframes, samples)."""
    frame = link.frame()
    size = frame.subframe_samples
    tone = (
        np.exp(2j * np.pi * bin_ / frame.fft_size * np.arange(subframes * size))
        .astype("c8")
        .reshape(-1, size)
    )
    sent = (
        Buffer("subframes", n, n * size, frame.sample_rate_hz, {"samples": x}) for n, x in enumerate(tone)
    )
    return (
        np.array([out.arrays["samples"] for out in through(Channel(link, **CLEAN | settings), sent)]) / tone
    )


def grids(link, subframes, **settings):
    """What was sent and what was received in the first slot of each subframe, and the true mean response."""
    frame, sent = link.frame(), list(Source(link, subframes).generate())
    received = through(Channel(link, truth=True, independent=True, **CLEAN | settings), sent)
    x, y = (
        np.array([ReceivedSlot(frame, frame.slot(b.tags["slot"]), b.arrays["samples"]).grid() for b in side])
        for side in (sent, received)
    )
    return x, y, np.array([buffer.arrays["truth.response"][0, 0] for buffer in received])


@pytest.mark.parametrize("name", ["tdl-a", "tdl-b", "tdl-c", "tdl-d", "tdl-e"])
def test_the_frequency_correlation_is_that_of_the_delay_profile(name):
    profile = find_profile(name)
    delays_s, lags = profile.delays_s(200), np.array([0, 5, 20, 60])
    _, _, response = grids(NR, 400, profile=name, delay_spread_ns=200, speed_kmh=0)
    measured = [np.mean(response[:, 0, lag:] * response[:, 0, : 144 - lag].conj()) for lag in lags]
    np.testing.assert_allclose(
        measured, np.exp(-2j * np.pi * 60e3 * np.outer(lags, delays_s)) @ profile.powers, atol=0.09
    )
    assert np.sqrt(np.cov(delays_s, aweights=profile.powers, ddof=0)) == pytest.approx(200e-9, rel=0.01)


@pytest.mark.parametrize("link", [NR, PAPER], ids=["nr", "paper"])
def test_the_samples_go_through_the_response_that_the_truth_states(link):
    x, y, response = grids(link, 5, speed_kmh=0)
    assert np.mean(abs(y - response * x)[:, :-1] ** 2) < 1e-4


def test_the_autocorrelation_is_jakes_and_the_amplitude_rayleigh():
    gain = response_to_a_tone(PAPER, 300, speed_kmh=300)[:, ::36].ravel()
    lags = np.arange(1, 60, 4)
    measured = [np.mean(gain[lag:] * gain[:-lag].conj()) / np.mean(abs(gain) ** 2) for lag in lags]
    np.testing.assert_allclose(
        measured, special.j0(2 * np.pi * doppler_hz(300, 30e9) * lags * 36 / 8.64e6), atol=0.06
    )
    assert stats.kstest(abs(gain) ** 2, "expon").statistic < 0.04


def test_the_filter_matches_a_sum_over_paths_at_every_sample():
    frame, x = PAPER.frame(), Source(PAPER).subframe(0).arrays["samples"]
    fading, profile = Fading(frame, ChannelSettings(), 30e9, 1), find_profile("tdl-c")
    fading.set_speed(500, 0)
    delays = np.rint(profile.delays_s(100) * frame.sample_rate_hz).astype(int)
    delayed = np.array([np.pad(x, (delay, 0))[: len(x)] for delay in delays]).T
    plain = (fading.gains(np.arange(len(x), dtype=float)) * delayed) @ np.sqrt(profile.powers)
    np.testing.assert_allclose(fading.apply(x, 0, x[:0]), plain, atol=3e-3)


def test_the_phase_wanders_as_a_wiener_process():
    phase = np.unwrap(np.angle(response_to_a_tone(PAPER, 200, profile="awgn", pn_bandwidth_hz=450).ravel()))
    for lag in (1, 144, 1000):
        assert np.var(phase[lag:] - phase[:-lag]) == pytest.approx(4 * np.pi * 450 * lag / 8.64e6, rel=0.1)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"profile": "awgn", "pn_bandwidth_hz": 450}, 4 * np.pi * 450 / 60e3 / 6),
        ({"profile": "awgn", "pn_bandwidth_hz": 450, "phase_noise_at": "both"}, 4 * np.pi * 900 / 60e3 / 6),
        ({"profile": "awgn", "cfo_hz": 3000}, 1 - np.sinc(3000 / 60e3) ** 2),
        ({"speed_kmh": 200}, (np.pi * doppler_hz(200, 30e9) / 60e3) ** 2 / 6),
    ],
)
def test_the_ici_power(settings, expected):
    x, y, response = grids(PAPER, 150, **settings)
    wanted = response * x
    common = np.vecdot(wanted, y) / np.vecdot(wanted, wanted)
    assert np.mean(abs(y - common[..., None] * wanted) ** 2) == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize("link", [NR, PAPER], ids=["nr", "paper"])
def test_the_snr_is_that_of_a_data_element(link):
    x, y, response = grids(link, 300, snr_db=12, speed_kmh=0)
    wanted, noise = (part[:, link.frame().kinds == Element.DATA] for part in (response * x, y - response * x))
    assert 10 * np.log10(np.mean(abs(noise) ** 2)) == pytest.approx(-12, abs=0.05)
    assert np.mean(abs(wanted) ** 2) == pytest.approx(1, abs=0.12)


def test_the_noise_is_white_and_gaussian_into_its_tails():
    noise = gaussian(np.random.default_rng(0), 2_000_001, 4.0) / 2
    assert stats.kstest(noise, "norm").pvalue > 0.01
    assert np.mean(abs(noise) > 3.5) == pytest.approx(2 * stats.norm.sf(3.5), rel=0.1)
    assert max(abs(np.mean(noise[lag:] * noise[:-lag])) for lag in (1, 16, 32)) < 3e-3


@pytest.mark.parametrize("oscillator", ["wiener", "set-a"])
def test_nothing_jumps_between_subframes(oscillator):
    settings = {"speed_kmh": 120, "pn_bandwidth_hz": 450, "cfo_hz": 12345, "oscillator": oscillator}
    steps = abs(np.diff(response_to_a_tone(NR, 30, 40, **settings).ravel()))[100:-100]
    at_edges = steps[15360 - 101 :: 15360]
    assert np.mean(at_edges) < 2 * np.mean(steps)


@pytest.mark.parametrize(
    ("oscillator", "levels_db"),
    [
        ("set-a", [-79.5, -83.4, -111.7]),
        ("set-b", np.array([-76.0, -82.3, -96.3]) - 6.02),
        ("set-c", np.array([-87.4, -96.9, -99.4]) + 0.13),
        ("mine.csv", [-80, -95, -110]),
    ],
)
def test_an_oscillator_has_its_spectrum(oscillator, levels_db):
    Path("mine.csv").write_text("offset,level\n1e3,-70\n1e4,-80\n1e6,-110\n1e7,-130\n")
    gain = response_to_a_tone(NR, 100, profile="awgn", pn_bandwidth_hz=450, oscillator=oscillator)
    offsets_hz, density = signal.welch(
        np.unwrap(np.angle(gain.ravel())), NR_RATE, nperseg=2**14, detrend="linear"
    )
    measured = [np.mean(density[abs(offsets_hz / at_hz - 1) < 0.1]) / 2 for at_hz in (1e4, 1e5, 1e6)]
    np.testing.assert_allclose(10 * np.log10(measured), levels_db, atol=1)


@pytest.mark.parametrize("table", ["1e3,-70\n", "offset kHz,dBc\n1,-70\n10,-80\n", "1e3;-70,5\n1e4;-80,5\n"])
def test_an_unclear_oscillator_table_is_refused(table):
    Path("mine.csv").write_text(table)
    with pytest.raises(InputError, match=r"mine\.csv"):
        find_spectrum("mine.csv", 30e9)
