import json
import pickle
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.parser import text_string_to_metric_families

from bemrx import Sink
from bemrx.monitor import users
from bemrx.monitor.grant_map import COLUMNS, SHOWN_SLOTS, GrantMap
from bemrx.monitor.intervals import Batches, bursty_interval
from bemrx.monitor.metrics import Metrics
from tests.monitor.made_up import CELL, row, subframe, summary_of

AGAIN = {"new": False, "ok_alone": False}


def test_the_residual_counts_blocks_and_the_bler_counts_rows():
    rows = [
        row(harq=0),
        row(harq=0, **AGAIN, first_ok=False),  # we had it, but its user did not
        row(harq=1, ok=False),
        row(harq=2, ok=False),
        row(harq=1, ok=False, **AGAIN),
        row(harq=1, **AGAIN, first_ok=True),
        row(harq=2, mcs=22, prbs=[[0, 4], [8, 28]]),  # and the block before it is never sent again
        row(0xFFFF, broadcast=True, harq=None),
    ]
    summary = summary_of(subframe(rows))
    (user,) = summary.users
    assert (summary.blocks, summary.block_errors, summary.broadcast_blocks) == (8, 3, 1)
    assert (user.blocks, user.block_errors, user.transport_blocks, user.retransmissions) == (7, 3, 4, 3)
    assert (user.first_bler, user.residual_bler, user.retransmitted_share) == (0.5, 0.25, 0.5)
    assert (user.mcs, user.prbs, user.snr_db) == (13, 12, pytest.approx(20))
    assert (user.throughput_mbps, summary.throughput_mbps) == pytest.approx((3, 4))
    assert (summary.first_bler, summary.residual_bler, summary.cell) == (0.5, 0.25, CELL)


def test_a_retransmission_whose_first_grant_was_missed_is_a_block():
    rows = [row(**AGAIN, ok=False), row(**AGAIN, first_ok=True), row(**AGAIN, first_ok=True)]
    (user,) = summary_of(subframe(rows)).users
    assert (user.transport_blocks, user.first_bler, user.residual_bler) == (2, None, 0)


@given(st.lists(st.tuples(st.integers(1, 3), st.booleans(), st.booleans(), st.integers(0, 2)), min_size=1))
def test_any_rows_give_users_that_agree_with_them(drawn):
    rows = [row(rnti, ok, new=new, harq=harq) for rnti, ok, new, harq in drawn]
    summary = summary_of(subframe(rows))
    for user in summary.users:
        own = [each["ok"] for each in rows if each["rnti"] == user.rnti]
        assert (user.blocks, user.block_errors) == (len(own), own.count(False))
        assert 0 <= user.residual_bler <= 1 and 0 <= user.retransmitted_share <= 1
        assert (user.residual_bler == 1) == (not any(own))
    assert len(json.loads(json.dumps(summary.to_dict()))["users"]) == len({each["rnti"] for each in rows})


def test_users_names_and_labels_are_bounded(monkeypatch):
    monkeypatch.setattr(users, "MOST_USERS", 40)
    counts = {f'kind "{number}"\n': 1 for number in range(200)}
    summary = summary_of(subframe([row(rnti) for rnti in range(1, 101)], counts=counts))
    assert (summary.user_count, summary.blocks, sum(summary.counts.values())) == (100, 100, 200)
    assert [user.rnti for user in summary.users] == list(range(61, 101)) and len(summary.counts) == 51
    assert "and 80 more" in str(summary)
    registry = CollectorRegistry()
    registry.register(Metrics(SimpleNamespace(summary=summary, loads={}, title="")))
    families = {
        each.name: each for each in text_string_to_metric_families(generate_latest(registry).decode())
    }
    assert len(families["bemrx_user_blocks"].samples) == 32
    assert families["bemrx_counted"].samples[0].labels == {"what": 'kind "0"\n'}


def test_a_subframe_that_comes_again_does_not_undo_what_is_known_of_the_cell():
    summary = summary_of(subframe([]), subframe([row()], samples=0, cell=CELL | {"plmn": None}))
    assert (summary.cell, summary.subframes, summary.signal_s) == (CELL, 1, 1e-3)


def test_blocks_are_not_credited_to_another_estimator():
    summary = summary_of(subframe([row(ok=False)] * 3), subframe([row()] * 5, 1, estimator="turbo-bem"))
    assert (summary.estimator, summary.recent_estimator, summary.recent_bler) == (
        "cpe + turbo-bem",
        "turbo-bem",
        0,
    )
    assert [(each.estimator, each.blocks, each.bler) for each in summary.by_estimator] == [
        ("cpe", 3, 1),
        ("turbo-bem", 5, 0),
    ]


def test_a_summary_prints_its_terms_and_keeps_text_as_text():
    rows = [row(pn_bandwidth_hz=300, doppler_hz=50, passes=1)]
    summary = summary_of(subframe(rows, assumed=["pn_bandwidth_hz", "snr_db"], notes=["<b>\x1b[2J"]))
    text = str(summary)
    assert "Learned     Doppler 50 Hz\nAssumed     B 300 Hz" in text and "20.0 dB, assumed" in text
    assert all(words in text for words in ("PCI 1, PLMN 001-01", "0x4601", "A pass is", "B is", "user's own"))
    assert "\x1b" not in text and "<b>" not in summary._repr_html_() and "0x4601" in summary._repr_html_()


def test_a_sink_pickles_and_runs_twice():
    sink = pickle.loads(pickle.dumps(Sink(quiet=True)))
    for _ in range(2):
        sink.start()
        sink.process(subframe([row()]).pack())
        sink.close()
        assert pickle.loads(pickle.dumps(sink.result())).blocks == 1


@pytest.mark.parametrize("junk", [np.ones(3), np.full((2, 14), np.nan), -np.ones((2, 14)), np.ones((2, 0))])
def test_sums_that_are_not_sound_are_passed_over(junk):
    names = ("sum.evm_symbols", "sum.evm_bins", "sum.phase_bands", "sum.antennas")
    summary = summary_of(subframe([row()], arrays=dict.fromkeys(names, junk)))
    assert (summary.evm_percent, summary.evm, summary.phase_noise, summary.antennas) == (None, None, None, ())


def test_the_map_follows_the_wrap_of_the_frame_number_and_takes_earlier_grants():
    grants = GrantMap()
    for sfn, slot in ((1010, 0), (1023, 19), (0, 1)):
        grants.add(subframe([row(sfn=sfn, slot=slot, sample=(sfn + 20) % 1024 * 20 + slot)]))
    grants.add(subframe([row(7, False, sfn=1023, slot=10, prbs=[[2, 4], [6, 8]])], samples=0))
    shown = dict(zip(COLUMNS, grants.picture().T.tolist(), strict=True))
    assert (shown["slot"], shown["first_prb"], shown["ok"]) == ([-2, 0, -11, -11], [0, 0, 2, 6], [1, 1, 0, 0])
    grants.add(subframe([row(sfn=1023, slot=0, sample=500)]))  # a recording that loops
    assert len(grants.picture()) == 1
    for slot in range(1000):
        grants.add(subframe([row(sfn=slot // 20, slot=slot % 20, sample=501 + slot)]))
    assert len(grants.picture()) == SHOWN_SLOTS


def test_the_live_interval_allows_for_bursts():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(100):
        batches = Batches()
        for failed in np.repeat(rng.random(100) < 0.2, 50).tolist():
            batches.add(failed, 1)
        low, high = bursty_interval(batches.counts)
        covered += low < 0.2 < high
    assert covered >= 88
