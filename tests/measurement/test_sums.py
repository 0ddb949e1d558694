from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import uniform_filter1d

from bemrx.measurement.evm import Evm, evm_percent, is_lower_bound, sum_evm
from bemrx.measurement.levels import antennas_of, layer_snrs_db, sum_levels
from bemrx.measurement.phase_noise import PhaseNoise, sum_phase_noise
from bemrx.measurement.sampling import USUAL
from bemrx.measurement.sums import add_sums
from tests.measurement.known import BAND, RATE_HZ, SAMPLES, observe, wiener

SCATTERED = np.r_[-72:-36, -12:12, 36:72]
MIXING = ((1, 0.4j), (-0.5, 1))


def spectrum_of(make, slots=150):
    rng, sums = np.random.default_rng(1), {}
    for _ in range(slots):
        add_sums(sums, sum_phase_noise(make(rng)))
    measured = PhaseNoise.of(sums)
    return measured, *map(np.array, (measured.offset_hz, measured.dbc_hz, measured.hidden))


@pytest.mark.parametrize(
    ("smoothing", "case"),
    [(30, {}), (500, {}), (60, {"bins": SCATTERED}), (60, {"channel": MIXING}), (30, {"passed": False})],
)
def test_a_wiener_oscillator_reads_as_in_theory_whatever_the_estimator_smoothed_away(smoothing, case):
    def make(rng):
        phase = wiener(rng, 200) + 2 * np.pi * 900 * np.arange(SAMPLES) / RATE_HZ
        return observe(rng, phase, 36, told=uniform_filter1d(phase, smoothing), **case)

    measured, offsets_hz, levels, hidden = spectrum_of(make)
    errors = levels - 10 * np.log10(200 / (np.pi * offsets_hz**2))
    assert not hidden[offsets_hz < 400e3].any() and abs(errors[~hidden]).max() < 1.3
    lowest, highest = offsets_hz[~hidden][[0, -1]]
    variance = 2 * 200 / np.pi * (1 / lowest - 1 / highest)
    assert measured.rms_phase_deg[-1] == pytest.approx(np.degrees(np.sqrt(variance)), rel=0.12)


def test_an_estimate_that_invents_phase_noise_leaves_only_the_floor():
    measured, _, levels, hidden = spectrum_of(lambda rng: observe(rng, told=wiener(rng, 2)))
    ideal_floor = -30 - 10 * np.log10(2 * len(BAND) * 60e3)
    assert hidden.all() and measured.rms_phase_deg[-1] == 0
    assert ideal_floor < levels.min() and levels.max() < ideal_floor + 4


def test_a_spur_shows_at_its_offset_with_its_power():
    time_s = np.arange(SAMPLES) / RATE_HZ
    measured, offsets_hz, levels, hidden = spectrum_of(
        lambda rng: observe(rng, 0.05 * np.sin(2 * np.pi * (200e3 * time_s + rng.random()))), 30
    )
    assert offsets_hz[levels.argmax()] == pytest.approx(200e3, rel=0.05) and hidden.sum() >= len(hidden) - 3
    assert measured.rms_phase_deg[-1] == pytest.approx(np.degrees(0.05 / np.sqrt(2)), rel=0.1)


@given(st.integers(1, 12), st.sampled_from([0, 1e-6, 1]), st.sampled_from([-10, 30, 300]))
def test_any_block_gives_a_spectrum_of_numbers_or_none(prbs, level, snr_db):
    sums, seen = {}, observe(np.random.default_rng(prbs), 0.0, snr_db, BAND[: 12 * prbs], [[level]])
    add_sums(sums, sum_phase_noise(seen))
    if measured := PhaseNoise.of(sums):
        table = np.loadtxt(measured.to_csv().splitlines()[1:], delimiter=",", ndmin=2)
        assert np.isfinite(table).all() and (np.diff(table[:, 0]) > 0).all()
    assert measured or prbs == 1 or level == 0


@pytest.mark.parametrize(("bits", "snr_db"), [(2, 14), (4, 21), (6, 30), (8, 36)])
def test_evm_needs_no_crc(bits, snr_db):
    for passed in (True, False):
        sums = sum_evm(observe(np.random.default_rng(0), snr_db=snr_db, bits=bits, passed=passed))
        assert evm_percent(sums) == pytest.approx(100 * 10 ** (-snr_db / 20), rel=0.04)
        assert not is_lower_bound(sums)


def test_symbols_too_noisy_to_decide_give_a_lower_bound_and_no_spectrum():
    seen, sums = observe(np.random.default_rng(0), snr_db=12, passed=False), {}
    add_sums(sums, sum_evm(seen) | sum_phase_noise(seen))
    assert is_lower_bound(sums) and PhaseNoise.of(sums) is None


def test_an_error_shows_in_its_own_symbol_and_subcarrier():
    seen = observe(np.random.default_rng(0), snr_db=60, bins=SCATTERED)
    errors = np.zeros(seen.kinds.shape, np.complex64)
    errors[5, 40] = 0.5
    evm = Evm.of(sum_evm(replace(seen, equalised=seen.equalised + errors.ravel())), RATE_HZ)
    by_subcarrier = np.array(evm.by_subcarrier, float)
    assert np.argmax(evm.by_symbol) == 5 and np.isnan(by_subcarrier).sum() == len(BAND) - len(SCATTERED)
    assert evm.subcarriers_hz[np.nanargmax(by_subcarrier)] == SCATTERED[40] * 60e3
    assert np.nanmax(by_subcarrier) == pytest.approx(50 / np.sqrt(14), rel=0.01)


def test_antennas_and_layers_have_their_own_figures():
    sums = sum_levels(observe(np.random.default_rng(0), channel=((1, 0), (0, 0.1))))
    strong, weak = antennas_of(sums)
    assert strong.level_dbfs == pytest.approx(10 * np.log10(144 / 256), abs=0.3)
    assert weak.level_dbfs == pytest.approx(10 * np.log10(0.01 * 144 / 256 + 0.001), abs=0.3)
    assert (strong.snr_db, weak.snr_db, *layer_snrs_db(sums)) == pytest.approx((30, 10, 30, 10), abs=0.01)


def test_sampling_takes_a_short_run_whole_and_weighs_a_long_one_evenly():
    weights = np.array([[USUAL.weight(subframe, slot, 4) for slot in range(4)] for subframe in range(40_000)])
    assert (weights[:20] == 1).all() and np.count_nonzero(weights) < 0.008 * weights.size
    assert weights[:200].mean() == pytest.approx(1, abs=0.3)
    for slot in weights.reshape(-1, 20).T:  # no slot of a TDD pattern is favoured
        assert slot.mean() == pytest.approx(1, abs=0.15)
