"""The rows of sweeps, drawn as curves."""

import math
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..monitor.intervals import wilson
from ..support.errors import InputError
from ..support.figures import literal, new_figure
from ..support.text import printable
from .looks import MEASURES as MEASURES  # the released `plot` script imports it, and `select_rows`, from here
from .looks import SETTINGS, axis_label, curve_looks, value_label
from .rows import Row, completed, grouped, number, varying
from .rows import select_rows as select_rows
from .scales import Scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

_MOST_PANELS, _MOST_CURVES = 12, 40
_HIDDEN_SETTINGS = ("rate_hz", "bemrx_version")
"""They name a curve only where nothing else tells it from another."""
_CHOSEN = (*SETTINGS, *_HIDDEN_SETTINGS, "estimator")
"""The columns that are no measures."""


def draw_curves(
    rows: Sequence[Row],
    path: Path | None = None,
    x: str | None = None,
    y: str = "bler",
    panels: str | None = None,
    title: str = "",
) -> "Figure":
    """A curve for each estimator and each value of whatever else varies."""
    rows = _rows_with(completed(rows), x=x, y=y, panels=panels)
    settings = [name for name in varying(rows, list(SETTINGS)) if name not in (y, panels)]
    x = x or next(iter(settings), "snr_db" if y != "snr_db" else "bler")
    # Between two measures, a curve runs along the first setting.
    along = next((column for column in (x, y) if column in _CHOSEN), [*settings, x][0])
    if panels is None and "speed_kmh" in settings and "speed_kmh" not in (x, along):
        panels = "speed_kmh"
    names = ["estimator", *(name for name in settings if name not in (x, along, panels))]
    if along == "estimator":
        names[0] = "no estimator"
    names = _told_apart(rows, names, [x, along, panels or x])
    across, up, order = (Scale.of(rows, column) for column in (x, y, along))
    return _draw(rows, names, [panels] if panels else [], across, up, order, path, title)


def _draw(
    rows: list[Row],
    names: list[str],
    panels: list[str],
    across: Scale,
    up: Scale,
    order: Scale,
    path: Path | None,
    title: str,
) -> "Figure":
    """The columns `names` tell the curves apart, and `panels` the panels."""
    by_panel, curves = grouped(rows, panels), list(grouped(rows, names))
    if len(by_panel) > _MOST_PANELS or len(curves) > _MOST_CURVES:
        raise InputError(
            f"That is {len(by_panel)} panels of {len(curves)} curves, and a figure holds {_MOST_PANELS} of "
            f"{_MOST_CURVES}. Choose rows with `where`, or another `x` or `panels`."
        )
    labels = [value_label(names, curve) for curve in curves]
    looks = curve_looks(curves)
    sheet = _Sheet.of(len(by_panel), labels)
    with new_figure(path, sheet.width_in, sheet.height_in) as figure:
        plots = figure.subplots(sheet.lines, sheet.columns, sharex=True, sharey=True, squeeze=False).ravel()
        handles = {}
        for plot, (panel, panel_rows) in zip(plots, by_panel.items(), strict=False):
            plot.set(xscale=across.kind, yscale=up.kind)
            for curve, its_rows in grouped(panel_rows, names).items():
                in_order = [its_rows[at] for at in np.argsort(order.places(its_rows), kind="stable")]
                index = curves.index(curve)
                rank = (index + 0.5) / len(curves)
                handles[index] = _draw_curve(plot, in_order, across, up, looks[index], rank)
            plot.set(xlabel=axis_label(across.column), title=value_label(panels, panel))
            plot.tick_params(labelbottom=True)
        for unused in plots[len(by_panel) :]:
            unused.remove()
        for plot in plots[: len(by_panel)]:
            across.dress(plot, "x")
            up.dress(plot, "y")
        for plot in plots[:: sheet.columns]:
            plot.set_ylabel(axis_label(up.column))
        if any(labels):
            lines = [handles[index] for index in range(len(curves))]
            figure.legend(
                lines, labels, loc="outside lower center", ncols=sheet.legend_columns, handlelength=3.5
            )
        if title:
            figure.suptitle(literal(title))
    return figure


