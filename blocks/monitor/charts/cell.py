"""The chart of who was given which PRBs."""

import numpy as np
from bokeh.models import HoverTool, Range1d
from bokeh.palettes import Category20_20

from ..board import Board
from ..grant_map import COLUMNS, SHOWN_SLOTS
from ..summary import Summary
from .chart import Chart

_PALETTE = [
    colour for colour in Category20_20[::2] + Category20_20[1::2] if colour not in ("#7f7f7f", "#c7c7c7")
]
_BROADCAST, _UNLISTED = "#555555", "#bbbbbb"
_SYMBOLS = 14


def colours_of(summary: Summary) -> dict[int, str]:
    """By RNTI, in the order of the summary's users."""
    rank = {rnti: index for index, rnti in enumerate(sorted(user.rnti for user in summary.users))}
    return {user.rnti: _PALETTE[rank[user.rnti] % len(_PALETTE)] for user in summary.users}


class Grants(Chart):
    topic = "summary"

    def __init__(self, name: str, slots: int = SHOWN_SLOTS) -> None:
        super().__init__(
            name,
            "left right bottom top colour alpha who when",
            title="Grants by user (hollow: failed; dark grey: broadcast)",
            x_axis_label="Time (ms)",
            y_axis_label="PRB",
            x_range=Range1d(-1, 0),
            y_range=Range1d(0, 1),
        )
        self._slots = slots
        self.plot.quad(
            "left",
            "right",
            "top",
            "bottom",
            source=self.source,
            color="colour",
            fill_alpha="alpha",
            line_width=1,
        )
        self.plot.add_tools(
            HoverTool(tooltips=[("RNTI", "@who"), ("Frame.slot", "@when"), ("PRBs from", "@bottom")])
        )

    def draw(self, board: Board) -> None:
        cell, colours = board.summary.cell or {}, colours_of(board.summary)
        scs_khz, prbs = (
            value if isinstance(value := cell.get(key), int | float) else 0 for key in ("scs_khz", "prbs")
        )
        slot_ms = 15 / max(scs_khz, 15)
        shown = np.nan_to_num(board.grants[board.grants[:, 0] > -self._slots].real)
        runs = dict(zip(COLUMNS, shown.T.copy(), strict=True))
        rntis = [int(rnti) for rnti in runs["rnti"]]
        self.plot.x_range.start = -self._slots * slot_ms
        self.plot.y_range.end = float(runs["end_prb"].max(initial=prbs or 1))
        self.source.data = {
            "left": (runs["slot"] - 1 + runs["first_symbol"] / _SYMBOLS) * slot_ms,
            "right": (runs["slot"] - 1 + runs["end_symbol"] / _SYMBOLS) * slot_ms,
            "bottom": runs["first_prb"],
            "top": runs["end_prb"],
            "colour": [
                _BROADCAST if is_broadcast else colours.get(rnti, _UNLISTED)
                for rnti, is_broadcast in zip(rntis, runs["broadcast"], strict=True)
            ],
            "alpha": np.where(runs["ok"], 0.85, 0.05),
            "who": [f"{rnti:#06x}" for rnti in rntis],
            "when": [f"{sfn:.0f}.{slot:.0f}" for sfn, slot in zip(runs["sfn"], runs["number"], strict=True)],
        }
