"""Users whose settings nobody has heard. A grant counts only if it is right in all that decoding needs."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as examples
from hypothesis import strategies as st

from bemrx.control.blind.scrambling import likeliest_ids, solve_rnti
from bemrx.control.reading import Form
from bemrx.control.settings import DmrsSettings, PtrsSettings
from bemrx.nr.allocations import Bwp, TimeAllocation
from bemrx.nr.pdcch import Coreset
from bemrx.nr.pilots import dmrs_sequence
from bemrx.nr.polar import dci_code
from bemrx.nr.sequences import gold
from tests.control.scene import CELL, PCI, Scene, Sender, essence, settings

SENDERS = {
    "type 0 and 256QAM": {"user": settings(allocation="bitmap", mcs_table=2, widths={"bwp": 1})},
    "interleaved in fours": {"user": settings(vrb_bundle=4, widths={"interleaved": 1})},
    "DM-RS of type 2": {
        "user": settings(dmrs_a=DmrsSettings(2, 1), widths={"ports": 5, "tci": 3}),
        "ports": (0, 11),
    },
    "PT-RS": {"user": settings(ptrs=PtrsSettings())},
    "type B": {"user": settings(times=(TimeAllocation(4, 7, True), TimeAllocation(2, 12)))},
    "K0": {"user": settings(times=(TimeAllocation(2, 12, k0=1),))},
    "narrow part": {"user": settings(Bwp(12, 36)), "coreset": Coreset(tuple(range(12, 48)), 2, PCI)},
    "own ids": {
        "user": settings(dmrs_a=DmrsSettings(ids=(40000, None))),
        "coreset": Coreset(tuple(range(48)), 2, 999),
        "own_scrambling": True,
    },
    "interleaved CORESET": {"coreset": Coreset(tuple(range(6, 42)), 2, PCI, 2, 3, 7)},
    "PDSCH around its PDCCH": {"user": settings(times=(TimeAllocation(0, 14),))},
    "format 1_0": {"form": Form.OWN},
}


def assert_all_found(scene, slots=12):
    grants, counts = scene.follow(slots)
    receivable = [grant for grant in scene.sent if grant.layers <= scene.antennas]
    assert receivable
    assert sorted(map(essence, grants)) == sorted(map(essence, receivable))
    return counts


@pytest.mark.parametrize("name", SENDERS)
def test_every_grant_is_found(name):
    assert_all_found(Scene([Sender(0x4601, **SENDERS[name])]))


@pytest.mark.parametrize("n_id", [PCI, 700])
def test_csi_rs_is_passed_over(n_id):
    assert_all_found(Scene([Sender(0x4601), Sender(0x9A35)], tracking_id=n_id))


def test_another_users_dmrs_is_no_csi_rs():
    assert_all_found(Scene([Sender(0x4601), Sender(0x9A35, settings(times=(TimeAllocation(2, 10),)))]))


@pytest.mark.parametrize("antennas", [1, 2])
def test_two_layers_are_rows_only_with_two_antennas(antennas):
    scene = Scene([Sender(0x4601, ports=(0, 2), mcs=range(3, 12))], antennas=antennas)
    counts = assert_all_found(scene)
    assert counts["grants with more layers than antennas"] == sum(
        grant.layers > antennas for grant in scene.sent
    )


def test_a_table_that_changes_unseen_is_followed():
    later = Sender(0x4601, settings(mcs_table=2), slots=range(5, 99))
    assert_all_found(Scene([Sender(0x4601, slots=range(5)), later]))


def test_a_user_too_weak_for_any_crc_still_has_rows():
    scene = Scene([Sender(0x4601, mcs=range(26, 28), levels=(4,))], snr_db=5)
    grants, _ = scene.follow(5)
    assert [(grant.slot, grant.prbs) for grant in grants] == [
        (grant.slot, grant.prbs) for grant in scene.sent
    ]


def test_a_broadcast_for_a_slot_past_the_end_is_counted(monkeypatch):
    monkeypatch.setattr("tests.control.scene.CELL", CELL._replace(times=(TimeAllocation(2, 12, k0=4),)))
    response = Sender(57, settings(Bwp(3, 24)), CELL.coreset0, levels=(4,), form=Form.RA, slots=range(3, 4))
    assert Scene([response]).follow(6) == ([], {"grants for slots that were not captured": 1})


def test_noise_gives_no_grant():
    assert Scene([]).follow(60)[0] == []


@examples(max_examples=10)
@given(st.integers(1, 0xFFEF), st.integers(0, 0xFFFF), st.integers(30, 56), st.sampled_from([1, 2, 4, 8, 16]))
def test_the_rnti_is_solved_for_at_any_size(rnti, n_id, size, level):
    word = dci_code(size, level).encode(gold(rnti, size), rnti) ^ gold(
        ((rnti << 16) + n_id) % 2**31, 108 * level
    )
    soft = 1 - 2.0 * word + np.random.default_rng(0).normal(0, 0.25, len(word))
    assert solve_rnti(soft.astype(np.float32), n_id) == rnti & 0x7FFF


@examples(max_examples=5)
@given(st.integers(0, 0xFFFF), st.integers(0, 279))
def test_the_id_is_read_from_a_few_pilots(n_id, symbol):
    pairs = np.arange(40, 70)[:, None] + [0, 1]
    assert n_id in likeliest_ids(1j * dmrs_sequence(symbol, n_id, 0, 80)[None, pairs], pairs, symbol)
