"""The charts of the live page. Each draws one topic of a board."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, DataRange1d, FactorRange, LinearColorMapper, NumeralTickFormatter
from bokeh.plotting import figure

from ..support.figures import COLOURS
from .board import Board

BLUE, RED, GREEN, *_ = COLOURS
_LOWEST_BLER = 5e-4
"""No errors are drawn here, at the foot of the logarithmic axis."""


class Chart(ABC):
    topic: str

    def __init__(self, name: str, columns: str, **options: Any) -> None:
        self.source = ColumnDataSource({column: [] for column in columns.split()}, name=name, syncable=False)
        self.plot: Any = figure(
            height=270, sizing_mode="stretch_width", tools="", toolbar_location=None, **options
        )
        self.plot.axis.axis_label_text_font_style = "normal"
        self.plot.grid.grid_line_alpha = 0.6

    @abstractmethod
    def draw(self, board: Board) -> None: ...

    def _place_legend(self) -> None:
        self.plot.legend.update(location="top_left", orientation="horizontal", padding=3, margin=4)


class Bler(Chart):
    topic = "summary"

    def __init__(self) -> None:
        super().__init__(
            "bler",
            "time recent low high compared",
            title="Recent BLER, with its 95% interval",
            x_axis_label="Time (s)",
            y_axis_type="log",
            y_range=(0.8 * _LOWEST_BLER, 4),
        )
        self.plot.varea("time", "low", "high", source=self.source, color=BLUE, alpha=0.18)
        for column, colour in (("recent", BLUE), ("compared", RED)):
            self.plot.line("time", column, source=self.source, color=colour, width=2, legend_label=column)
        self._place_legend()

    def draw(self, board: Board) -> None:
        moments = [summary for summary in board.history if summary.blocks]
        rates = [(s.recent_bler, *s.recent_interval, s.compared_bler) for s in moments]
        columns = np.maximum(np.array(rates, np.float32).reshape(-1, 4).T, _LOWEST_BLER)
        names = "recent", "low", "high", "compared"
        self.source.data = {"time": np.array([s.elapsed_s for s in moments])} | dict(
            zip(names, columns, strict=True)
        )
        for item, name in zip(
            self.plot.legend.items, (board.summary.estimator, board.summary.compared_estimator), strict=True
        ):
            item.update(label={"value": (name or "").replace("$", "")}, visible=bool(name))


class Snr(Chart):
    topic = "summary"

    def __init__(self) -> None:
        super().__init__(
            "snr",
            "time snr",
            title="Estimated SNR (dB)",
            x_axis_label="Time (s)",
            y_range=DataRange1d(min_interval=6),
        )
        self.plot.line("time", "snr", source=self.source, color=GREEN, width=2)

    def draw(self, board: Board) -> None:
        rows = [(summary.elapsed_s, summary.recent_snr_db) for summary in board.history]
        self.source.data = dict(zip(("time", "snr"), np.array(rows, np.float32).T, strict=True))


class Constellation(Chart):
    topic = "snapshot"

    def __init__(self) -> None:
        super().__init__(
            "constellation", "i q", title="Constellation", x_range=(-1.6, 1.6), y_range=(-1.6, 1.6)
        )
        self.plot.update(sizing_mode="fixed", width=280)
        self.plot.scatter("i", "q", source=self.source, size=2, color=BLUE, line_color=None, alpha=0.7)

    def draw(self, board: Board) -> None:
        points = board.snapshot["constellation"]
        self.source.data = {"i": points.real.copy(), "q": points.imag.copy()}


class Phase(Chart):
    topic = "snapshot"

    def __init__(self) -> None:
        super().__init__(
            "phase", "time estimated true", title="Phase of one slot (rad)", x_axis_label="Time (µs)"
        )
        self.plot.line("time", "true", source=self.source, color="#999999", legend_label="true")
        self.plot.line("time", "estimated", source=self.source, color=RED, width=2, legend_label="estimated")
        self._place_legend()

    def draw(self, board: Board) -> None:
        snapshot = board.snapshot
        true = snapshot.get("true_phase", snapshot["phase"] * math.nan)
        columns = {"time": snapshot["phase_time_us"], "estimated": snapshot["phase"], "true": true}
        # A gap after each symbol, where its neighbour's prefix lies.
        self.source.data = {
            name: np.pad(values, ((0, 0), (0, 1)), constant_values=math.nan).ravel()
            for name, values in columns.items()
        }
        self.plot.legend.items[0].visible = "true_phase" in snapshot


class Response(Chart):
    topic = "snapshot"

    def __init__(self) -> None:
        super().__init__(
            "response",
            "gain symbols",
            title="Channel of one slot (dB against its mean)",
            x_axis_label="Symbol",
            y_axis_label="Share of the band",
            x_range=DataRange1d(range_padding=0),
            y_range=(0, 1),
        )
        colours = LinearColorMapper(palette="Viridis256", low=-20, high=8)
        image = self.plot.image("gain", 0, 0, "symbols", 1, source=self.source, color_mapper=colours)
        self.plot.add_layout(image.construct_color_bar(width=10, padding=4), "right")

    def draw(self, board: Board) -> None:
        power = abs(board.snapshot["response"].T) ** 2 + 1e-20
        self.source.data = {"gain": [10 * np.log10(power / power.mean())], "symbols": [power.shape[1]]}


class Load(Chart):
    topic = "load"

    def __init__(self) -> None:
        super().__init__(
            "load", "block busy", title="Load, of one core", x_range=(0, 1), y_range=FactorRange()
        )
        self.plot.update(sizing_mode="fixed", width=280)
        self.plot.hbar("block", 0.6, right="busy", source=self.source, color=BLUE)
        self.plot.xaxis.formatter = NumeralTickFormatter(format="0%")

    def draw(self, board: Board) -> None:
        loads = {
            name.replace("$", ""): busy for name, busy in board.loads.items()
        }  # $$ would start a formula
        self.plot.y_range.factors = sorted(loads, reverse=True)
        self.source.data = {"block": list(loads), "busy": list(loads.values())}
