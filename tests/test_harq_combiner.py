from dataclasses import replace

import numpy as np
import pytest

from bemrx import Channel, HarqCombiner, Receiver, Source, harq_combiner
from tests.support import NR, through

HARQ = NR.changed(harq_processes=4, rv=[0, 2, 3, 1])


def results_of(link, snr_db, subframes=4, seed=0):
    channel = Channel(link, seed=seed, snr_db=snr_db, profile="awgn", pn_bandwidth_hz=0)
    return through(Receiver(link), through(channel, Source(link, subframes, seed=seed).generate()))


def rows_of(results):
    return [row for each in results for row in each.tags["blocks"]]


def sent_in(results):
    return [payload.tobytes() for each in results for payload in each.arrays["truth.payloads"]]


def with_rows(buffer, **changes):
    return replace(buffer, tags=buffer.tags | {"blocks": [row | changes for row in buffer.tags["blocks"]]})


@pytest.mark.parametrize(("snr_db", "needed"), [(13, 1), (6.5, 2), (3.9, 3)])
def test_a_block_passes_once_its_transmissions_hold_enough(snr_db, needed):
    """Three bits a symbol need 10.5 dB, half of that 5, and a third 2.5."""
    results = results_of(HARQ, snr_db)
    combined = through(HarqCombiner(), results)
    rows = rows_of(combined)
    assert [row["ok"] for row in rows] == [turn + 1 >= needed for turn in range(4) for _ in range(4)]
    assert [row["first_ok"] for row in rows] == [turn + 1 == needed for turn in range(4) for _ in range(4)]
    assert [row["ok_alone"] for row in rows] == [row["ok"] for row in rows_of(results)]
    assert all(row["payload"] in (None, sent) for row, sent in zip(rows, sent_in(results), strict=True))
    assert not any(key.startswith("soft") for each in combined for key in each.arrays)


def test_repeating_one_version_gains_3_db():
    link = NR.changed(harq_processes=4, rv=[0, 0])
    assert [row["ok"] for row in rows_of(through(HarqCombiner(), results_of(link, 8.9, 2)))] == [
        False
    ] * 4 + [True] * 4


def test_without_the_key_each_slot_is_a_new_block():
    results = results_of(NR.changed(rv=[0, 2, 3, 1]), 6.5)
    assert len(set(sent_in(results))) == 16
    assert rows_of(through(HarqCombiner(), results)) == rows_of(results)
    assert not any(row["ok"] or "harq" in row for row in rows_of(results))


def test_a_block_that_passed_is_not_credited_to_another_one():
    """As where the grants between them were missed."""
    passed, other = results_of(HARQ, 13, seed=1)[0], results_of(HARQ, 6.5, seed=2)[1]
    assert [row["ok"] for row in rows_of(through(HarqCombiner(), [passed, other]))] == [True] * 4 + [
        False
    ] * 4


@pytest.mark.parametrize("change", [{"sample": 10**7}, {"new": True}, {"harq": 9}, {"rnti": 5}])
def test_soft_bits_expire_and_stay_with_their_own_block(change):
    first, second, *_ = results_of(HARQ, 6.5)
    assert not any(
        row["ok"] for row in rows_of(through(HarqCombiner(), [first, with_rows(second, **change)]))
    )


def test_soft_buffers_are_bounded(monkeypatch):
    first, second, *_ = results_of(HARQ, 6.5)
    monkeypatch.setattr(harq_combiner, "_MOST_BYTES", 2.5 * first.arrays["soft_bits.0"].nbytes)
    last_two = replace(second, tags=second.tags | {"blocks": second.tags["blocks"][::-1]})
    last_two.arrays = {f"soft_bits.{3 - n}": second.arrays[f"soft_bits.{n}"] for n in range(4)}
    assert [row["ok"] for row in rows_of(through(HarqCombiner(), [first, last_two]))[4:]] == [
        True,
        True,
        False,
        False,
    ]


def test_soft_bits_of_another_shape_are_left_out():
    first, second, *_ = results_of(HARQ, 6.5)
    second.arrays = {key: np.ones((3, 5), np.int8) for key in second.arrays}
    assert not any(row["ok"] for row in rows_of(through(HarqCombiner(), [first, second])))
