"""The live page of one browser: its layout, its text and its controls."""

from collections import Counter
from functools import partial
from html import escape
from typing import Any

from bokeh.document import Document
from bokeh.layouts import column, row
from bokeh.models import Div, Select, Slider

from ..estimation.catalog import ESTIMATORS
from ..support.text import printable
from . import charts
from .board import Board
from .wording import describe

_REDRAW_MS = 400
_NO_SECOND = "none"
_SLIDERS = {
    "snr_db": ("SNR (dB)", -10, 40, 0.5),
    "speed_kmh": ("Speed (km/h)", 0, 500, 1),
    "pn_bandwidth_hz": ("Phase noise B (Hz)", 0, 3000, 10),
}
_TEMPLATE = """
{% block postamble %}<style>body { font-family: system-ui, sans-serif; margin: 0; }</style>{% endblock %}
"""


class Page:
    def __init__(self, board: Board) -> None:
        self._board, self._drawn = board, Counter[str]()
        self._title, self._text = Div(disable_math=True), Div(disable_math=True, name="summary", width=330)
        self._charts = [
            chart()
            for chart in (
                charts.Bler,
                charts.Constellation,
                charts.Phase,
                charts.Response,
                charts.Snr,
                charts.Load,
            )
        ]
        self._controls: dict[str, Any] = {
            name: Slider(title=title, start=start, end=end, step=step, value=0, visible=False)
            for name, (title, start, end, step) in _SLIDERS.items()
        }
        self._controls |= {"estimator": Select(title="Estimator"), "compare": Select(title="Compare with")}
        self._reported: dict[str, Any] = {}
        for name, control in self._controls.items():
            control.update(name=name, width=310)
            control.on_change("value", partial(self._changed, name))

    def show_in(self, document: Document) -> None:
        plots = [chart.plot for chart in self._charts]
        lines = (row(*plots[first : first + 2], sizing_mode="stretch_width") for first in (0, 2, 4))
        side = column(self._text, *self._controls.values(), width=340)
        body = row(side, column(*lines, sizing_mode="stretch_width"), sizing_mode="stretch_width")
        document.title, document.template = "bemrx", _TEMPLATE
        document.add_root(
            column(self._title, body, sizing_mode="stretch_width", styles={"padding": "4px 16px"})
        )
        document.add_periodic_callback(lambda: self._redraw(document), _REDRAW_MS)
        self._redraw(document)

    def _redraw(self, document: Document) -> None:
        board = self._board
        document.hold("combine")
        try:
            for chart in self._charts:
                if board.updates[chart.topic] > self._drawn[chart.topic]:
                    chart.draw(board)
            self._drawn = board.updates.copy()
            self._write()
            self._follow()
        finally:
            document.unhold()

    def _write(self) -> None:
        board = self._board
        lines = [
            *describe(board.summary, live=True).items(),
            *(("Note", note) for note in board.summary.notes[-5:]),
        ]
        cells = "".join(
            f'<tr><td style="color: #666; padding: 3px 10px 3px 0; white-space: nowrap; vertical-align: top">'
            f"{_plain(label)}</td><td>{_plain(text)}</td></tr>"
            for label, text in lines
        )
        self._text.text = f'<table style="min-height: 290px; overflow-wrap: anywhere">{cells}</table>'
        self._title.text = f"<h2>{_plain(board.title)}{' (ended)' * board.ended}</h2>"

    def _follow(self) -> None:
        """A control moves only when the flowgraph reports a change, so it never fights the user's hand."""
        board, summary = self._board, self._board.summary
        names = [name for name in ESTIMATORS if name != "genie" or board.channel]
        self._controls["estimator"].options = list(
            dict.fromkeys([*names, summary.recent_estimator or names[0]])
        )
        self._controls["compare"].options = [_NO_SECOND, *names]
        now = board.channel | {
            "estimator": summary.recent_estimator,
            "compare": summary.compared_estimator or _NO_SECOND,
        }
        for name, control in self._controls.items():
            if name in now and now[name] != self._reported.get(name):
                self._reported[name] = now[name]
                control.update(value=now[name], visible=True)

    def _changed(self, name: str, _attribute: str, _old: Any, new: Any) -> None:
        if new != self._reported.get(name):
            self._board.viewer.send({name: None if new == _NO_SECOND else new})


def _plain(text: str) -> str:
    return escape(printable(text))
