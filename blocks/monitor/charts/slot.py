"""Charts of the latest slot."""

import math

import numpy as np
from bokeh.models import DataRange1d, LinearColorMapper

from ...support.figures import COLOURS
from ..board import Board
from .chart import GREY, HEIGHT, RED, Chart


class Constellation(Chart):
    """Of one layer. It shows only while the slot has that layer, or once had."""

    topic = "snapshot"

    def __init__(self, layer: int) -> None:
        super().__init__(
            f"constellation{layer or ''}",
            "i q",
            title="Constellation",
            x_axis_label="I",
            y_axis_label="Q",
            x_range=(-1.6, 1.6),
            y_range=(-1.6, 1.6),
        )
        self._layer = layer
        self.plot.update(sizing_mode="fixed", width=HEIGHT + 4, visible=not layer)
        self.plot.scatter(
            "i", "q", source=self.source, size=2, color=COLOURS[2 * bool(layer)], line_color=None, alpha=0.7
        )

    def draw(self, board: Board) -> None:
        layers = np.atleast_2d(board.snapshot["constellation"])
        snrs_db = board.summary.layer_snr_db
        if self._layer < len(layers):
            points = layers[self._layer]
            self.source.data = {"i": points.real.copy(), "q": points.imag.copy()}
            self.plot.visible = True
        if len(snrs_db) > max(self._layer, 1):
            self.plot.title.text = f"Layer {self._layer}, SNR {snrs_db[self._layer]:.1f} dB"


class Phase(Chart):
    topic = "snapshot"

    def __init__(self) -> None:
        super().__init__(
            "phase",
            "time estimated true",
            title="Phase of one slot",
            x_axis_label="Time (µs)",
            y_axis_label="Phase (rad)",
            y_range=DataRange1d(range_padding=0.45),  # room for the legend
        )
        self.plot.line("time", "true", source=self.source, color=GREY, legend_label="true")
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
        self.plot.legend.visible = "true_phase" in snapshot


class Response(Chart):
    topic = "snapshot"

    def __init__(self) -> None:
        super().__init__(
            "response",
            "gain time frequency duration band",
            title="Channel of one slot",
            x_axis_label="Time (µs)",
            y_axis_label="From the centre (MHz)",
            x_range=DataRange1d(range_padding=0),
            y_range=DataRange1d(range_padding=0),
        )
        colours = LinearColorMapper(palette="Viridis256", low=-20, high=8, nan_color="white")
        image = self.plot.image(
            "gain", "time", "frequency", "duration", "band", source=self.source, color_mapper=colours
        )
        bar = image.construct_color_bar(
            width=10, padding=4, title="Against the mean (dB)", title_text_font_style="normal"
        )
        self.plot.add_layout(bar, "right")

    def draw(self, board: Board) -> None:
        power = abs(board.snapshot["response"].T) ** 2 + 1e-20
        duration_us, lowest_mhz, band_mhz = board.snapshot.get("response_extent", (1, 0, 1))
        self.source.data = {
            "gain": [10 * np.log10(power / np.nanmean(power))],
            "time": [0],
            "frequency": [float(lowest_mhz)],
            "duration": [float(duration_us)],
            "band": [float(band_mhz)],
        }
