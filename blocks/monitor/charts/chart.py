"""What all charts share."""

from abc import ABC, abstractmethod
from typing import Any

from bokeh.models import ColumnDataSource
from bokeh.plotting import figure

from ...support.figures import COLOURS
from ..board import Board

BLUE, RED, GREEN, *_ = COLOURS
GREY = "#999999"
HEIGHT = 272
"""Two rows of charts fit in what a browser leaves of 768 lines."""


class Chart(ABC):
    topic: str

    def __init__(self, name: str, columns: str, **options: Any) -> None:
        self.source = source_of(columns, name)
        self.plot: Any = figure(
            height=HEIGHT, sizing_mode="stretch_width", tools="", toolbar_location=None, **options
        )
        self.plot.axis.axis_label_text_font_style = "normal"
        self.plot.grid.grid_line_alpha = 0.6

    @abstractmethod
    def draw(self, board: Board) -> None: ...

    def _place_legend(self, location: str = "top_left") -> None:
        self.plot.legend.update(location=location, orientation="horizontal", padding=2, margin=4)


def source_of(columns: str, name: str | None = None) -> ColumnDataSource:
    return ColumnDataSource({column: [] for column in columns.split()}, name=name, syncable=False)


def no_formula(text: str) -> str:
    """$$ would start one."""
    return text.replace("$", "")
