"""The rows of sweeps, drawn as curves."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..estimation.catalog import ESTIMATORS
from ..monitor.intervals import wilson
from ..support.errors import InputError
from ..support.figures import COLOURS, literal, new_figure
from ..support.text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

Row = dict[str, str]

AXES = {
    "snr_db": ("SNR (dB)", "{} dB"),
    "speed_kmh": ("Speed (km/h)", "{} km/h"),
    "pn_bandwidth_hz": ("Phase-noise bandwidth B (Hz)", "B = {} Hz"),
    "delay_spread_ns": ("Delay spread (ns)", "{} ns"),
    "cfo_hz": ("Carrier offset (Hz)", "offset {} Hz"),
    "ptrs_time_density": ("PT-RS time density", "$d_t$ = {}"),
    "ptrs_frequency_density": ("PT-RS frequency density", "$d_f$ = {}"),
}
"""The label of each as an axis, and of one of its values."""
MEASURES = {"bler": "Block error rate", "phase_mse": "Phase MSE (rad²)", "channel_mse": "Channel MSE"}
_SETTINGS = {name: value for name, (_, value) in AXES.items()} | {
    "channel": "{}",
    "oscillator": "{}",
    "pn_at": "phase noise at {}",
    "link": "{}",
    "rate_hz": "{} sps",
    "estimator_options": "{}",
    "seed": "seed {}",
}
_LOOKS = dict(zip(ESTIMATORS, zip((4, 3, 2, 0, 1, 5), "sXD^o.", strict=True), strict=True))
_DASHES = ("-", "--", ":", "-.")
_MOST_PANELS, _MOST_CURVES = 12, 40


def draw_curves(
    rows: Sequence[Row],
    path: Path,
    x: str | None = None,
    y: str = "bler",
    panels: str | None = None,
    title: str = "",
) -> None:
    """A curve for each estimator and each value of whatever else varies."""
    for option, value, known in (("--x", x, AXES), ("--y", y, MEASURES), ("--panels", panels, _SETTINGS)):
        if value is not None and value not in known:
            raise InputError(f"{option} {value!r} is no such column. Choose one of {', '.join(known)}.")
    if not (rows := [row for row in rows if row.get(y)]):
        raise InputError(f"No row has a {y} yet. Let the sweep run on.")
    varying = [name for name in _SETTINGS if len({row.get(name) for row in rows}) > 1]
    x = x or next((name for name in varying if name in AXES and name != panels), "snr_db")
    if panels is None and "speed_kmh" in varying and x != "speed_kmh":
        panels = "speed_kmh"
    if "link" in varying and "rate_hz" in varying:
        varying.remove("rate_hz")
    by_panel = _grouped(rows, [panels] if panels else [])
    others = [name for name in varying if name not in (x, panels)]
    curves = list(_grouped(rows, ["estimator", *others]))
    if len(by_panel) > _MOST_PANELS or len(curves) > _MOST_CURVES:
        raise InputError(
            f"That is {len(by_panel)} panels of {len(curves)} curves, and a figure holds {_MOST_PANELS} of "
            f"{_MOST_CURVES}. Choose rows with --where, or another --x or --panels."
        )
    columns = len(by_panel) if len(by_panel) < 4 else 2 + (len(by_panel) > 4)
    lines = math.ceil(len(by_panel) / columns)
    legend_columns = min(
        len(curves), max(1, (5 if len(curves) == len({c[0] for c in curves}) else 3) * columns // 2), 6
    )
    height = 2.9 * lines + 0.2 * math.ceil(len(curves) / legend_columns)
    with new_figure(path, max(3.6 * columns, 4.2), height) as figure:
        plots = figure.subplots(lines, columns, sharey=True, squeeze=False).ravel()
        for unused in plots[len(by_panel) :]:
            unused.remove()
        handles = {}
        for plot, (panel, panel_rows) in zip(plots, by_panel.items(), strict=False):
            for curve, curve_rows in _grouped(panel_rows, ["estimator", *others]).items():
                handles[curve] = _draw_curve(plot, curve_rows, x, y, _look(curve, curves))
            plot.set(xlabel=AXES[x][0], yscale="log", title=_label([panels] if panels else [], panel))
        for plot in plots[::columns]:
            plot.set_ylabel(MEASURES[y])
        if y == "bler":
            plots[0].set_ylim(min(plots[0].get_ylim()[0], 0.08), 1.15)
        labels = [_curve_label(curve, others) for curve in curves]
        figure.legend([handles[c] for c in curves], labels, loc="outside lower center", ncols=legend_columns)
        if title:
            figure.suptitle(literal(title))


def select_rows(rows: Sequence[Row], conditions: Sequence[str]) -> list[Row]:
    """Each condition is COLUMN=A or COLUMN=A,B."""
    for condition in conditions:
        column, _, listed = (part.strip() for part in condition.partition("="))
        wanted = {_value(value.strip()) for value in listed.split(",")}
        if not (rows := [row for row in rows if column in row and _value(row[column]) in wanted]):
            raise InputError(f"No row is left by --where {condition!r}. Write it as in speed_kmh=3,30.")
    return list(rows)


def _grouped(rows: Sequence[Row], columns: Sequence[str]) -> dict[tuple[str, ...], list[Row]]:
    groups: dict[tuple[str, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row.get(column, "") for column in columns), []).append(row)
    return groups


def _look(curve: tuple[str, ...], curves: Sequence[tuple[str, ...]]) -> dict[str, str]:
    """An estimator keeps its colour from figure to figure, unless it is alone."""
    names, variants = (list(dict.fromkeys(c[part] for c in curves)) for part in (slice(1), slice(1, None)))
    variant = variants.index(curve[1:])
    colour, marker = _LOOKS.get(curve[0], (6 + names.index(curve[:1]), "*"))
    colour += variant if len(names) == 1 else variant // len(_DASHES)
    return {"color": COLOURS[colour % len(COLOURS)], "marker": marker, "ls": _DASHES[variant % len(_DASHES)]}


def _label(columns: Sequence[str], values: Sequence[str]) -> str:
    return ", ".join(_SETTINGS[c].format(literal(v[:60])) for c, v in zip(columns, values, strict=True) if v)


def _curve_label(curve: tuple[str, ...], others: Sequence[str]) -> str:
    return ", ".join(filter(None, [literal(curve[0][-60:]), _label(others, curve[1:])]))


def _draw_curve(plot: "Axes", rows: Sequence[Row], x: str, y: str, look: dict[str, str]) -> "Line2D":
    rows = sorted(rows, key=lambda row: _number(row, x))
    places, values = (np.array([_number(row, column) for row in rows]) for column in (x, y))
    seen = values > 0
    (line,) = plot.plot(places, np.where(seen, values, np.nan), **look)  # type: ignore[arg-type]
    if y == "bler":
        low, high = np.array([_interval(row) for row in rows]).T
        plot.fill_between(places, low, high, list(seen), color=look["color"], alpha=0.12, lw=0)
        # No error has no place on a logarithmic axis, so its upper bound stands for it.
        plot.plot(places[~seen], high[~seen], "v", color=look["color"], markerfacecolor="none")
    return line


def _interval(row: Row) -> tuple[float, float]:
    if row.get("bler_low") and row.get("bler_high"):
        return _number(row, "bler_low"), _number(row, "bler_high")
    errors, blocks = _number(row, "block_errors"), _number(row, "blocks")
    return wilson(min(max(errors, 0), blocks), blocks)


def _number(row: Row, column: str) -> float:
    value = _value(row.get(column, ""))
    if isinstance(value, str) or not abs(value) < 1e100:
        raise InputError(
            printable(f"A row's {column} is {str(value)[:40]!r}, which is no number. Mend the CSV.")
        )
    return value


def _value(cell: str) -> float | str:
    try:
        return float(cell)
    except ValueError:
        return cell
