"""The latest of what a flowgraph has published, for any view to draw."""

from collections import Counter, deque
from contextlib import suppress
from typing import Any

from numpy.typing import NDArray
from pydantic import TypeAdapter

from ..runtime import Buffer
from ..runtime.telemetry import Viewer
from .summary import Summary

HISTORY_POINTS = 600
_MOST_BLOCKS = 300
_SNAPSHOT_AXES = {"constellation": 1, "response": 2, "phase": 2, "phase_time_us": 2}


class Board:
    def __init__(self, viewer: Viewer) -> None:
        self.viewer = viewer
        self.summary, self.title, self.ended = Summary(), "bemrx", False
        self.history: deque[Summary] = deque(maxlen=HISTORY_POINTS)
        self.snapshot: dict[str, NDArray[Any]] = {}
        self.loads: dict[str, float] = {}
        self.channel: dict[str, float] = {}
        """The settings that can be changed, in a simulation."""
        self.updates: Counter[str] = Counter()
        """By topic, so that a view draws only what is new."""
        self._summaries = TypeAdapter(Summary)

    def refresh(self, timeout_s: float = 0.0) -> None:
        while buffer := self.viewer.receive(timeout_s):
            timeout_s = 0.0
            with suppress(ValueError, TypeError, KeyError):  # another program may have sent it
                self._take(buffer)
                self.updates[buffer.stream] += 1

    def _take(self, buffer: Buffer) -> None:
        tags, arrays = buffer.tags, buffer.arrays
        match buffer.stream:
            case "summary":
                self.summary = self._summaries.validate_python(tags)
                self.title, self.ended = str(tags["title"]), bool(tags.get("ended"))
                self.history.append(self.summary)
            case "snapshot" if all(arrays[name].ndim == axes for name, axes in _SNAPSHOT_AXES.items()):
                self.snapshot = arrays
            case "load" if tags["block"] in self.loads or len(self.loads) < _MOST_BLOCKS:
                self.loads[str(tags["block"])] = float(tags["busy"])
            case "channel":
                self.channel = {name: float(value) for name, value in tags.items()}
            case _:
                raise ValueError("no view draws this")
