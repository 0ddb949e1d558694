"""The latest of what a flowgraph has published, for any view to draw."""

from collections import Counter, deque
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import TypeAdapter

from ..measurement.sums import Sums, add_sums
from ..runtime import Buffer
from ..runtime.telemetry import Viewer
from .grant_map import COLUMNS
from .summary import Summary

HISTORY_POINTS = 600
_MOST_BLOCKS = 300
_SNAPSHOT_AXES = {"constellation": (1, 2), "response": (2,), "phase": (2,), "phase_time_us": (2,)}
_MEMORY = 0.98
"""Of the snapshots' measurements: about the last fifty count, which is ten seconds."""


class Board:
    def __init__(self, viewer: Viewer) -> None:
        self.viewer = viewer
        self.summary, self.title, self.ended = Summary(), "bemrx", False
        self.history: deque[Summary] = deque(maxlen=HISTORY_POINTS)
        self.grants = np.zeros((0, len(COLUMNS)))
        self.snapshot: dict[str, NDArray[Any]] = {}
        self.sums: Sums = {}
        """What the latest snapshots measured."""
        self.rate_hz = 1.0
        self.loads: dict[str, float] = {}
        self.channel: dict[str, float] = {}
        """The settings that can be changed, in a simulation."""
        self.updates: Counter[str] = Counter()
        """By topic, so that a view draws only what is new."""
        self._summaries, self._measured_by = TypeAdapter(Summary), None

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
                self.history.append(replace(self.summary, users=(), evm=None, phase_noise=None, notes=()))
                self.grants = arrays.get("grants", self.grants).reshape(-1, len(COLUMNS))
            case "snapshot" if all(arrays[name].ndim in axes for name, axes in _SNAPSHOT_AXES.items()):
                self.snapshot, self.rate_hz = arrays, float(tags.get("rate_hz", 1))
                self._remember(arrays, tags.get("estimator"))
            case "load" if tags["block"] in self.loads or len(self.loads) < _MOST_BLOCKS:
                self.loads[str(tags["block"])] = float(tags["busy"])
            case "channel":
                settings = {name: float(value) for name, value in tags.items()}
                if settings != self.channel:
                    self.sums, self.channel = {}, settings
            case _:
                raise ValueError("no view draws this")

    def _remember(self, arrays: dict[str, NDArray[Any]], estimator: Any) -> None:
        """Another estimator begins anew, as does another channel."""
        kept = self.sums if estimator == self._measured_by else {}
        self.sums, self._measured_by = {}, estimator
        add_sums(self.sums, kept, _MEMORY)
        add_sums(self.sums, arrays)
