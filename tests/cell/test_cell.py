import json
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bemrx import (
    Channel,
    ControlDecoder,
    Flowgraph,
    HarqCombiner,
    InputError,
    IqSource,
    Link,
    Receiver,
    Sink,
    Source,
    Synchronizer,
)
from bemrx.cell import Scheduler
from bemrx.cell.sib1 import sib1
from bemrx.cell_audit import INVENTED, MISSED, WRONG, CellAudit
from bemrx.control.rrc.asn1 import decode
from bemrx.nr.dci import unpack
from bemrx.streams import Results
from bemrx.sync.cell import find_cells

FR2 = Link.load("cell-120khz-32prb")


def cell(scs_khz=15, prbs=25, users=3, more=""):
    carrier = f"[carrier]\nscs_khz = {scs_khz}\nprbs = {prbs}\nfrequency_hz = 1842.5e6\n"
    return Link.from_toml(
        f"{carrier}[cell]\nusers = {users}\n[pdsch]\nrnti = 20000\nn_id = 7\nmcs = 14\n{more}"
    )


@settings(max_examples=10)
@given(st.sampled_from([15, 30, 120]), st.integers(24, 106), st.integers(3, 9), st.integers(0, 99))
def test_the_schedule_has_no_collision_and_keeps_to_harq(scs_khz, prbs, users, seed):
    scheduler, processes = Scheduler(cell(scs_khz, prbs, users), seed), {}
    for slot in range(60):
        sent = scheduler.transmissions(slot)
        data = [prb for each in sent for prb in each.grant.prbs] + list(range(20 * scheduler.has_ssb(slot)))
        control = [prb for each in sent for prb in each.pdcch.coreset.candidate_prbs(*each.pdcch[2:4])]
        assert sorted(data) == list(range(prbs))
        assert len(set(control)) == len(control)
        assert len({each.grant.rnti for each in sent}) == len(sent)
        for pdcch, grant, block in (each for each in sent if each.block is not None):
            now = unpack(pdcch.bits, scheduler.plan.user.layout).ndi, block, grant.size_bits
            before = processes.get((grant.rnti, grant.harq))
            assert (not before or before[0] != now[0]) if grant.new else before == now
            processes[grant.rnti, grant.harq] = now


def test_the_preset_is_on_the_raster_and_its_sib1_is_valid():
    (found,) = find_cells(Source(FR2).subframe(0).arrays["samples"][None], 61.44e6, FR2.frequency_hz)
    assert (found.pci, found.ssb_frequency_hz) == (321, 24250.08e6 + 217 * 17.28e6)
    assert found.ssb_frequency_hz - FR2.frequency_hz == pytest.approx(found.ssb_offset_hz, abs=100)
    message = decode("BCCH_DL_SCH_Message", sib1(Scheduler(FR2, 0).plan))["message"][1][1]
    frequencies = message["servingCellConfigCommon"]["downlinkConfigCommon"]["frequencyInfoDL"]
    assert frequencies["scs-SpecificCarrierList"][0]["carrierBandwidth"] == 32


@pytest.mark.parametrize(("link", "ms"), [(FR2, 6), (cell(), 30), (cell(30, 24, 4, "layers = 2"), 15)])
def test_a_receiver_that_is_told_nothing_gets_every_block(link, ms):
    graph, channel = Flowgraph(), Channel(link, snr_db=35, speed_kmh=3, pn_bandwidth_hz=20, antennas=2)
    blind = Synchronizer(), ControlDecoder(), Receiver(), HarqCombiner()
    graph.connect(Source(link, ms, seed=4), channel, *blind, CellAudit(link, 4), Sink(quiet=True))
    summary = graph.run(inline=True)
    assert (summary.block_errors, summary.counts, summary.cell["plmn"]) == (0, {}, "001-01")
    assert len(summary.users) == link.cell.cell.users
    assert (
        summary.blocks - summary.retransmissions - summary.broadcast_blocks
        == 2 * ms * link.frame().slots_per_subframe
    )


def test_a_spoiled_recording_gives_the_blocks_that_no_gap_tears(tmp_path):
    link, graph = cell(), Flowgraph()
    sent = np.concatenate([buffer.arrays["samples"] for buffer in Source(link, 30).generate()])
    n, noise = np.arange(len(sent)), np.random.default_rng(0).normal(size=2 * len(sent)).view(complex)
    kept = n % 45_000 < 40_000
    spoiled = (sent + 0.03 * noise + 0.25 * np.exp(0.7j * n)).conj()[kept].astype(np.complex64)
    blind = Synchronizer(frequency_hz=70e6), ControlDecoder(), Receiver(), HarqCombiner()
    graph.connect(IqSource(spoiled, rate_hz=7.68e6), *blind, Sink(tmp_path / "rows", quiet=True))
    assert len(graph.run(inline=True).users) == 3
    scheduler, rows = Scheduler(link, 0), map(json.loads, (tmp_path / "rows").read_text().splitlines())
    whole = [
        each
        for slot in np.flatnonzero(kept.reshape(30, -1).all(axis=1))
        for each in scheduler.transmissions(int(slot))
    ]
    wanted = {scheduler.payload(each).hex() for each in whole if each.grant.new}
    assert {row["payload"] for row in rows if row["new"] and row["rv"] == 0} == wanted


def test_the_audit_fails_what_is_missed_invented_or_wrong():
    receiver, audit = Receiver(), CellAudit(FR2)
    receiver.start()
    audit.start()
    (results,) = map(Results.of, receiver.process(Source(FR2).subframe(0)))
    missed, first, second, *rest = results.blocks
    spoiled = [first | {"payload": bytes(len(first["payload"]))}, second, second | {"rnti": 9}, *rest]
    judged = [
        Results.of(each)
        for each in (*audit.process(replace(results, blocks=spoiled).pack()), *audit.finish())
    ]
    assert sum((Counter(each.counts) for each in judged), Counter()) == {MISSED: 1, INVENTED: 1, WRONG: 1}
    failed = [(row["slot"], row["rnti"]) for each in judged for row in each.blocks if not row["ok"]]
    assert failed == [(first["slot"], first["rnti"]), (second["slot"], 9), (missed["slot"], missed["rnti"])]


def test_a_row_that_comes_too_late_takes_its_measurements_with_it():
    receiver, audit = Receiver(arrays=True), CellAudit(FR2)
    receiver.start()
    audit.start()
    (results,) = map(Results.of, receiver.process(Source(FR2).subframe(0)))
    slot_samples = results.samples // 8
    late = sum(row["sample"] < slot_samples // 2 for row in results.blocks)
    rest = replace(results, first_sample=slot_samples, samples=7 * slot_samples, measured=[0, late + 1])
    (judged,) = map(Results.of, audit.process(rest.pack()))
    assert late and judged.blocks == results.blocks[late:]
    assert judged.measured == [1]
    for index in range(len(judged.blocks)):
        assert judged.kept(index)["symbols"] is results.kept(index + late)["symbols"]
    assert judged.kept(len(judged.blocks)) is None


def test_any_subframe_can_be_made_alone():
    assert np.array_equal(
        *(
            buffer.arrays["samples"]
            for buffer in (Source(FR2).subframe(2), list(Source(FR2, 3).generate())[2])
        )
    )


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"scs_khz": 60}, "15, 30 or 120"),
        ({"prbs": 20}, "24 prbs"),
        ({"more": "prb_count = 4"}, "prb_count is for"),
    ],
)
def test_what_a_cell_cannot_do_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        cell(**changes)
