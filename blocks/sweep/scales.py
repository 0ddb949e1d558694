"""A column of a sweep as an axis of a figure."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .looks import MEASURES, short
from .rows import Row, as_value, number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LOGARITHMIC = (*MEASURES, "bler_low", "bler_high")
_ZERO_STRIP = 1.6
"""How far it reaches to either side, as a factor."""


class Scale(NamedTuple):
    """Where a column's cells lie along an axis."""

    column: str
    names: list[str]
    """Of a column of text, which lie at 0, 1, 2 and on."""
    zero_at: float | None
    """On a logarithmic axis, where zero is shown: apart, and below all other values."""
    is_logarithmic: bool

    @classmethod
    def of(cls, rows: Sequence[Row], column: str) -> "Scale":
        cells = list(dict.fromkeys(row[column] for row in rows))
        is_text = any(isinstance(as_value(cell), str) for cell in cells)
        if is_text and column not in _LOGARITHMIC and not column.endswith(("_db", "_kmh", "_ns", "_hz")):
            return cls(column, cells, None, False)
        values = [number(row, column) for row in rows]
        if column not in _LOGARITHMIC or min(values) > 0:
            return cls(column, [], None, column in _LOGARITHMIC)
        one_error = [1 / max(number(row, "blocks"), 1) for row in rows if column.startswith("bler")]
        least = min([value for value in values if value > 0] + one_error, default=1.0)
        return cls(column, [], least / 4, True)

    @property
    def kind(self) -> str:
        return "log" if self.is_logarithmic else "linear"

    @property
    def least(self) -> float:
        """Where the strip of zeros ends."""
        return (self.zero_at or 0) * _ZERO_STRIP

    def places(self, rows: Sequence[Row]) -> NDArray[np.float64]:
        return np.array(
            [self.names.index(r[self.column]) if self.names else number(r, self.column) for r in rows], float
        )

    def is_zero(self, places: NDArray[np.float64]) -> NDArray[np.bool_]:
        return (places <= 0) & self.is_logarithmic

    def dress(self, plot: "Axes", which: str) -> None:
        axis = getattr(plot, f"{which}axis")
        if self.names:
            axis.set_ticks(range(len(self.names)), [short(name) for name in self.names])
        if self.column == "antennas" or self.column.startswith("ptrs"):
            axis.get_major_locator().set_params(integer=True)
        low, high = axis.get_view_interval()
        if self.column == "bler":
            low, high = min(low, 0.08), 1.15
        if self.is_logarithmic and not self.zero_at and high < 30 * low:  # too few decades to label
            low /= 2.5 if high < 2.5 * low else 1
            ticks = _ticks(low, high, (1, 2, 5))
            axis.set_ticks(ticks, [f"{tick:g}" for tick in ticks])
            axis.set_minor_formatter("")
        if self.zero_at:
            low, edge = self.zero_at / _ZERO_STRIP, self.least
            ticks = _ticks(edge, high, [1])
            labels = [f"$10^{{{round(math.log10(tick))}}}$" for tick in ticks]
            axis.set_ticks([self.zero_at, *ticks], ["0", *labels])
            axis.set_ticks(_ticks(edge, high, range(2, 10)), minor=True)
            axis.set_minor_formatter("")
            (plot.axhspan if which == "y" else plot.axvspan)(low, edge, color="0.93", lw=0, zorder=0)
        plot.set(**{f"{which}lim": (low - 0.3, high + 0.3) if self.names else (low, high)})


def _ticks(low: float, high: float, steps: Sequence[int]) -> list[float]:
    decades = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    return [tick for decade in decades for step in steps if low <= (tick := step * 10.0**decade) <= high]
