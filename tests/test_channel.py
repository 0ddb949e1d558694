"""The simulated channel, against theory."""

from pathlib import Path

import numpy as np
import pytest
from numpy.polynomial import legendre
from scipy import signal, special, stats

from bemrx import Buffer, Channel, InputError, Link, ReceivedSlot, Source
from bemrx.impairments.noise import gaussian
from bemrx.impairments.profiles import find_profile
from bemrx.kernels.random import seeded_state
from bemrx.link import Element
from bemrx.support.seeds import Draw
from tests.support import NR, NR_RATE, PAPER, through

CLEAN = {"snr_db": 100, "pn_bandwidth_hz": 0}


def doppler_hz(speed_kmh, carrier_hz):
    return carrier_hz * speed_kmh / 3.6 / 299_792_458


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


@pytest.mark.parametrize("profile", ["tdl-d", "hst", "hst-sfn", "hst-dps", "two-rays"])
def test_the_truth_holds_within_each_symbol_for_every_layer_and_antenna(profile):
    link = Link.load("nr-15khz-52prb")
    frame, rng = link.frame(), np.random.default_rng(0)
    grid = np.exp(2j * np.pi * rng.random((2, frame.symbols, len(frame.bins)))).astype("c8")
    sent = Buffer(
        "subframes", 3, 0, frame.sample_rate_hz, {"samples": frame.to_samples(0, grid, frame.bins[0])}
    )
    settings = {"snr_db": 100, "speed_kmh": 500, "antennas": 3, "rx_oscillators": "separate"}
    (got,) = Channel(link, truth=True, independent=True, profile=profile, **settings).process(sent)

    within = np.arange(frame.fft_size)
    spectra = np.zeros((3, 3, frame.symbols, frame.fft_size), complex)
    spectra[..., frame.bins] = np.einsum("alpmk,lmk->apmk", got.arrays["truth.response"][0], grid)
    terms = np.roll(np.fft.ifft(spectra, norm="ortho"), frame.window_advance, -1) * frame.rotation(0)[:, None]
    expected = np.einsum("apmn,np->amn", terms, legendre.legvander((2 * within + 1) / len(within) - 1, 2))
    windows = frame.symbol_starts(0)[:, None] - frame.window_advance + within
    seen = (got.arrays["samples"] * np.exp(-1j * got.arrays["truth.phase"]))[:, windows]
    bound = 3e-4 if profile == "hst-sfn" else 2e-5  # its farthest mast reaches past the FFT window's room
    assert np.mean(abs(seen - expected) ** 2) < bound * np.mean(abs(seen) ** 2)


def test_the_autocorrelation_is_jakes_and_the_amplitude_rayleigh():
    gain = response_to_a_tone(PAPER, 300, speed_kmh=300)[:, ::36].ravel()
    lags = np.arange(1, 60, 4)
    measured = [np.mean(gain[lag:] * gain[:-lag].conj()) / np.mean(abs(gain) ** 2) for lag in lags]
    np.testing.assert_allclose(
        measured, special.j0(2 * np.pi * doppler_hz(300, 30e9) * lags * 36 / 8.64e6), atol=0.06
    )
    assert stats.kstest(abs(gain) ** 2, "expon").statistic < 0.04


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
    noise = gaussian(seeded_state(0, Draw.NOISE), 2_000_001, 4.0) / 2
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


@pytest.mark.parametrize(("rx_oscillators", "alike"), [("shared", 1), ("separate", 0)])
def test_antennas_have_their_own_noise_and_may_have_their_own_phase(rx_oscillators, alike):
    ones = Buffer("subframes", 0, 0, NR_RATE, {"samples": np.ones(15360, "c8")})
    settings = {"profile": "awgn", "antennas": 2, "rx_oscillators": rx_oscillators, "snr_db": 10}
    (got,) = Channel(NR, truth=True, **settings).process(ones)
    phase = np.broadcast_to(got.arrays["truth.phase"], (2, 15360))
    assert np.corrcoef(np.diff(phase))[0, 1] == pytest.approx(alike, abs=0.03)
    np.testing.assert_allclose(
        np.cov(got.arrays["samples"] - np.exp(1j * phase)), 0.1 * np.eye(2), atol=0.004
    )


def test_more_layers_than_antennas_are_refused_with_the_cure():
    two_layers = Buffer("subframes", 0, 0, NR_RATE, {"samples": np.ones((2, 15360), "c8")})
    with pytest.raises(InputError, match="`antennas=2`"):
        through(Channel(NR), [two_layers])
    with pytest.raises(InputError, match="`antennas=2`"):
        Channel(NR.changed(layers=2))


@pytest.mark.parametrize(
    "change", [{"snr_db": 3}, {"profile": "hst"}, {"antennas": 2}, {"oscillator": "set-b"}, {"cfo_hz": 900}]
)
def test_a_setting_can_be_set_and_a_second_run_starts_afresh(change):
    channel, sent = Channel(PAPER), list(Source(PAPER, 2).generate())
    through(channel, sent)
    setattr(channel, *next(iter(change.items())))
    channel.start()
    for got, expected in zip(through(channel, sent), through(Channel(PAPER, **change), sent), strict=True):
        np.testing.assert_array_equal(got.arrays["samples"], expected.arrays["samples"])


def test_a_setting_takes_effect_within_a_run_and_a_bad_one_is_refused():
    channel, silence = Channel(PAPER), Buffer("subframes", 0, 0, 8.64e6, {"samples": np.zeros(5040, "c8")})
    for channel.snr_db in (0, 30):
        (got,) = channel.process(silence)
        assert 10 * np.log10(np.var(got.arrays["samples"])) == pytest.approx(-channel.snr_db, abs=0.2)
    with pytest.raises(InputError, match="`speed_kmh`"):
        channel.speed_kmh = -1
    with pytest.raises(AttributeError, match="snr"):
        channel.snr = 3
