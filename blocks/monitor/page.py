"""The live page of one browser. What matters most fits a laptop's screen, and the rest lies under tabs."""

from typing import Any

from bokeh.document import Document
from bokeh.layouts import column, row
from bokeh.models import CustomJS, Div, TabPanel, Tabs

from . import charts
from .board import Board
from .controls import Controls
from .receipts import Receipts
from .tables import lines_html, plain, small_print, users_html
from .wording import describe, explain

_REDRAW_MS = 400
_HIDDEN_EVERY = 12
"""The charts of the other tabs are drawn only this seldom, and at once when they are opened."""
_SIDE_WIDTH = 360
_SIDE_USERS, _SIDE_COLUMNS, _OVERVIEW_SLOTS = 6, ("RNTI", "BLER", "Residual", "Mbit/s", "SNR dB"), 40
_MOST_USERS = 100
_SCROLLING = {"max-height": "calc(100vh - 36px)", "overflow-y": "auto", "overflow-x": "hidden"}
_SHOW_ACTIVE = "cb_obj.tabs.forEach((tab, index) => { tab.child.visible = index == cb_obj.active })"
_TEMPLATE = """
{% block postamble %}<style>body { font-family: system-ui, sans-serif; margin: 0; }</style>{% endblock %}
"""


class Page:
    def __init__(self, board: Board) -> None:
        self._board, self._redraws = board, 0
        self._controls = Controls(board, _SIDE_WIDTH)
        self._title = Div(disable_math=True, margin=(4, 5, 0, 5))
        self._text = Div(disable_math=True, name="summary", width=_SIDE_WIDTH - 10)
        self._users = Div(disable_math=True, name="users", sizing_mode="stretch_width")
        self._charts: dict[str, list[charts.Chart]] = {}  # by tab
        self._drawn: dict[charts.Chart, int] = {}
        self._spectrum = charts.Spectrum()
        self._grants = charts.Grants("latest_grants", _OVERVIEW_SLOTS)
        layers = map(charts.Constellation, range(2))
        self._users_tab = self._tab("Users", [charts.Grants("grants")])
        self._users_tab.child.children.append(self._users)
        self._tabs = Tabs(sizing_mode="stretch_width")
        self._all_tabs = [
            self._tab("Overview", [charts.Bler(), *layers], [charts.Phase(), self._spectrum, self._grants]),
            self._tab("Measurements", [charts.EvmBySymbol(), charts.EvmBySubcarrier()], [charts.Spectrum()]),
            self._tab("Channel and load", [charts.Response()], [charts.Snr(), charts.Load()]),
            self._users_tab,
        ]
        # Or the browser would lay out the charts of every tab at each redraw.
        self._tabs.js_on_change("active", CustomJS(code=_SHOW_ACTIVE))
        self._all_tabs[0].child.visible = True
        self._spectrum.source.name = "latest_spectrum"

    def show_in(self, document: Document) -> None:
        receipts = Receipts(document)
        side = column(
            self._controls.layout, self._text, receipts.layout, width=_SIDE_WIDTH + 16, styles=_SCROLLING
        )
        body = row(side, self._tabs, sizing_mode="stretch_width")
        document.title, document.template = "bemrx", _TEMPLATE
        self._redraw(document)
        document.add_root(
            column(self._title, body, sizing_mode="stretch_width", styles={"padding": "2px 12px"})
        )
        document.add_periodic_callback(
            lambda: self._redraw(document) if receipts.may_draw() else None, _REDRAW_MS
        )

    def _tab(self, title: str, *lines: list[charts.Chart]) -> Any:
        self._charts[title] = [chart for line in lines for chart in line]
        rows = (row(*(chart.plot for chart in line), sizing_mode="stretch_width") for line in lines)
        return TabPanel(title=title, child=column(*rows, sizing_mode="stretch_width", visible=False))

    def _redraw(self, document: Document) -> None:
        board = self._board
        document.hold("combine")
        try:
            is_cell = bool(board.summary.cell or board.summary.users)
            self._tabs.tabs = self._all_tabs if is_cell else self._all_tabs[:-1]
            self._spectrum.plot.visible, self._grants.plot.visible = not is_cell, is_cell
            for index, tab in enumerate(self._tabs.tabs):
                if index == self._tabs.active or self._redraws % _HIDDEN_EVERY == 0:
                    self._draw(self._charts[tab.title])
            self._redraws += 1
            self._write()
            self._controls.follow()
        finally:
            document.unhold()

    def _draw(self, shown: list[charts.Chart]) -> None:
        for chart in shown:
            if (updates := self._board.updates[chart.topic]) > self._drawn.get(chart, 0):
                self._drawn[chart] = updates
                chart.draw(self._board)

    def _write(self) -> None:
        board, summary = self._board, self._board.summary
        colours = list(charts.colours_of(summary).values())
        terms = small_print(explain(summary))
        self._text.text = (
            users_html(summary, _SIDE_USERS, colours, _SIDE_COLUMNS)
            + lines_html(describe(summary, live=True), summary.notes[-5:])
            + terms
        )
        self._users.text = users_html(summary, _MOST_USERS, colours) + terms
        self._title.text = f'<h3 style="margin: 0">{plain(board.title)}{" (ended)" * board.ended}</h3>'
