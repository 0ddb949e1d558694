"""A sweep's CSV after a spreadsheet has had it."""

from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bemrx import InputError
from bemrx.sweep.csv_file import NEEDED, read_rows

HEAD = ";".join(NEEDED)
SAME = [
    f"Phase noise at 15 GHz;;\n;;\n{HEAD}\ncpe;-2,5;3;450;2.000;200;0,1\n;;;;;;\nRun on Monday\n",
    f"sep=;\n{HEAD.upper()};;\ncpe;\N{MINUS SIGN}2.5;3.00;4.5E+02;2,000;200;10%;;\n{HEAD.upper()};;\n",
    f'# cpe, at last\nnote,{HEAD.replace(";", ",")}\nnew,cpe,"-2,5",3,450,2000,200,"0,1"\n',
    f"{HEAD};note\ncpe;-2,5;3;450;2 000;200;0,1\nTotal;;;;2000;200;;\n".replace(";", "\t"),
]


def rows_of(text):
    Path("x.csv").write_text(text, "utf-16")
    return read_rows(Path("x.csv"))


@pytest.mark.parametrize("text", SAME)
def test_titles_marks_and_further_columns_change_nothing(text):
    [row] = rows_of(text)
    assert [row[column] for column in NEEDED] == ["cpe", "-2.5", "3", "450", "2000", "200", "0.1"]


@pytest.mark.parametrize(
    ("row", "cause"), [("cpe;1;3;1.000;10;0;0", "row 2.*ambiguous"), ("cpe;1;3;450", "4 cells")]
)
def test_an_unclear_row_is_refused(row, cause):
    with pytest.raises(InputError, match=cause):
        rows_of(f"{HEAD}\n{row}\n")


@given(st.sampled_from(SAME), st.integers(0, 150), st.text('09e.,;%"\n\0', max_size=4))
def test_damage_gives_rows_or_a_clear_error(text, place, damage):
    with suppress(InputError):
        assert all(set(NEEDED) <= set(row) for row in rows_of(text[:place] + damage + text[place + 2 :]))
