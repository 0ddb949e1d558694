"""What the estimator made of the link: typical values of a run's rows."""

from collections import deque
from statistics import median
from typing import Any

from ..streams import Row
from .averages import decibels, mean_db, power_of, ratio

_KEPT_ROWS, _RECENT_ROWS = 1024, 200


class Learned:
    def __init__(self) -> None:
        self._kept: list[dict[str, Any]] = []  # every `_stride`-th row of the run
        self._recent_snr_db: deque[float] = deque(maxlen=_RECENT_ROWS)
        self._rows, self._stride, self._passes, self._snrs, self._snr = 0, 1, 0, 0, 0.0

    def add(self, row: Row) -> None:
        if "snr_db" in row:
            self._recent_snr_db.append(row["snr_db"])
            self._snr, self._snrs = self._snr + power_of(row["snr_db"]), self._snrs + 1
        if self._rows % self._stride == 0:
            self._kept.append({key: value for key, value in row.items() if key != "payload"})
            if len(self._kept) == _KEPT_ROWS:
                self._kept, self._stride = self._kept[::2], 2 * self._stride
        self._rows += 1
        self._passes += row.get("passes", 1)

    def summary(self) -> dict[str, Any]:
        """Fields of a `Summary`."""
        first_ns, last_ns = (self._median("delay_window_ns", side) for side in (0, 1))
        return {
            "snr_db": decibels(ratio(self._snr, self._snrs)),
            "recent_snr_db": mean_db(self._recent_snr_db),
            "pn_bandwidth_hz": self._median("pn_bandwidth_hz"),
            "doppler_hz": self._median("doppler_hz"),
            "delay_window_ns": None if first_ns is None else (first_ns, last_ns),
            "mean_passes": ratio(self._passes, self._rows),
        }

    def _median(self, key: str, side: int | None = None) -> float | None:
        values = [row[key] if side is None else row[key][side] for row in self._kept if key in row]
        return float(median(values)) if values else None
