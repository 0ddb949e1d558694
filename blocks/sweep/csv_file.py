"""Rows in a CSV file that a spreadsheet may open, and may have saved."""

import csv
import io
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..support.errors import InputError
from ..support.text import printable, read_text

NEEDED = ("estimator", "snr_db", "speed_kmh", "pn_bandwidth_hz", "blocks", "block_errors", "bler")
_LARGEST_FILE = 2**28
_FORMULA = re.compile(r"['=+\-@\s]")
"""Text that starts so gets an apostrophe, or a spreadsheet would run it."""
_DECIMAL_COMMA = re.compile(r"-?\d+,\d+(e[+-]?\d+)?", re.IGNORECASE)


def write_rows(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    """Whole or not at all, so that an interruption never costs what was saved before."""
    columns = list(dict.fromkeys(name for row in rows for name in row))
    path = path.resolve()
    draft = path.with_name(f".bemrx-{os.getpid()}.csv")
    try:
        with draft.open("w", newline="", encoding="utf-8", errors="backslashreplace") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(map(_as_cell, columns))
            writer.writerows([_as_cell(row.get(name)) for name in columns] for row in rows)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def read_rows(path: Path) -> list[dict[str, str]]:
    name, text = printable(str(path)), read_text(path, _LARGEST_FILE).lstrip("\n")
    delimiter = max(",;\t", key=text.partition("\n")[0].count)
    try:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        header, *lines = [[_from_cell(cell) for cell in line] for line in reader if any(line)] or [[]]
    except csv.Error as error:
        raise InputError(f"{name} is not the CSV of a sweep: {error}.") from None
    header = [column.lower() for column in header]
    if missing := [column for column in NEEDED if column not in header]:
        raise InputError(f"{name} is not the CSV of a sweep: it has no column {missing[0]}.")
    for number, line in enumerate(lines, 2):
        if len(line) != len(header):
            raise InputError(f"{name}, row {number}: it has {len(line)} cells, and the header {len(header)}.")
    return [dict(zip(header, line, strict=True)) for line in lines]


def _as_cell(value: Any) -> Any:
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return int(value)
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def _from_cell(cell: str) -> str:
    cell = cell.strip().removeprefix("'")
    return cell.replace(",", ".") if _DECIMAL_COMMA.fullmatch(cell) else cell
