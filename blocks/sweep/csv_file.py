"""Rows in a CSV file that a spreadsheet may open, and may have saved."""

import csv
import io
import os
import re
from collections.abc import Mapping, Sequence
from itertools import zip_longest
from pathlib import Path
from typing import Any

from ..support.errors import InputError
from ..support.spreadsheet import decimal_mark, is_number, plain, read_number
from ..support.text import printable, read_text
from .rows import as_text

NEEDED = ("estimator", "snr_db", "speed_kmh", "pn_bandwidth_hz", "blocks", "block_errors", "bler")
_LARGEST_FILE = 2**28
_FORMULA = re.compile(r"['=+\-@\s]")
"""Text that starts so gets an apostrophe, or a spreadsheet would run it."""
_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt|average|mean):?", re.IGNORECASE)
_MOST_TITLE_LINES = 100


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
    """Numbers come as Python writes them. Titles, remarks and columns without a heading are passed over."""
    name, text = printable(str(path)), read_text(path, _LARGEST_FILE)
    try:
        header, delimiter, start = _find_header(name, text)
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        lines = [(reader.line_num, [cell.strip() for cell in line]) for line in reader]
    except csv.Error as error:
        raise InputError(f"{name} is not the CSV of a sweep: {error}.") from None
    lines = [(number, line) for number, line in lines if number > start and _is_result(line, header)]
    mark = decimal_mark({plain(cell) for _, line in lines for cell in line})
    rows = []
    for number, line in lines:
        try:
            if any(line[len(header) :]) or len(line) <= max(map(header.index, NEEDED)):
                raise ValueError(f"it has {len(line)} cells, and the header {len(header)}")
            cells = zip_longest(header, line, fillvalue="")
            rows.append({column: _from_cell(cell, mark, delimiter) for column, cell in cells if column})
        except ValueError as error:
            raise InputError(printable(f"{name}, row {number}: {error}.")) from None
    return rows


def _find_header(name: str, text: str) -> tuple[list[str], str, int]:
    """The columns, the delimiter, and the number of the line."""
    fewest_missing = list(NEEDED)
    for number, line in enumerate(text.split("\n", _MOST_TITLE_LINES)[:_MOST_TITLE_LINES], 1):
        for delimiter in ",;\t|":
            header = _as_header(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)))
            missing = [column for column in NEEDED if column not in header]
            if twice := [column for column in NEEDED if header.count(column) > 1]:
                raise InputError(f"{name} has two columns called {twice[0]}. Rename one.")
            if not missing:
                return header, delimiter, number
            fewest_missing = min(fewest_missing, missing, key=len)
    raise InputError(f"{name} is not the CSV of a sweep: it has no column {fewest_missing[0]}.")


def _as_header(cells: list[str]) -> list[str]:
    return [re.sub(r"[\s-]+", "_", plain(cell).strip(" \t#'").lower()) for cell in cells]


def _is_result(line: list[str], header: list[str]) -> bool:
    """Not an empty row, a remark, totals, units, or the header of a file that was appended."""
    if sum(map(bool, line)) < 2 or line[0].startswith("#") or _TOTAL.fullmatch(line[0]):
        return False
    named = dict(zip(header, line, strict=False))
    return any(letter.isdigit() for column in NEEDED[1:] for letter in named.get(column, "0"))


def _as_cell(value: Any) -> str:
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else as_text(value)


def _from_cell(cell: str, mark: str | None, delimiter: str) -> str:
    number = plain(cell).removesuffix("%").strip()
    if (cell.isdecimal() and cell.isascii()) or not is_number(number):
        return cell.removeprefix("'")
    # Who parts columns by commas writes decimal points.
    value = float(read_number(number, mark or ("." if delimiter == "," and "," not in cell else None)))
    return as_text(value / 100 if "%" in cell else value)
