"""What a link file can say of a grant, against the standard's own cases and another transmitter."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bemrx import InputError, Link, Receiver, Source
from bemrx.link import Element, Grant
from bemrx.nr import vrb
from tests.support import NR, good, in_chunks, receive, samples_of, through

WIDE = Link.of(scs_khz=30, prbs=24, frequency_hz=3.5e9, rnti=70, n_id=3, mcs=12)


@pytest.mark.parametrize(
    ("name", "rate_hz", "ssb_symbols"),
    [("dl_15khz_25prb", 7.68e6, [2, 3, 4, 5, 8, 9, 10, 11]), ("dl_30khz_24prb", 15.36e6, list(range(4, 12)))],
)
@pytest.mark.parametrize("second_frame_first", [False, True])
def test_matlab_passes_around_its_ssbs_and_csi_rs_as_we_do(
    shared, name, rate_hz, ssb_symbols, second_frame_first
):
    path = shared / "recordings/matlab" / name
    told = Link.load(path.with_suffix(".toml"))
    slots = 2 * told.frame().slots_per_period
    ssb = {"symbols": ssb_symbols, "prb_count": 20, "period_slots": slots}
    csi_rs = {"symbols": [10], "subcarriers": [0], "prb_count": 24, "slots": [3], "period_slots": 10}
    samples = samples_of(path.with_suffix(".mat"), rate_hz=rate_hz, variable="waveform")
    samples = np.roll(samples, second_frame_first * len(samples) // 2)
    blocks, _ = receive(told.changed(reserved=[ssb, csi_rs]), in_chunks(samples, rate_hz))
    (sent,) = next(
        c["payloads"] for c in json.loads((shared / "recordings/cases.json").read_text()) if name in c["file"]
    )
    assert good(blocks) == [bytes.fromhex(sent)] * slots


def test_the_interleaver_follows_the_formula_of_the_standard():
    # Six bundles, of which the first is cut short: j = 2 c + r goes to 3 r + c, and the last stays.
    assert vrb.interleave(range(11), 1, 11, 2) == (0, 5, 6, 1, 2, 7, 8, 3, 4, 9, 10)


@given(st.integers(0, 20), st.integers(1, 275), st.sampled_from([0, 2, 4]))
def test_the_interleaver_is_a_permutation(start, count, bundle):
    assert sorted(vrb.interleave(range(count), start, count, bundle)) == list(range(count))


def test_data_fill_interleaved_prbs_in_their_virtual_order():
    keys = {"prb_count": 6, "bwp_start": 4, "bwp_count": 12, "symbols": [2]}
    straight, interleaved = (WIDE.changed(**keys, interleaver_bundle=bundle).frame() for bundle in (0, 2))
    assert ((interleaved.bins[::12] + 144) // 12).tolist() == [4, 5, 6, 7, 10, 11]
    payload = np.random.default_rng(0).bytes(straight.transport.size_bits // 8)
    first, second = (frame.usual.fill(payload)[0, 0].reshape(6, 12) for frame in (straight, interleaved))
    assert np.array_equal(second, first[[0, 1, 4, 5, 2, 3]])


@pytest.mark.parametrize(
    ("start", "count", "position", "symbols"), [(4, 2, 1, [4]), (5, 7, 1, [5, 9]), (1, 13, 3, [1, 4, 7, 10])]
)
def test_mapping_type_b_counts_dmrs_from_the_allocation(start, count, position, symbols):
    link = WIDE.changed(mapping="b", symbol_start=start, symbol_count=count, additional_position=position)
    assert np.flatnonzero((link.frame().kinds == Element.DMRS).any(axis=1)).tolist() == symbols


@pytest.mark.parametrize(
    ("keys", "is_due"),
    [
        ({"mcs": 10}, True),
        ({"mcs": 9}, False),
        ({"mcs": 5, "mcs_table": 2}, True),
        ({"mcs": 14, "mcs_table": 3}, False),
        ({"prb_count": 3}, True),
        ({"prb_count": 2}, False),
        ({"rnti": 0xFFFF}, False),
    ],
)
def test_ptrs_is_absent_where_the_standard_says_so_only_if_asked(keys, is_due):
    assert Element.PTRS in WIDE.changed(ptrs={}, **keys).frame().kinds
    assert (Element.PTRS in WIDE.changed(presence="standard", **keys).frame().kinds) == is_due


@pytest.mark.parametrize(("dmrs_type", "length"), [(1, 1), (1, 2), (2, 1), (2, 2)])
def test_all_the_ports_are_orthogonal_within_a_prb(dmrs_type, length):
    keys = {
        "type": dmrs_type,
        "length": length,
        "cdm_groups_without_data": dmrs_type + 1,
        "additional_position": 0,
    }
    ports = range((2 + 2 * dmrs_type) * length)
    pilots = np.array(
        [WIDE.changed(ports=[port], **keys).frame().usual.pilots[0, :, :12].ravel() for port in ports]
    )
    gram = pilots @ pilots.conj().T
    np.testing.assert_allclose(gram, gram[0, 0] * np.eye(len(ports)), atol=1e-4)
    assert gram[0, 0].real == pytest.approx(12 * length, rel=0.01)


@pytest.mark.parametrize(
    "keys",
    [
        {"prb_set": [0, 1, 8, 9, 22, 23], "ptrs": {}},
        {"bwp_start": 3, "bwp_count": 17, "prb_start": 2, "prb_count": 9, "interleaver_bundle": 4},
        {"mapping": "b", "symbol_start": 8, "symbol_count": 4, "precoding_bundle": 2},
        {"mcs": 19, "tbs_lbrm": 12000, "rv": [0, 3]},
        {
            "reserved": [
                {"symbols": [0, 1], "prb_count": 12},
                {"symbols": 5, "subcarriers": [4, 5], "prb_step": 2},
            ]
        },
        {"layers": 2, "ptrs": {}},
    ],
)
def test_a_link_with_these_keys_is_written_out_sent_and_received(keys):
    link = Link.from_toml(WIDE.changed(**keys).to_toml())
    assert link == WIDE.changed(**keys)
    sent = Source(link).subframe(0)
    (results,) = through(Receiver(link), [sent])
    assert good(results.tags["blocks"]) == [payload.tobytes() for payload in sent.arrays["truth.payloads"]]
    assert Grant.from_plain((grant := link.frame().slot(0).allocations[0].grant).to_plain()) == grant


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"prb_set": [1], "prb_count": 3}, "not both"),
        ({"bwp_start": 20, "prb_count": 5}, "within the bandwidth part's PRBs = 4"),
        ({"layers": 2, "ports": [0]}, "one port for each"),
        ({"ports": [4]}, "must be below 4"),
        ({"ports": [2], "cdm_groups_without_data": 1}, "at least 2"),
        ({"reserved": [{"symbols": [3], "slots": [3]}]}, "below reserved.period_slots"),
        ({"reserved": [{"symbols": list(range(14))}]}, "leaves no data in slot 0"),
        ({"reserved": [{"symbol": [3]}]}, "Did you mean symbols"),
        ({"layer": 2}, "no key is called layer. Did you mean layers"),
    ],
)
def test_a_mistake_in_them_is_named(keys, message):
    with pytest.raises(InputError, match=message):
        WIDE.changed(**keys).frame()


def test_more_layers_than_antennas_are_refused_with_the_cure():
    link = NR.changed(layers=2)
    sent = Source(link).subframe(0)
    sent.arrays["samples"] = sent.arrays["samples"][0]
    with pytest.raises(InputError, match=r"2 layers, which need as many antennas.*channel='all'"):
        through(Receiver(link), [sent])


def test_keys_go_to_their_own_tables_and_none_resets_them():
    link = NR.changed(n_id=7, dmrs_n_id=9, ptrs=None, symbols=None, mcs=np.int64(3))
    assert link == Link.of(scs_khz=60, prbs=12, frequency_hz=30e9, rnti=1, n_id=7, mcs=3, dmrs={"n_id": 9})
    assert Link.load("paper").changed(modulation="qpsk").frame().bits_per_symbol == 2
