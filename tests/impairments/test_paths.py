"""Railways and antennas, against the equations and tables of TS 38.101-4 Annex B."""

import numpy as np
import pytest
from scipy.linalg import toeplitz

from bemrx.impairments import ChannelSettings
from bemrx.impairments.fading import Fading
from bemrx.impairments.profiles import find_profile
from bemrx.impairments.railway import Railway
from tests.support import NR

SPEED_M_S, SHIFT_HZ, LIGHT_M_S = 500 / 3.6, 1667, 299_792_458


def rays_at(profile, place_m):
    """The power, the shift in Hz and the delay in seconds of each."""
    railway, step_m = Railway(find_profile(profile), SPEED_M_S / SHIFT_HZ, 1, 1), 0.005
    gains = railway.gains(place_m, place_m + step_m, np.array([0, step_m]))[:, 0, 0]
    masts = find_profile(profile).masts_heard
    before, after = gains[0, :masts], gains[1, -masts:]
    shifts_hz = np.angle(after / before) / (2 * np.pi) * SPEED_M_S / step_m
    return abs(before) ** 2, shifts_hz, railway.delays_s(place_m, place_m + step_m)[:masts]


@pytest.mark.parametrize("place_m", [0, 100, 148, 151, 299, 301, 449, 460, 599, 601, 752])
def test_the_single_tap_follows_clause_b_3_1(place_m):
    within_m = place_m % 600
    along_m = 150 - within_m if within_m <= 300 else within_m - 450
    np.testing.assert_allclose(
        np.ravel(rays_at("hst", place_m)), [1, SHIFT_HZ * along_m / np.hypot(2, along_m), 0], atol=2
    )


@pytest.mark.parametrize("place_m", [0, 120, 350, 699, 701, 5000])
def test_four_masts_follow_clause_b_3_2(place_m):
    masts = np.array([700 * k + 150j for k in range(-5, 15) if 700 * (k - 2) <= place_m < 700 * (k + 2)])
    distances_m = abs(place_m - masts)
    powers, shifts_hz, delays_s = rays_at("hst-sfn", place_m)
    np.testing.assert_allclose(powers, distances_m**-2 / np.sum(distances_m**-2), rtol=1e-4)
    np.testing.assert_allclose(shifts_hz, SHIFT_HZ * (masts - place_m).real / distances_m, atol=0.1)
    np.testing.assert_allclose(delays_s, (distances_m - 150) / LIGHT_M_S, atol=1e-12)


def test_the_serving_mast_changes_halfway_in_clause_b_3_3():
    shifts_hz = [rays_at("hst-dps", place_m)[1][0] for place_m in (349.9, 350.1)]
    np.testing.assert_allclose(shifts_hz, np.array([-1, 1]) * SHIFT_HZ * 350 / np.hypot(350, 150), atol=1)


def gains_of(fading, speed_kmh, times, layers=1):
    fading.set_speed(speed_kmh, 0)
    fading.apply(silence := np.zeros((layers, 1), "c8"), 0, silence)
    return fading.gains(np.array(times, float))


def test_two_rays_hold_equal_powers_and_opposite_shifts():
    fading = Fading(NR.frame(), ChannelSettings(profile="two-rays"), 30e9, 0)
    before, after = gains_of(fading, 360, [10_000, 10_100])[:, 0, 0]
    np.testing.assert_allclose(abs(before) ** 2, 0.5, rtol=1e-3)
    np.testing.assert_allclose(np.angle(after / before) / (2 * np.pi) * 15.36e4, [10_007, -10_007], atol=1)


@pytest.mark.parametrize(
    ("correlation", "at_transmitter", "at_receiver"),
    [
        ("low", [1, 0], [1, 0, 0, 0]),
        ("medium", [1, 0.3], [1, 0.9]),
        ("medium-a", [1, 0.3], [1, 0.9, 0.6561, 0.3874]),
        ("high", [1, 0.9], [1, 0.9883, 0.9542, 0.8999]),
    ],
)
def test_the_antennas_are_correlated_as_in_clause_b_2_3(correlation, at_transmitter, at_receiver):
    settings = ChannelSettings(antennas=len(at_receiver), correlation=correlation)
    fading, total = Fading(NR.frame(), settings, 30e9, 0, layers=2), 0
    for draw in range(40):
        fading.redraw(draw)
        for gains in gains_of(fading, 500, np.arange(10) * 3000, layers=2).reshape(10, -1, 24):
            total += gains @ gains.conj().T / 400
    # The two layers share an antenna's unit power.
    np.testing.assert_allclose(2 * total, np.kron(toeplitz(at_receiver), toeplitz(at_transmitter)), atol=0.06)
