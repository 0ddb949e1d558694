from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bemrx import Channel, Link, Source
from bemrx.impairments import ChannelSettings
from bemrx.impairments.advice import channel_notes, heading, idle_settings
from bemrx.sweep.advice import grid_notes, range_notes
from bemrx.sweep.points import grid
from tests.support import NR, through

CHOICES = {
    "speed_kmh": (30, 200),
    "pn_bandwidth_hz": (450, 90, 0),
    "profile": ("tdl-a", "tdl-d", "tdlc300", "awgn", "hst", "hst-sfn", "two-rays"),
    "delay_spread_ns": (100, 30),
    "oscillator": ("wiener", "set-a"),
    "phase_noise_at": ("rx", "tx", "both"),
    "antennas": (1, 2),
    "correlation": ("low", "high"),
    "rx_oscillators": ("shared", "separate"),
}


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.fixed_dictionaries({name: st.sampled_from(values) for name, values in CHOICES.items()}))
def test_a_setting_is_called_idle_exactly_where_it_changes_no_sample(chosen):
    sent, idle = Source(NR).subframe(0), idle_settings(ChannelSettings(**chosen))
    for name, values in CHOICES.items():
        one, other = (
            through(Channel(NR, **chosen | {name: v}), [sent])[0].arrays["samples"] for v in values[:2]
        )
        if name != "pn_bandwidth_hz" or chosen[name]:
            assert (one.shape == other.shape and np.allclose(one, other, atol=1e-3)) == (name in idle), name


@pytest.mark.parametrize(
    ("axes", "named"),
    [
        ({"oscillator": ["set-a"], "pn_bandwidth_hz": [100, 1000]}, ["`pn_bandwidth_hz`"]),
        ({"oscillator": ["set-a"], "pn_bandwidth_hz": [0, 450]}, []),
        ({"channel": ["awgn", "tdl-a"], "speed_kmh": [120]}, []),
        ({"channel": ["awgn"], "speed_kmh": [120]}, ["`speed_kmh`"]),
        ({"antennas": [1, 2], "correlation": ["low", "high"]}, ["`correlation`"]),
        ({"snr_db": [1, 2], "speed_kmh": [3, 30]}, []),
    ],
)
def test_a_grid_gets_a_note_for_equal_rows_or_a_wasted_choice(axes, named):
    assert [note.split()[0] for note in grid_notes(NR, grid(NR, **axes))] == named


@pytest.mark.parametrize(
    ("text", "count"),
    [("0:1:10", 1), ("3,-10:2:10", 1), ("0:10:1", 0), ("14:22:3", 0), ("5:5:1", 0), ("7", 0)],
)
def test_matlabs_order_is_noticed(text, count):
    assert len(range_notes("--snr", text)) == count


def test_the_default_oscillator_is_named_with_its_cure_on_a_low_carrier():
    link, default = Link.load("nr-15khz-52prb"), ChannelSettings()
    first, second = through(Channel(link), Source(link, 2).generate())
    assert "`pn_bandwidth_hz=1.7`" in first.tags["notes"][0]
    assert "notes" not in second.tags
    assert channel_notes(link, replace(default, pn_bandwidth_hz=1.7)) == channel_notes(NR, default) == []
    assert heading(link, default).endswith("Wiener oscillator B = 450 Hz")
