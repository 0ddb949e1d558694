import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bemrx.nr.allocations import Bwp, default_times, from_bitmap, from_riv, group_count, to_riv
from bemrx.nr.dci import ANTENNA_PORTS, Dci, format_1_0, format_1_1, pack, unpack, unpacker
from bemrx.nr.pdcch import Coreset, cce_prbs, search_space


@given(st.data(), st.integers(1, 275))
def test_a_run_survives_its_number(data, size):
    start = data.draw(st.integers(0, size - 1))
    count = data.draw(st.integers(1, size - start))
    assert from_riv(to_riv(start, count, size), size) == range(start, start + count)


def test_a_number_beyond_the_last_run_stands_for_nothing():
    assert not from_riv(24 * 25 // 2, 24)


def test_groups_count_from_point_a():
    bwp = Bwp(3, 40)
    assert group_count(bwp, 1) == 11
    assert from_bitmap(0b10000000001, bwp, 1) == [0, 37, 38, 39]


@pytest.mark.parametrize("kind", ["user", "si", "ra", "paging"])
def test_format_1_0_has_one_size(kind):
    assert [sum(format_1_0(prbs, kind)) for prbs in (24, 48, 96)] == [37, 39, 41]


@given(st.data())
def test_fields_survive_packing(data):
    layout = format_1_1(frequency=data.draw(st.integers(1, 19)), time=data.draw(st.integers(0, 4)), tci=3)
    dci = Dci._make(data.draw(st.integers(0, 2**width - 1)) for width in layout)
    assert unpack(pack(dci, layout), layout) == unpacker(layout)(pack(dci, layout)) == dci


def test_the_tables_of_antenna_ports_have_the_standards_lengths():
    assert [len(table) for table in ANTENNA_PORTS.values()] == [12, 31, 24, 58]


@given(st.sampled_from([1, 2]), st.sampled_from([2, 6]), st.sampled_from([1, 2, 3]), st.integers(0, 274))
def test_the_cces_share_out_the_prbs(symbols, bundle, rows, shift):
    coreset = Coreset(tuple(range(6, 42)), symbols, 0, bundle, rows, shift)
    assert sorted(cce_prbs(coreset).ravel()) == list(coreset.prbs)


def test_the_default_times_are_those_of_other_implementations(shared):
    tables = json.loads((shared / "vectors/control/time_allocation_a.json").read_text())
    for first_dmrs in (2, 3):
        rows = tables[f"dmrs_type_a_position_{first_dmrs}"]
        wanted = [(row["start"], row["length"], row["mapping"] == "B", row["k0"]) for row in rows]
        assert [time[:4] for time in default_times(1, first_dmrs)] == wanted


def test_a_real_cell_sends_within_the_search_space(shared):
    dcis = json.loads((shared / "cells/srsran/tdd-30khz.json").read_text())["dcis"]
    for dci in (dci for dci in dcis if dci["format"] == "1_1"):
        assert dci["cce"] in search_space(16, 2, 7, dci["rnti"], dci["slot"], coreset_id=1)
