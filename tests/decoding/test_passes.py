"""Links that only the extra passes hold."""

import numpy as np
import pytest

from bemrx import Channel, Link, Receiver, Source, make_estimator
from bemrx.estimation.fast.fit import FastFit
from tests.support import NR, PAPER

LONG_PATHS = Link.load("nr-120khz-66prb").changed(mcs=23, mcs_table=2, dmrs={"symbols": [2, 11]}, ptrs={})
ONE_DMRS = Link.of(
    scs_khz=30, prbs=51, frequency_hz=3.5e9, rnti=1, n_id=1, mcs=27, mcs_table=2, dmrs={"symbols": [2]}
)


def subframes(link, count, **settings):
    source, channel = Source(link, seed=3), Channel(link, seed=3, independent=True, **settings)
    return [buffer for sequence in range(count) for buffer in channel.process(source.subframe(sequence))]


def rows_of(link, buffers, estimator="turbo-bem"):
    receiver = Receiver(link, estimator)
    return [row for buffer in buffers for result in receiver.process(buffer) for row in result.tags["blocks"]]


def errors(*arguments):
    return sum(not row["ok"] for row in rows_of(*arguments))


@pytest.mark.parametrize(
    ("link", "count", "settings"),
    [
        (PAPER, 12, {"speed_kmh": 500, "snr_db": 18}),
        (NR, 5, {"speed_kmh": 450, "snr_db": 22}),
        (NR, 4, {"speed_kmh": 336, "snr_db": 24, "profile": "two-rays"}),
        (NR.changed(layers=2, mcs=13), 3, {"speed_kmh": 400, "snr_db": 18, "antennas": 2}),
        (NR, 3, {"speed_kmh": 450, "snr_db": 20, "antennas": 2, "rx_oscillators": "separate"}),
        (NR.changed(prbs=52), 1, {"speed_kmh": 400, "snr_db": 24}),
    ],
    ids=["paper", "nr", "rays that alias", "two layers", "two oscillators", "three tiles"],
)
def test_the_fast_fit_holds_what_the_first_pass_loses(link, count, settings):
    buffers = subframes(link, count, **settings)
    rows = rows_of(link, buffers)
    assert errors(link, buffers, "map-bem") > len(rows) / 2
    assert sum(not row["ok"] for row in rows) <= len(rows) // 12


def test_a_fast_slot_reports_its_link_and_does_not_depend_on_those_before():
    buffers = subframes(PAPER, 10, speed_kmh=500, snr_db=18)
    rows = rows_of(PAPER, buffers)
    assert rows_of(PAPER, buffers[::-1]) == rows[::-1]
    assert np.median([row["doppler_hz"] for row in rows]) == pytest.approx(13_900, rel=0.2)
    assert np.median([row["snr_db"] for row in rows]) == pytest.approx(18, abs=1.5)


def test_a_slow_channel_that_is_merely_weak_is_spared_the_fast_fit(monkeypatch):
    monkeypatch.setattr(FastFit, "start", lambda *_, **__: pytest.fail("it was started"))
    assert errors(PAPER, subframes(PAPER, 12, snr_db=6)) > 9


def test_the_bound_has_the_extra_passes_unless_it_is_told_otherwise():
    buffers = subframes(PAPER, 30, speed_kmh=500, snr_db=14, pn_bandwidth_hz=0, truth=True)
    assert errors(PAPER, buffers, "genie") < errors(PAPER, buffers, make_estimator("genie", passes=1)) / 2


@pytest.mark.parametrize("estimator", ["turbo-bem", "genie"])
def test_paths_beyond_the_prefix_leave_no_floor(estimator):
    assert errors(LONG_PATHS, subframes(LONG_PATHS, 1, snr_db=38, truth=True), estimator) == 0


@pytest.mark.parametrize("estimator", ["cpe", "map-bem", "turbo-bem"])
def test_one_dmrs_symbol_shows_no_movement(estimator):
    buffers = subframes(ONE_DMRS, 5, snr_db=32, speed_kmh=0, profile="awgn", pn_bandwidth_hz=0)
    assert errors(ONE_DMRS, buffers, estimator) == 0
