import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bemrx import InputError
from bemrx.sweep.looks import curve_looks
from bemrx.sweep.results import SweepTable


def row(estimator, snr_db, errors, blocks, **more):
    counts = {"block_errors": errors, "blocks": blocks, "bler": errors / blocks, "phase_mse": 1 / snr_db}
    return {"estimator": estimator, "snr_db": snr_db, "channel": "tdl-c", **counts, **more}


TABLE = SweepTable(
    [row("cpe", 10, 50, 100), row("cpe", 20, 0, 10), row("<b>", 10, 9, 90), row("<b>", 20, 1, 5000)]
)


def test_a_point_with_no_errors_lies_below_every_point_with_some():
    plot = TABLE.plot().axes[0]
    heights = {line.get_markerfacecolor() == "none": [] for line in plot.lines}
    for line in plot.lines:
        heights[line.get_markerfacecolor() == "none"] += list(line.get_ydata())
    (no_errors,) = heights[True]
    assert plot.get_ylim()[0] < no_errors < np.nanmin(heights[False]) == 1 / 5000
    assert plot.get_yticklabels()[0].get_text() == "0"


@settings(max_examples=20, derandomize=True)
@given(
    st.lists(
        st.tuples(
            st.sampled_from(["cpe", "genie", *"abcdefghijkl"]),
            st.sampled_from("0123456789" * 2 + "abcdefghijklmnopqrstuvwxyz"),
        ),
        min_size=1,
        max_size=40,
        unique=True,
    )
)
def test_no_two_curves_look_alike(curves):
    assert len({tuple(look.values()) for look in curve_looks(curves)}) == len(curves)


def test_two_runs_of_one_point_are_two_curves():
    (legend,) = SweepTable([row("cpe", 10, 5, 100), row("cpe", 10, 7, 100)]).plot().legends
    assert [text.get_text() for text in legend.texts] == ["cpe, run 1", "cpe, run 2"]


@pytest.mark.parametrize(("x", "y"), [("estimator", "blocks"), ("phase_mse", "bler"), ("bler", "channel")])
def test_any_column_is_an_axis(x, y):
    plot = TABLE.plot(x, y).axes[0]
    assert sum(np.isfinite(line.get_ydata()).sum() for line in plot.lines) == len(TABLE)
    assert plot.get_xlabel().lower().startswith(x[:2])


def test_an_unknown_column_is_refused_with_the_known_ones():
    with pytest.raises(InputError, match="phase_mse"):
        TABLE.plot(y="mse")


def test_a_notebook_shows_the_table_as_text_and_the_figure_as_a_picture():
    assert "<th>&lt;b&gt;</th>" in TABLE._repr_html_()
    assert TABLE.plot()._repr_png_()[0].startswith(b"\x89PNG")
