"""The page's controls: the estimators, and in a simulation the channel."""

from functools import partial
from typing import Any

from bokeh.layouts import column, row
from bokeh.models import Select, Slider

from ..estimation.catalog import ESTIMATORS
from .board import Board

_NO_SECOND = "none"
_SLIDERS = {
    "snr_db": ("SNR (dB)", -10, 40, 0.5),
    "speed_kmh": ("Speed (km/h)", 0, 500, 1),
    "pn_bandwidth_hz": ("Phase noise B (Hz)", 0, 3000, 10),
}


class Controls:
    def __init__(self, board: Board, width: int) -> None:
        self._board = board
        sliders = {
            name: Slider(
                title=title, start=start, end=end, step=step, value=0, visible=False, width=width - 10
            )
            for name, (title, start, end, step) in _SLIDERS.items()
        }
        choices = {
            name: Select(title=title, width=width // 2 - 10)
            for name, title in (("estimator", "Estimator"), ("compare", "Compare with"))
        }
        self._controls: dict[str, Any] = {**sliders, **choices}
        self._reported: dict[str, Any] = {}
        for name, control in self._controls.items():
            control.name = name
            control.on_change("value", partial(self._changed, name))
        self.layout = column(row(*choices.values()), *sliders.values())

    def follow(self) -> None:
        """A control moves only when the flowgraph reports a change, so it never fights the user's hand."""
        board, running = self._board, self._board.summary.recent_estimator
        names = [name for name in ESTIMATORS if name != "genie" or board.channel]
        self._controls["estimator"].options = list(dict.fromkeys([*names, running or names[0]]))
        self._controls["compare"].options = [_NO_SECOND, *names]
        now = board.channel | {
            "estimator": running,
            "compare": board.summary.compared_estimator or _NO_SECOND,
        }
        for name, control in self._controls.items():
            if name in now and now[name] != self._reported.get(name):
                self._reported[name] = now[name]
                control.update(value=now[name], visible=True)

    def _changed(self, name: str, _attribute: str, _old: Any, new: Any) -> None:
        if new != self._reported.get(name):
            self._board.viewer.send({name: None if new == _NO_SECOND else new})
