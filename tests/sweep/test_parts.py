from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bemrx import InputError
from bemrx.sweep.counts import Counts, Outcome
from bemrx.sweep.csv_file import NEEDED, read_rows, write_rows
from bemrx.sweep.points import parse_numbers
from bemrx.sweep.report import snr_at


def test_lists_and_ranges():
    assert parse_numbers("--snr", "-1:-0.7:0.1, 5,9:7:-1") == [-1, -0.9, -0.8, -0.7, 5, 9, 8, 7]


@pytest.mark.parametrize("text", ["1:5", "1:5:0", "5:1:1", "0:1e9:1", "nan", "inf", "1,,2", "ten"])
def test_what_is_no_list_or_range_is_refused(text):
    with pytest.raises(InputError, match="--snr"):
        parse_numbers("--snr", text)


@given(st.text("=+-@'a,;\" ", min_size=1).map(str.rstrip))
def test_text_comes_back_and_is_never_a_formula(text):
    write_rows(Path("x.csv"), [dict.fromkeys(NEEDED, -1.5) | {"estimator": text}])
    assert Path("x.csv").read_text().splitlines()[1].lstrip('" ')[0] not in "=+-@"
    assert read_rows(Path("x.csv")) == [dict.fromkeys(NEEDED, "-1.5") | {"estimator": text}]


def test_a_spreadsheets_copy_is_read():
    Path("x.csv").write_text(";".join(NEEDED) + "\r\ncpe;12,5;3;450;10;1;0,1\r\n", "utf-8-sig")
    assert list(read_rows(Path("x.csv"))[0].values()) == ["cpe", "12.5", "3", "450", "10", "1", "0.1"]


def test_the_interval_covers_the_truth_where_the_slots_of_a_subframe_fail_together():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(200):
        counts = Counts()
        for failed in (rng.random(200) < 0.1).tolist():
            for slot in range(4):
                counts.add(Outcome(failed, slot * failed, 1, None, None))
        low, high = counts.interval(4)
        covered += low < 0.1 < high
    assert 180 <= covered < 200


def test_the_crossing_is_on_a_logarithmic_axis():
    assert (snr_at({10: 1.0, 12: 0.01}, 0.1), snr_at({10: 1.0, 12: 0.5}, 0.1)) == (pytest.approx(11), None)
