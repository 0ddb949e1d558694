"""What the estimator made of the link: typical values of a run's rows."""

from collections import deque
from statistics import median
from typing import Any

from ..streams import Row
from .averages import decibels, power_of, ratio

_KEPT_ROWS, _RECENT_ROWS = 1024, 200
_CALIBRATIONS = 64


class _Sample:
    """Rows from all along the run, ever more thinly."""

    def __init__(self) -> None:
        self.rows: list[dict[str, Any]] = []
        self._seen, self._stride = 0, 1

    def add(self, row: Row) -> None:
        if self._seen % self._stride == 0:
            self.rows.append({key: value for key, value in row.items() if key != "payload"})
            if len(self.rows) == _KEPT_ROWS:
                self.rows, self._stride = self.rows[::2], 2 * self._stride
        self._seen += 1


class Learned:
    """Medians come from the measured rows, which had the whole fit and were not picked for being hard.

    The SNR of a fading channel needs every row, so the measured ones say by what ratio the rough ones err.
    """

    def __init__(self) -> None:
        self._measured, self._others = _Sample(), _Sample()
        self._recent_snrs: deque[float] = deque(maxlen=_RECENT_ROWS)
        self._rows = self._passes = self._snrs = self._calibrations = 0
        self._snr, self._rough_excess = 0.0, 1.0

    def calibrate(self, rough_excess_db: float) -> None:
        """The mean is of ratios, as that of the SNR is: a rough one errs further upwards than downwards."""
        self._calibrations = min(self._calibrations + 1, _CALIBRATIONS)
        self._rough_excess += (power_of(rough_excess_db) - self._rough_excess) / self._calibrations

    def add(self, row: Row, is_measured: bool) -> float | None:
        """Returns the row's SNR, as a ratio: that of a fading channel is the mean of those."""
        (self._measured if is_measured else self._others).add(row)
        self._rows += 1
        self._passes += row.get("passes", 1)
        if "snr_db" not in row:
            return None
        snr = power_of(row["snr_db"]) / (self._rough_excess if row.get("rough") else 1)
        self._recent_snrs.append(snr)
        self._snr += snr
        self._snrs += 1
        return snr

    def summary(self) -> dict[str, Any]:
        """Fields of a `Summary`."""
        first_ns, last_ns = (self._median("delay_window_ns", side) for side in (0, 1))
        return {
            "snr_db": decibels(ratio(self._snr, self._snrs)),
            "recent_snr_db": decibels(ratio(sum(self._recent_snrs), len(self._recent_snrs))),
            "pn_bandwidth_hz": self._median("pn_bandwidth_hz"),
            "doppler_hz": self._median("doppler_hz"),
            "delay_window_ns": None if first_ns is None else (first_ns, last_ns),
            "mean_passes": ratio(self._passes, self._rows),
        }

    def _median(self, key: str, side: int | None = None) -> float | None:
        rows = self._measured.rows or self._others.rows
        values = [row[key] if side is None else row[key][side] for row in rows if key in row]
        return float(median(values)) if values else None