class _Sheet(NamedTuple):
    """How the panels and the legend are laid out."""

    lines: int
    columns: int
    legend_columns: int
    width_in: float
    height_in: float

    @classmethod
    def of(cls, panels: int, labels: Sequence[str]) -> "_Sheet":
        columns = 2 if panels == 4 else min(panels, 3)
        lines = math.ceil(panels / columns)
        letters = max(map(len, labels))
        width_in = max(3.6 * columns, 4.2, 0.065 * letters + 1)
        legend_columns = max(min(len(labels), int(width_in / (0.75 + 0.062 * letters))), 1)
        height_in = 2.9 * lines + 0.2 * math.ceil(len(labels) / legend_columns)
        return cls(lines, columns, legend_columns, width_in, height_in)


def _rows_with(rows: Sequence[Row], **chosen: str | None) -> list[Row]:
    known = list(dict.fromkeys(column for row in rows for column in row))
    for argument, column in chosen.items():
        if column is not None and column not in known:
            raise InputError(
                printable(f"`{argument}` {column!r} is no column. Choose one of {', '.join(known)}.")
            )
        if column and not (rows := [row for row in rows if row.get(column)]):
            raise InputError(printable(f"No row has a {column} yet. Let the sweep run on."))
    if not rows:
        raise InputError("There is no row to draw.")
    return list(rows)


def _told_apart(rows: list[Row], names: list[str], axes: Sequence[str]) -> list[str]:
    """Rows of several files may share a point. If nothing else tells them apart, they get a `run`."""
    axes = [axis for axis in axes if axis in _CHOSEN]
    for name in _HIDDEN_SETTINGS:
        if len(grouped(rows, [*names, *axes, name])) > len(grouped(rows, [*names, *axes])):
            names = [*names, name]
    seen: Counter[tuple[str, ...]] = Counter()
    for row in rows:
        seen[place := tuple(row.get(column, "") for column in (*names, *axes))] += 1
        row["run"] = str(seen[place])
    return names + varying(rows, ["run"])


def _draw_curve(
    plot: "Axes", rows: Sequence[Row], across: Scale, up: Scale, look: dict[str, Any], rank: float
) -> "Line2D":
    """`rank` is the curve's place among the others, from 0 to 1."""
    xs, ys = across.places(rows), up.places(rows)
    is_zero = across.is_zero(xs) | up.is_zero(ys)
    if across.names:  # names have no order, and nothing lies between them
        xs, look = xs + 0.4 * (rank - 0.5), look | {"ls": "none"}
    (line,) = plot.plot(xs, np.where(is_zero, np.nan, ys), **look)
    # The curves' zeros lie a little apart, so that none hides another.
    shown = [
        np.where(s.is_zero(p), (s.zero_at or 0) * 2 ** (0.5 - rank), p) for s, p in ((across, xs), (up, ys))
    ]
    plot.plot(*(places[is_zero] for places in shown), **look)[0].set(ls="none", markerfacecolor="none")
    if up.column == "bler":
        low, high = np.maximum([_interval(row) for row in rows], up.least).T
        alone = ~is_zero & (bool(across.names) or (~is_zero).sum() == 1)
        plot.vlines(xs[alone], low[alone], high[alone], color=look["color"], alpha=0.4)
        plot.fill_between(xs, low, high, list(~is_zero & ~alone), color=look["color"], alpha=0.08, lw=0)
    return line


def _interval(row: Row) -> tuple[float, float]:
    if row.get("bler_low") and row.get("bler_high"):
        return number(row, "bler_low"), number(row, "bler_high")
    errors, blocks = number(row, "block_errors"), number(row, "blocks")
    return wilson(min(max(errors, 0), blocks), blocks)
