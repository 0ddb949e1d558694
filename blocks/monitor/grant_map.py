"""Who was given which PRBs, in the last few frames."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from ..streams import Results

COLUMNS = (
    "slot", "first_symbol", "end_symbol", "first_prb", "end_prb", "rnti", "ok", "broadcast", "sfn", "number",
)  # fmt: skip
"""`slot` counts back from the newest, which is 0; `number` is the slot's own, in its frame."""
SHOWN_SLOTS = 80
_MOST_RUNS = 4000
_FRAMES = 1024


class GrantMap:
    def __init__(self) -> None:
        self._runs: deque[tuple[float, ...]] = deque(maxlen=_MOST_RUNS)
        self._slots_per_frame, self._newest, self._newest_sample = 10, 0, -1

    def add(self, results: Results) -> None:
        if results.cell and isinstance(scs_khz := results.cell.get("scs_khz"), int | float):
            self._slots_per_frame = max(round(scs_khz / 1.5), 1)
        for row in results.blocks:
            if "prbs" not in row or "sfn" not in row:
                continue
            index = row["sfn"] * self._slots_per_frame + row["slot"]
            if row["sample"] > self._newest_sample:  # or it is late, as the earlier grants of a new user are
                if self._age(index) < SHOWN_SLOTS:  # the frame number jumped back
                    self._runs.clear()
                self._newest, self._newest_sample = index, row["sample"]
            rest = row.get("rnti", 0), row["ok"], row.get("broadcast") or 0, row["sfn"], row["slot"]
            self._runs.extend((index, *row.get("symbols", (0, 14)), *run, *rest) for run in row["prbs"])
            while self._runs and self._age(self._runs[0][0]) >= SHOWN_SLOTS:
                self._runs.popleft()

    def picture(self) -> NDArray[np.float64]:
        """A row for each run of PRBs, with the `COLUMNS`."""
        runs = [(-self._age(index), *rest) for index, *rest in self._runs if self._age(index) < SHOWN_SLOTS]
        return np.array(runs, float).reshape(-1, len(COLUMNS))

    def _age(self, index: float) -> float:
        return (self._newest - index) % (_FRAMES * self._slots_per_frame)
