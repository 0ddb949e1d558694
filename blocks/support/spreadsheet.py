"""Cells and numbers as people, spreadsheets and instruments write them."""

import csv
import re
import unicodedata
from collections.abc import Callable, Iterable
from contextlib import suppress

# In the order of trial. A comma may be a decimal mark, so what is surely a separator comes first.
SEPARATORS = (";", "\t", "|", ", ", ",", " ")
PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
"""Of hertz, in lower case: people type mhz, and nobody here means millihertz."""

_PLAIN = str.maketrans(
    dict.fromkeys("\N{MINUS SIGN}\N{EN DASH}\N{HYPHEN}\N{NON-BREAKING HYPHEN}", "-")
    | dict.fromkeys("\N{ZERO WIDTH SPACE}\N{ZERO WIDTH NO-BREAK SPACE}", "")
    | dict.fromkeys("\N{LEFT DOUBLE QUOTATION MARK}\N{RIGHT DOUBLE QUOTATION MARK}", '"')
    | {"\N{RIGHT SINGLE QUOTATION MARK}": "'"}
)
_NUMBERS = {
    mark: re.compile(
        rf"[+-]?((\d+|[1-9]\d{{0,2}}([{group} ']\d{{3}})+)({fraction})?|[{mark}]\d+)(e[+-]?\d{{1,3}})?",
        re.IGNORECASE | re.ASCII,
    )
    for mark, group, fraction in ((".", ",", r"\.\d*"), (",", ".", r",\d+"))
}


def plain(text: str) -> str:
    """With the minus signs, spaces, digits and quotes of a word processor made ASCII."""
    return text if text.isascii() else unicodedata.normalize("NFKC", text).translate(_PLAIN)


def cells_of(line: str, separator: str) -> list[str]:
    """Without quotes, spaces and the empty cells at the end."""
    if separator == " ":
        cells = line.split()
    else:
        cells = line.split(separator)
        if '"' in line and separator in line:
            with suppress(csv.Error):
                cells = next(csv.reader([line], delimiter=separator[0], skipinitialspace=True))
    cells = [cell.strip(" \t\"'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def separator_of(line: str, is_value: Callable[[str], bool]) -> str:
    """The first that cuts the line into values alone, or else the one that leaves the fewest other cells."""
    scores = {}
    for separator in SEPARATORS:
        kinds = [is_value(cell) for cell in cells_of(line, separator) if cell]
        if len(kinds) > 1 and all(kinds):
            return separator
        scores[separator] = (min(sum(kinds), 2), -kinds.count(False))
    return max(scores, key=scores.__getitem__)


def plain_number(cell: str, mark: str) -> str | None:
    """As Python writes it, given the decimal mark. Thousands may be grouped. None if it is no number."""
    if len(cell) > 400 or not _NUMBERS[mark].fullmatch(cell):
        return None
    return "".join(
        "." if letter == mark else letter for letter in cell if letter == mark or letter not in ".,' "
    )


def is_number(cell: str) -> bool:
    return any(plain_number(cell, mark) for mark in _NUMBERS)


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark with which most cells alone are numbers. None if no cell tells, as 1.000 does not."""
    votes = 0
    for cell in cells:
        votes += bool(plain_number(cell, ".")) - bool(plain_number(cell, ","))
    return "." if votes > 0 else "," if votes < 0 else None


def read_number(cell: str, mark: str | None) -> str:
    """As `plain_number`, where a cell's own mark counts for more than the table's. Raises ValueError."""
    readings = {each: number for each in _NUMBERS if (number := plain_number(cell, each))}
    if not readings:
        raise ValueError(f"{cell[:40]!r} is not a number")
    if mark is None and len(set(readings.values())) > 1:
        small, large = sorted(map(float, readings.values()), key=abs)
        raise ValueError(f"{cell!r} is ambiguous: it may be {small:g} or {large:g}. Write no thousands marks")
    return readings.get(mark or ".") or readings.popitem()[1]
