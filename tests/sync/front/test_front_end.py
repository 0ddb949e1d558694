import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bemrx import Link
from bemrx.sync.front import FrontEnd, NeighbourFilter
from tests.support import NR, NR_RATE, PAPER, signal_of

TIME_S = np.arange(8 * 15360) / NR_RATE


def clean():
    samples = signal_of(NR, 8)[0]
    return samples / samples.std()


def conditioned(samples, rate_hz=NR_RATE, pilots_repeat=False):
    samples = np.atleast_2d(samples).astype("c8")
    front_end = FrontEnd(rate_hz, len(samples), (60e3,), pilots_repeat)
    blocks = [*(block.copy() for block in front_end.push(samples)), front_end.flush()]
    return np.concatenate(blocks, axis=1).squeeze(), front_end.notes


def left_db(samples, wanted):
    return 10 * np.log10(np.mean(abs(samples - wanted) ** 2) / np.mean(abs(wanted) ** 2) + 1e-30)


def tone(hz, level_db, hz_per_s=0.0):
    return 10 ** (level_db / 20) * np.exp(2j * np.pi * TIME_S * (hz + hz_per_s * TIME_S / 2))


@pytest.mark.parametrize(
    ("link", "loop_slots"),
    [(NR, 0), (NR, 1), (NR, 4), (PAPER, 0), (PAPER, 4), (NR.changed(rnti=0, phase_compensation=False), 0)],
    ids=["nr", "a slot in a loop", "a subframe in a loop", "paper", "paper in a loop", "PT-RS on DC"],
)
def test_a_clean_signal_is_not_touched_though_its_pilots_repeat(link, loop_slots):
    samples, frame = signal_of(link, 8, profile="awgn", pn_bandwidth_hz=0)[0], link.frame()
    samples = np.resize(samples[: frame.slot_start(loop_slots) or None], 100_000)
    cleaned, notes = conditioned(samples, frame.sample_rate_hz, pilots_repeat=link is PAPER)
    assert left_db(cleaned, samples) < -39 and not notes


@settings(max_examples=12)
@given(
    st.floats(-7e6, 7e6).filter(lambda hz: abs(hz) > 1e5),
    st.floats(-16, 20),
    st.sampled_from([0, 2e5, -3e6, 1.5e7]),
)
def test_a_tone_of_any_level_is_removed_even_as_it_drifts(hz, level_db, hz_per_s):
    assert left_db(conditioned(clean() + tone(hz, level_db, hz_per_s))[0], clean()) < max(-29, level_db - 39)


def test_a_steady_tone_weaker_than_a_subcarrier_is_removed():
    assert left_db(conditioned(clean() + tone(-2.1e6, -24))[0], clean()) < -34


def test_several_tones_are_removed_and_named():
    cleaned, notes = conditioned(clean() + tone(1e6, -10) + tone(-2.5e6, 0) + tone(1.3e6, -15) + 0.3)
    assert left_db(cleaned, clean()) < -30 and "A tone at -2.500 MHz" in notes[0]


@pytest.mark.parametrize("settling_s", [1e-4, 1e-3, 5e-3, np.inf])
def test_a_dc_that_settles_is_followed(settling_s):
    dc = (1 - 0.5j) * np.exp(-TIME_S / settling_s) + 0.1j
    assert left_db(conditioned(clean() + dc)[0], clean()) < -31


@pytest.mark.parametrize(("gain_db", "degrees"), [(1, 5), (0.3, 0), (0, -12), (3, 10)])
def test_iq_imbalance_is_corrected(gain_db, degrees):
    samples, skew = clean(), np.radians(degrees)
    quadrature = 10 ** (gain_db / 20) * (samples.imag * np.cos(skew) + samples.real * np.sin(skew))
    cleaned, _ = conditioned(samples.real + 1j * quadrature)
    assert left_db(cleaned / np.vdot(samples, cleaned) * len(samples), samples) < -37


@pytest.mark.parametrize(("before", "level"), [(1e-17, 1), (1e-30, 1e-12), (0, 1e25)])
def test_near_silence_before_the_signal_sets_no_gain(before, level):
    cleaned, _ = conditioned(np.r_[before * clean()[:50_000], level * clean()])
    cleaned = cleaned[50_000:].astype(complex)
    assert 1e-8 < cleaned.std() < 1e8 and left_db(cleaned / cleaned.std(), clean()) < -35


def test_a_dead_and_a_weak_antenna_are_named():
    notes = conditioned(clean() * np.array([[1], [0], [0.03], [0.5]]))[1]
    assert [note.split(".")[0] for note in notes] == [
        "Antenna 1 is dead",
        "Antenna 2 is 30 dB weaker than the strongest",
    ]


@pytest.mark.parametrize("level", [0, 10])
def test_a_neighbour_is_filtered_away_with_no_delay_and_only_if_it_is_there(level):
    link = Link.of(scs_khz=60, prbs=6, frequency_hz=30e9, rnti=1, n_id=1, mcs=9)
    samples = signal_of(link, 2, rate_hz=NR_RATE, snr_db=50)[0]
    spectrum = np.random.default_rng(0).normal(size=2 * len(samples)).view(complex)
    other = np.fft.ifft(spectrum * (abs(np.fft.fftfreq(len(samples), 1 / NR_RATE) - 5e6) < 1.7e6))
    given = (samples + level * other * samples.std() / other.std()).astype("c8")[None]
    neighbours = NeighbourFilter(NR_RATE, 1, 60e3, (-2.5e6, 2.5e6))
    passed = np.concatenate([*neighbours.push(given), *neighbours.flush()], axis=1)[0]
    assert left_db(passed[200:-200], samples[200:-200]) < (-27 if level else -200)
