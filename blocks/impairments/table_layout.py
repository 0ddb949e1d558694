"""Finds a table of offsets and levels in a text file: its rows, their headings, and the two columns."""

import re
from dataclasses import dataclass
from statistics import mode

from ..support.errors import InputError
from ..support.spreadsheet import cells_of, is_number, plain, separator_of
from ..support.text import printable, read_text

# All of these meet text in lower case.
_UNIT = r"[kmg]?hz|[kmg]|dbc?(?: ?/ ?hz)?"
_QUANTITY = re.compile(rf"(.*?)({_UNIT}|)")
_SPACED_UNIT = re.compile(rf"(?<=\d) +(?=(?:{_UNIT})(?![a-z]))")
_OTHER_COLUMN = re.compile(r"^carrier(?!.*off)|cent(er|re)|floor|spur|limit|mask|rbw|index|hidden|rms")
_HEADING = re.compile(r"(?=\D*(offset|freq))(?=\D*db)(?=\D*[,;\t|])\D*$")
_TITLE = re.compile(r"\d ?ghz|hz to \d")  # "At 15 GHz, in the lab" has cells too
_LONGEST_LINE = 2000
"""The rest of a line is left out, which bounds the time that the patterns take."""


@dataclass(frozen=True)
class Row:
    where: str
    separator: str
    cells: list[str]

    def number(self, column: int) -> str:
        """Without its unit. Empty if the cell is no number."""
        number = _split(self.cells[column])[0] if column < len(self.cells) else ""
        return number if is_number(number) else ""

    def unit(self, column: int) -> str:
        return _split(self.cells[column])[1]

    @property
    def values(self) -> list[str]:
        """The cells that are numbers, with their units."""
        return list(filter(_is_value, self.cells))


def find_rows(path: str) -> tuple[list[Row], list[str]]:
    """The rows of numbers, and the lines above them. Headings may stand in comments."""
    rows: list[Row] = []
    above: list[str] = []
    for number, line in enumerate(plain(read_text(path)).split("\n"), 1):
        is_comment = line.lstrip().startswith(("%", "//", "!"))
        text = "" if is_comment else _SPACED_UNIT.sub("", line[:_LONGEST_LINE].partition("#")[0].lower())
        separator = separator_of(text, _is_value)
        where = printable(f"{path}, line {number}: {line.strip()[:40]!r}")
        row = Row(where, separator, cells_of(text, separator))
        is_sentence = separator == " " and not all(map(_is_value, row.cells[:2]))
        # A setting such as "Power, -3" looks like a damaged row, but stands above the heading.
        is_in_table = rows or (row.number(0) and "ghz" not in text) or any(map(_HEADING.match, above[-2:]))
        if not is_sentence and len(row.values) >= (1 if is_in_table else 2):
            rows.append(row)
        elif not rows and line.strip(" \t,;|-:\"'"):
            above.append(line[:_LONGEST_LINE].lower().lstrip(" #%/!"))
    while rows and len(rows[-1].values) < 2 and not rows[-1].number(0):
        rows.pop()  # a footer
    if len(rows) == 2 and all(value[0] == "-" for value in rows[1].values):
        pairs = [list(pair) for pair in zip(rows[0].cells, rows[1].cells, strict=False)]  # laid sideways
        above += [";".join(pair) for pair in pairs if not _is_value(pair[0])]
        return [Row(rows[0].where, ";", pair) for pair in pairs if _is_value(pair[0])], above
    # Settings above the table may hold numbers too, but no level.
    while rows and not rows[0].number(0) and not any(value[0] == "-" for value in rows[0].values):
        del rows[0]
    return rows, above


def find_headings(above: list[str], rows: list[Row]) -> list[str]:
    """The text above each column, from a line of names and perhaps one of units."""
    width = max(len(row.cells) for row in rows)
    separator = mode(row.separator for row in rows).strip(" ") or " "
    lines = [cells_of(re.sub(r" +(?=[(\[])", "", line), separator) for line in above[-2:]]
    named = [cells for cells in lines if sum(map(bool, cells)) > 1 and not any(map(_is_value, cells))]
    named = [cells for cells in named if not any(map(_TITLE.search, cells))]
    # Words that spaces part are a heading only if there is one for each column.
    named = [cells for cells in named if separator != " " or len(cells) == width]
    if len(named) == 2 and any(len(cell) > 10 for cell in named[1]):
        del named[0]  # a title, since units are short
    return [" ".join(cells[n] for cells in named if n < len(cells)).strip() for n in range(width)]


def find_columns(rows: list[Row], headings: list[str]) -> tuple[int, int]:
    """Of the offsets, which are positive, and the levels, which are negative. Headings break a tie."""
    columns = [[row.number(n) for row in rows] for n in range(len(headings))]
    filled = [n for n, cells in enumerate(columns) if 2 * sum(map(bool, cells)) >= len(rows)]
    levels = [n for n in filled if any(cell.startswith("-") for cell in columns[n])]
    offsets = [n for n in filled if n not in levels and len(set(columns[n])) > 1]
    counting = [[str(first + n) for n in range(len(rows))] for first in (0, 1)]
    offsets.sort(key=lambda n: (not re.search("offs|freq|hz", headings[n]), columns[n] in counting))
    levels.sort(key=lambda n: not re.search(r"db|l\(f\)|noise", headings[n]))
    for found in (offsets, levels):
        found.sort(key=lambda n: bool(_OTHER_COLUMN.search(headings[n])))
    if not (offsets and levels):
        raise InputError(f"{rows[0].where} must begin a table of offsets above 0 Hz and of negative dBc/Hz.")
    for row in rows:
        unnamed = [cell for n, cell in enumerate(row.cells) if not headings[n] and columns[n] not in counting]
        is_whole = not any("." in cell for cell in row.cells) and len(row.cells) > 2
        has_spare_digits = sum(map(str.isdecimal, unnamed)) > (0 if any(headings) else 1)
        has_thousands = row.separator in ", " and any(re.fullmatch(r"0\d\d", cell) for cell in row.cells)
        if has_thousands or (row.separator == "," and is_whole and has_spare_digits):
            raise InputError(
                f"{row.where} is ambiguous: its numbers may be cut at a decimal or thousands mark. "
                "Part the columns by semicolons, or give each a heading."
            )
    return offsets[0], levels[0]


def _split(cell: str) -> tuple[str, str]:
    match = _QUANTITY.fullmatch(cell)
    return (match[1], match[2]) if match else ("", "")


def _is_value(cell: str) -> bool:
    return is_number(_split(cell)[0])
