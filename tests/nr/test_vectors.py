"""Against the results of other implementations."""

import json

import numpy as np
import pytest

from bemrx import Link, Source
from bemrx.link import Element
from bemrx.nr import mcs, qam
from bemrx.nr.ldpc import LIFTING_SIZES
from bemrx.nr.sequences import gold, pdsch_seed
from bemrx.nr.transport import TransportCode
from bemrx.nr.transport_encoder import segment
from tests.nr.support import encode
from tests.support import decode_llr


@pytest.fixture(scope="module")
def vectors(shared):
    def load(name):
        path = shared / "vectors" / name
        arrays = dict(np.load(path.with_suffix(".npz"))) if path.with_suffix(".npz").exists() else None
        return json.loads(path.with_suffix(".json").read_text()), arrays

    return load


def test_transport_channel(vectors):
    described, arrays = vectors("dlsch")
    for case in described["cases"]:
        tb, tb_crc, blocks, encoded, coded = (
            arrays[f"{case['name']}_{part}"] for part in ("tb", "tb_crc", "code_blocks", "encoded", "coded")
        )
        code = TransportCode(case["tbs"], case["g"], case["qm"], case["rate_x1024"] / 1024, case["rv"])
        payload = np.packbits(tb).tobytes()
        assert (code.base_graph, code.ldpc.lifting) == (case["base_graph"], case["zc"])
        assert np.array_equal(np.unpackbits(code.crc.attach(np.packbits(tb))), tb_crc)
        for ours, block, word in zip(segment(code, payload), blocks, encoded, strict=True):
            assert np.array_equal(np.unpackbits(ours), block[block >= 0])
            assert np.array_equal(
                code.ldpc.encode(np.unpackbits(ours))[2 * case["zc"] :], np.maximum(word, 0)
            )
        assert np.array_equal(encode(code, payload), coded), case["name"]
        decoded = decode_llr(code, 8 - 16.0 * coded)
        assert decoded == payload or (decoded is None and case["rv"] != 0), case["name"]


def test_lifting_sizes(vectors):
    assert sorted(np.concatenate(vectors("ldpc_base_graphs")[0]["lifting_sets"])) == list(LIFTING_SIZES)


def test_sequences_and_mapping(vectors):
    described, arrays = vectors("sequences")
    for case in described["gold"]:
        assert np.array_equal(gold(case["c_init"], case["length"]), arrays[case["name"]])
    for order in (2, 4, 6, 8):
        points = qam.modulate(arrays[f"qam{order}_bits"].astype(np.uint8).ravel(), order)
        np.testing.assert_allclose(points, arrays[f"qam{order}_points"], atol=1e-6)
    for case in described["scrambling"]:
        before, after, symbols = (arrays[f"{case['name']}_{part}"] for part in ("in", "out", "symbols"))
        assert np.array_equal(before ^ gold(pdsch_seed(case["rnti"], case["n_id"]), len(before)), after)
        np.testing.assert_allclose(qam.modulate(after.astype(np.uint8), case["qm"]), symbols, atol=1e-6)


def test_mcs_and_block_sizes(vectors):
    for number, table in mcs.MCS_TABLES.items():
        ours = [[index, bits, rate * 1024] for index, (bits, rate) in enumerate(table)]
        assert ours == vectors("mcs_tables")[0][f"table{number}"]
    for table, index, _, _, *allocation, size in vectors("tbs")[0]["cases"]:
        assert (
            mcs.transport_block_size(mcs.counted_elements(*allocation), *mcs.MCS_TABLES[table][index]) == size
        )


def pilot_link(case):
    dmrs = {key: value for key, value in case["dmrs"].items() if key != "port"}
    dmrs["type"] = dmrs.pop("config_type")
    tables = {
        "carrier": {"scs_khz": case["scs_khz"], "prbs": case["n_rb_grid"], "phase_compensation": False},
        "pdsch": {"rnti": case["rnti"], "n_id": 0, "mcs": 0, "prb_start": case["prb_start"]}
        | {
            "prb_count": case["n_prb"],
            "symbol_start": case["symbol_start"],
            "symbol_count": case["n_symbols"],
        },
        "dmrs": dmrs | {"power_db": 0},
    }
    if case["ptrs"]:
        tables["ptrs"] = case["ptrs"] | {"re_offset": int(case["ptrs"]["re_offset"], 2)}
    lines = (f"{name}.{key} = {json.dumps(value)}" for name in tables for key, value in tables[name].items())
    return Link.from_toml("\n".join(lines))


def test_pilots(vectors):
    described, arrays = vectors("pilots")
    for case in described["cases"]:
        frame, name = pilot_link(case).frame(), case["name"]
        allocated = slice(12 * case["prb_start"], 12 * (case["prb_start"] + case["n_prb"]))
        assert np.array_equal(frame.kinds, arrays[f"{name}_re_map"][:, allocated]), name
        for kind in (Element.DMRS, Element.PTRS)[: 2 if case["ptrs"] else 1]:
            ours = frame.slot(case["slot"]).pilots[frame.kinds == kind]
            np.testing.assert_allclose(ours, arrays[f"{name}_{kind.name.lower()}_values"], atol=1e-6)


def test_the_transmitter_makes_another_transmitters_waveform(shared):
    folder = shared / "recordings"
    case = next(case for case in json.loads((folder / "cases.json").read_text()) if "_frame" in case["file"])
    theirs = np.fromfile((folder / case["file"]).with_suffix(".sigmf-data"), "<i2").astype("f4").view("c8")
    link = Link.load(folder / case["link"])
    source, frame = Source(link), link.frame()
    ours = np.concatenate(
        [source.transmit(frame.slot(n), bytes.fromhex(sent), 0) for n, sent in enumerate(case["payloads"])]
    )
    np.testing.assert_allclose(ours, theirs * np.linalg.norm(ours) / np.linalg.norm(theirs), atol=3e-3)
