"""A sweep's table in Python."""

import html
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..support.errors import InputError
from ..support.text import aligned, printable
from .csv_file import read_rows
from .curves import draw_curves
from .report import error_rates
from .rows import as_text, as_value, completed, matching

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class SweepTable:
    """A row for each point and estimator, with the columns of the CSV. It prints as a table of error rates.

    >>> from bemrx import SweepTable
    >>> row = {"estimator": "cpe", "blocks": 200}
    >>> table = SweepTable([row | {"snr_db": 14, "block_errors": 50, "bler": 0.25},
    ...                     row | {"snr_db": 18, "block_errors": 2, "bler": 0.01}])
    >>> table
    snr_db  cpe
    14      0.25 (50/200)
    18      0.01 (2/200)
    >>> table.where(snr_db=18)["bler"]
    array([0.01])
    >>> table.plot().axes[0].get_xlabel()
    'SNR (dB)'
    """

    def __init__(self, rows: Iterable[Mapping[str, Any]], notes: Iterable[str] = ()) -> None:
        self._rows = completed([{name: as_text(value) for name, value in row.items()} for row in rows])
        self.notes = tuple(notes)
        """Of settings that had no effect, or do not suit the link."""

    @classmethod
    def read(cls, *paths: str | Path) -> "SweepTable":
        """The rows of one or more CSV files that sweeps wrote."""
        return cls(row for path in paths for row in read_rows(Path(path)))

    @property
    def rows(self) -> list[dict[str, Any]]:
        """As numbers and text, with None for an empty cell. `pandas.DataFrame` takes them."""
        return [{name: as_value(cell) if cell else None for name, cell in row.items()} for row in self._rows]

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, column: str) -> NDArray[Any]:
        """Shape (rows,), with NaN for an empty cell."""
        self._check(column)
        return np.array([as_value(row.get(column) or "nan") for row in self._rows])

    def where(self, **values: Any) -> "SweepTable":
        """The rows with that value in each column, or with one of a list."""
        rows = self._rows
        for column, wanted in values.items():
            self._check(column)
            rows = matching(rows, column, [as_text(value) for value in np.atleast_1d(wanted).tolist()])
        return SweepTable(rows, self.notes)

    def plot(
        self, x: str | None = None, y: str = "bler", panels: str | None = None, title: str = ""
    ) -> "Figure":
        """Any column against any other, as a Matplotlib figure. Each value of `panels` gets a panel."""
        return draw_curves(self._rows, None, x, y, panels, title)

    def __repr__(self) -> str:
        notes = (f"Note: {printable(note)}" for note in self.notes)
        return "\n".join([*aligned(error_rates(self._rows)), *notes])

    def _repr_html_(self) -> str:
        rows = ""
        for index, line in enumerate(error_rates(self._rows)):
            tag = "td" if index else "th"
            rows += "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in line) + "</tr>"
        notes = "".join(f"<p>Note: {html.escape(note)}</p>" for note in self.notes)
        return f"<table>{rows}</table>{notes}"

    def _check(self, column: str) -> None:
        if self._rows and not any(column in row for row in self._rows):
            raise InputError(
                printable(f"No column is called {column!r}. Choose one of {', '.join(self._rows[0])}.")
            )
