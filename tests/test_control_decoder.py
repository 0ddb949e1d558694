import json
import zlib
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from bemrx import ControlDecoder, HarqCombiner, IqSource, Receiver, Synchronizer
from bemrx.control import listener


def through(buffers, *blocks):
    for block in blocks:
        block.start()
        buffers = [*(each for buffer in buffers for each in block.process(buffer)), *block.finish()]
    return buffers


def cut(samples, rate_hz, centre_hz):
    source = IqSource(samples.astype(np.complex64), rate_hz=rate_hz, frequency_hz=centre_hz)
    return through(source.generate(), Synchronizer())


def grants_of(buffers):
    return [grant for buffer in buffers for grant in buffer.tags.get("grants") or ()]


def notes_of(buffers):
    return " ".join(note for buffer in buffers for note in buffer.tags.get("notes", ()))


def counts_of(buffers):
    return sum((Counter(buffer.tags.get("counts")) for buffer in buffers), Counter())


def with_ssb(buffers, **changes):
    return [
        replace(each, tags=each.tags | {"ssb": each.tags["ssb"] | changes}) if "ssb" in each.tags else each
        for each in buffers
    ]


@pytest.fixture(scope="module")
def cell(shared):
    """The first 24 ms of srsRAN's FDD cell. One user was connected before, and one gets its RRCSetup."""
    path = shared / "cells/srsran/fdd-15khz.json"
    truth, count = json.loads(path.read_text()), 24 * 11520
    samples = np.fromfile(path.with_suffix(".sigmf-data"), "i1", 2 * count).astype(float).view(complex)
    blocks = [block for block in truth["blocks"] if block["sample"] + 11520 <= count]
    return cut(samples / 128, 11.52e6, 1842.5e6), blocks, truth["cell"]


def test_every_block_of_a_cell_is_decoded(cell):
    subframes, blocks, wanted = cell
    results = through(subframes, ControlDecoder(), Receiver(), HarqCombiner())
    rows = {(row["sfn"], row["slot"], row["rnti"]): row for each in results for row in each.tags["blocks"]}
    assert rows.keys() == {(block["sfn"], block["slot"], block["rnti"]) for block in blocks}
    for block in blocks:
        row = rows[block["sfn"], block["slot"], block["rnti"]]
        assert (row["prbs"], row.get("new", True)) == ([block["prbs"]], block["new"])
        assert not block["new"] or zlib.crc32(row["payload"]) == block["crc32"]
    assert [each.tags["cell"] for each in results if "cell" in each.tags][-1] == pytest.approx(wanted)


@pytest.mark.parametrize("name", ["cyberx-n78", "srsran-n3-1865"])
def test_a_cell_off_the_air(shared, name):
    (case,) = (case for case in json.loads((shared / "cells/air.json").read_text()) if case["name"] == name)
    samples = np.random.default_rng(0).normal(0, 1e-6, 2 * case["samples"]).view(complex)
    for piece in case["pieces"]:
        own = np.fromfile(shared / "cells" / piece["file"], "<c8")
        samples[piece["at_sample"] :][: len(own)] = own
    results = through(cut(samples, case["rate_hz"], case["centre_hz"]), ControlDecoder(), Receiver())
    got = {
        (row["rnti"], zlib.crc32(row["payload"]))
        for each in results
        for row in each.tags["blocks"]
        if row["ok"]
    }
    assert got >= {(block["rnti"], block["crc32"]) for block in case["blocks"]}


def test_a_recording_is_read_again_where_the_backlog_has_overflowed(cell, monkeypatch):
    late = cell[0][4:]
    whole = grants_of(through(late, ControlDecoder()))
    monkeypatch.setattr(listener, "_BACKLOG_MS", 3)
    stream, recording = (through(late, ControlDecoder(reread)) for reread in (None, lambda: late))
    assert grants_of(recording) == whole
    assert len(grants_of(stream)) < len(whole)
    assert counts_of(stream)["subframes that came too long before SIB1"] > 10


def test_a_jump_of_the_frame_number_keeps_the_users(cell):
    frames = [each for each in cell[0] if each.tags.get("sfn") in (12, 13)]
    once, twice = (grants_of(through(frames * times, ControlDecoder())) for times in (1, 2))
    assert len(twice) == 2 * len(once)


def test_routine_checks_send_no_subframe_twice(cell):
    frames = [each for each in cell[0] if each.tags.get("sfn") in (12, 13)]
    later = through(frames * 8, ControlDecoder())[-3 * len(frames) :]
    assert grants_of(later) and not any(each.tags.get("repeat") for each in later)


def test_a_short_capture_says_so(cell):
    buffers = through(cell[0][3:15], ControlDecoder())
    assert "no SIB1 in 12 ms" in notes_of(buffers)
    assert (grants_of(buffers), buffers[-1].tags["cell"]["pci"]) == ([], 211)


def test_a_cell_without_sib1_needs_a_link(cell):
    mib = cell[0][3].tags["ssb"]["mib"] | {"k_ssb": 31}
    assert notes_of(through(with_ssb(cell[0], mib=mib), ControlDecoder())).count("non-standalone") == 1


def test_grants_outside_a_narrow_capture_are_counted_apart(cell):
    buffers = through(with_ssb(cell[0], band=(-384, 270)), ControlDecoder())
    assert "narrower than the cell" in notes_of(buffers)
    assert counts_of(buffers)["grants outside the captured band"] > 10
    assert all(grant["first_bin"] + 12 * max(grant["prbs"]) < 270 for grant in grants_of(buffers))
