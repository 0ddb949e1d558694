"""Charts of the run as it goes on."""

import math
from itertools import groupby

import numpy as np
from bokeh.models import DataRange1d, FactorRange, NumeralTickFormatter

from ..board import Board
from .chart import BLUE, GREEN, GREY, RED, Chart, no_formula, source_of

_LOWEST_BLER = 5e-4
"""No errors are drawn here, at the foot of the logarithmic axis."""
_LABEL_SHARE = 0.18
"""Of the time axis: about what the longest name covers."""


class Bler(Chart):
    """A line marks where the estimators changed, and the new names stand beside it."""

    topic = "summary"

    def __init__(self) -> None:
        super().__init__(
            "bler",
            "time recent low high compared",
            title="BLER of the last thousand blocks, with its 95% interval",
            x_axis_label="Time (s)",
            y_axis_label="Block error rate",
            y_axis_type="log",
            y_range=(0.8 * _LOWEST_BLER, 8),
        )
        self._stretches = source_of("time recent compared", "estimators")
        self.plot.varea("time", "low", "high", source=self.source, color=BLUE, alpha=0.18)
        self.plot.vspan("time", source=self._stretches, line_color=GREY, line_dash="dashed")
        for column, colour, height in (("recent", BLUE, 3.0), ("compared", RED, 1.2)):
            self.plot.line("time", column, source=self.source, color=colour, width=2)
            self.plot.text(
                "time",
                height,
                column,
                source=self._stretches,
                color=colour,
                x_offset=4,
                text_font_size="12px",
            )

    def draw(self, board: Board) -> None:
        rows: list[tuple[float | None, ...]] = []
        starts_s, owns, others = [], [], []
        moments = [summary for summary in board.history if summary.blocks]
        for (own, other), group in groupby(moments, lambda s: (s.recent_estimator, s.compared_estimator)):
            stretch = [(s.elapsed_s, s.recent_bler, *s.recent_interval, s.compared_bler) for s in group]
            began_s, _, low, high, _ = stretch[0]
            rows += [(began_s, math.nan, low, high, math.nan)] * bool(rows) + stretch  # a break in the lines
            starts_s.append(began_s)
            owns.append(own)
            others.append(other or "")
        times, *rates = np.array(rows, np.float32).reshape(-1, 5).T.copy()
        self.source.data = dict(zip(self.source.data, (times, *np.maximum(rates, _LOWEST_BLER)), strict=True))
        label_s = _LABEL_SHARE * (moments[-1].elapsed_s - moments[0].elapsed_s) if moments else 0
        self._stretches.data = {
            "time": starts_s,
            "recent": _labels(owns, starts_s, label_s),
            "compared": _labels(others, starts_s, label_s),
        }


def _labels(names: list[str], starts_s: list[float], label_s: float) -> list[str]:
    """Each name where it changes, unless it would run into the next."""
    labels, next_s = [""] * len(names), math.inf
    for index in reversed(range(len(names))):
        is_new = index == 0 or names[index] != names[index - 1]
        if names[index] and is_new and starts_s[index] + label_s <= next_s:
            labels[index], next_s = no_formula(names[index]), starts_s[index]
    return labels


class Snr(Chart):
    topic = "summary"

    def __init__(self) -> None:
        super().__init__(
            "snr",
            "time snr",
            title="SNR of the last 200 blocks",
            x_axis_label="Time (s)",
            y_axis_label="SNR (dB)",
            y_range=DataRange1d(min_interval=6),
        )
        self.plot.line("time", "snr", source=self.source, color=GREEN, width=2)

    def draw(self, board: Board) -> None:
        rows = [(summary.elapsed_s, summary.recent_snr_db) for summary in board.history]
        self.source.data = dict(zip(("time", "snr"), np.array(rows, np.float32).T, strict=True))


class Load(Chart):
    topic = "load"

    def __init__(self) -> None:
        super().__init__(
            "load",
            "block busy",
            title="Load",
            x_axis_label="Share of one core",
            x_range=(0, 1),
            y_range=FactorRange(),
        )
        self.plot.hbar("block", 0.6, right="busy", source=self.source, color=BLUE)
        self.plot.xaxis.formatter = NumeralTickFormatter(format="0%")

    def draw(self, board: Board) -> None:
        loads = {no_formula(name): busy for name, busy in board.loads.items()}
        self.plot.y_range.factors = sorted(loads, reverse=True)
        self.source.data = {"block": list(loads), "busy": list(loads.values())}
