"""An oscillator's table of offsets and levels, from a data sheet, an analyser or bemrx's own measurement."""

import math
import re
from dataclasses import dataclass
from statistics import mode

import numpy as np
from numpy.typing import NDArray

from ..support.errors import InputError
from ..support.spreadsheet import (
    PREFIXES,
    cells_of,
    decimal_mark,
    is_number,
    plain,
    read_number,
    separator_of,
)
from ..support.text import printable, read_text

# All of these meet text in lower case.
_UNIT = r"[kmg]?hz|[kmg]|dbc?(?: ?/ ?hz)?"
_QUANTITY = re.compile(rf"(.*?)({_UNIT}|)")
_SPACED_UNIT = re.compile(rf"(?<=\d) +(?=(?:{_UNIT})(?![a-z]))")
_LEVEL_UNIT = re.compile(r"db\w*\W*(per\W)?hz|/ ?hz")
# The offsets' unit is not the levels', and has no value before or after it, as a title's or a setting's has.
_OTHER_UNITS = re.compile(rf"{_LEVEL_UNIT.pattern}|\d[\s;,_-]*[kmg]?hz|ghz +\w")
_COLUMN_UNIT = re.compile(r"(?<![a-z\d])(?:(k|m|g|kilo|mega)[ _-]?)?(?:hz|hertz)(?![a-z]|\W*\d)")
_OTHER_COLUMN = re.compile(r"^carrier(?!.*off)|cent(er|re)|floor|spur|limit|mask|rbw|index|hidden|rms")
_HEADING = re.compile(r"(?=\D*(offset|freq))(?=\D*db)(?=\D*[,;\t|])\D*$")
_TITLE = re.compile(r"\d ?ghz|hz to \d")  # "At 15 GHz, in the lab" has cells too
_NOT_UNDERSTOOD = re.compile(r"\d\W*[kmg]?hz|rad/s|\blog|dbm")  # "x 10 kHz" is not kHz


@dataclass(frozen=True)
class MeasuredSpectrum:
    offsets_hz: NDArray[np.float64]
    levels_db: NDArray[np.float64]
    hidden_rows: int | None = None
    """Of bemrx's own measurement, which ends inside the band, and so is continued at -20 dB a decade."""

    def __call__(self, at_hz: NDArray[np.float64]) -> NDArray[np.float64]:
        levels_db = np.interp(np.log(at_hz), np.log(self.offsets_hz), self.levels_db)
        if self.hidden_rows is not None:
            levels_db = levels_db - 20 * np.log10(np.maximum(at_hz / self.offsets_hz[-1], 1))
        return np.asarray(levels_db)


@dataclass(frozen=True)
class _Row:
    where: str
    separator: str
    cells: list[str]

    def number(self, column: int) -> str:
        """Without its unit. Empty if the cell is no number."""
        number = _split(self.cells[column])[0] if column < len(self.cells) else ""
        return number if is_number(number) else ""


def read_table(path: str) -> MeasuredSpectrum:
    rows, above = _rows_and_headings(path)
    if len(rows) < 2:
        raise InputError(printable(f"{path} needs at least two lines of offset and level, as in 1e3, -80.5."))
    headings = _headings(above, rows)
    offset, level = _columns(rows, headings)
    if _NOT_UNDERSTOOD.search(_LEVEL_UNIT.sub("", headings[offset])) or "dbm" in headings[level]:
        raise InputError(printable(f"{path} has other units. Give offsets in Hz, kHz or MHz, and dBc/Hz."))
    unit_hz = _unit_hz(path, [headings[offset]]) or _unit_hz(path, above) or 1.0
    # An analyser's density of the phase is one-sided, which is twice L(f).
    excess_db = 10 * math.log10(2) if "rad" in headings[level] else 0.0
    level_marks = {letter for row in rows for letter in row.number(level) if letter in ".,"}
    mark = level_marks.pop() if len(level_marks) == 1 else decimal_mark(row.number(offset) for row in rows)
    levels: dict[float, float] = {}
    hidden = next((n for n, heading in enumerate(headings) if heading.startswith("hidden")), None)
    shown = [row for row in rows if hidden is None or _is_off(row.cells[hidden : hidden + 1])]
    for row in shown:
        offset_hz, level_db = _read_row(row, offset, level, mark, unit_hz)
        # An analyser ends one segment of its sweep at the offset at which it begins the next.
        is_seam = offset_hz == next(reversed(levels), None)
        if levels.setdefault(offset_hz, level_db - excess_db) != level_db - excess_db and not is_seam:
            raise InputError(f"{row.where} gives an offset a second level. Remove one.")
    if len(levels) < 2:
        cause = "has only one offset." if hidden is None else "shows only the floor of its measurement."
        raise InputError(printable(f"{path} {cause} For no phase noise, use `pn_bandwidth_hz=0`."))
    offsets_hz, levels_db = np.array(sorted(levels.items())).T
    return MeasuredSpectrum(offsets_hz, levels_db, None if hidden is None else len(rows) - len(shown))


def _split(cell: str) -> tuple[str, str]:
    match = _QUANTITY.fullmatch(cell)
    return (match[1], match[2]) if match else ("", "")


def _is_value(cell: str) -> bool:
    return is_number(_split(cell)[0])


def _is_off(flag: list[str]) -> bool:
    return not re.search("[1-9]|true|yes|wahr|vrai", "".join(flag))


def _rows_and_headings(path: str) -> tuple[list[_Row], list[str]]:
    """The rows of numbers, and the lines above them. Headings may stand in comments."""
    rows: list[_Row] = []
    above: list[str] = []
    for number, line in enumerate(plain(read_text(path)).split("\n"), 1):
        text = "" if line.lstrip().startswith(("%", "//", "!")) else line[:2000].partition("#")[0]
        text = _SPACED_UNIT.sub("", text.lower())
        separator = separator_of(text, _is_value)
        row = _Row(
            printable(f"{path}, line {number}: {line.strip()[:40]!r}"), separator, cells_of(text, separator)
        )
        numbers = list(filter(None, map(row.number, range(len(row.cells)))))
        is_sentence = separator == " " and sum(not _is_value(cell) for cell in row.cells[:2])
        # A setting such as "Power, -3" looks like a damaged row, but stands above the heading.
        is_in_table = rows or (row.number(0) and "ghz" not in text) or any(map(_HEADING.match, above[-2:]))
        if not is_sentence and (len(numbers) > 1 or (numbers and is_in_table)):
            rows.append(row)
        elif not rows and line.strip(" \t,;|-:\"'"):
            above.append(line[:2000].lower().lstrip(" #%/!"))
    while rows and sum(map(_is_value, rows[-1].cells)) < 2 and not rows[-1].number(0):
        rows.pop()  # a footer
    if len(rows) == 2 and all(cell[0] == "-" for cell in rows[1].cells if _is_value(cell)):
        pairs = [list(pair) for pair in zip(rows[0].cells, rows[1].cells, strict=False)]  # laid sideways
        above += [";".join(pair) for pair in pairs if not _is_value(pair[0])]
        return [_Row(rows[0].where, ";", pair) for pair in pairs if _is_value(pair[0])], above
    # Settings above the table may hold numbers too, but no level.
    while (
        rows
        and not rows[0].number(0)
        and not any(cell.startswith("-") and _is_value(cell) for cell in rows[0].cells)
    ):
        del rows[0]
    return rows, above


def _headings(above: list[str], rows: list[_Row]) -> list[str]:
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


def _columns(rows: list[_Row], headings: list[str]) -> tuple[int, int]:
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
        is_split = (
            row.separator == "," and is_whole and sum(map(str.isdecimal, unnamed)) > (not any(headings))
        )
        if is_split or (row.separator in ", " and any(re.fullmatch(r"0\d\d", cell) for cell in row.cells)):
            raise InputError(
                f"{row.where} is ambiguous: its numbers may be cut at a decimal or thousands mark. "
                "Part the columns by semicolons, or give each a heading."
            )
    return offsets[0], levels[0]


def _unit_hz(path: str, lines: list[str]) -> float | None:
    texts = (_OTHER_UNITS.sub("", line) for line in lines if not re.match("(carrier|cent)(?!.*off)", line))
    units = {PREFIXES[prefix[:1]] for text in texts for prefix in _COLUMN_UNIT.findall(text)}
    if len(units) > 1:
        raise InputError(printable(f"{path} names several units. Head the offsets with one: Offset (kHz)."))
    return units.pop() if units else None


def _read_row(row: _Row, offset: int, level: int, mark: str | None, unit_hz: float) -> tuple[float, float]:
    if not (row.number(offset) and row.number(level)):
        raise InputError(f"{row.where} is not an offset and a level. Write two numbers, as in 1e3, -80.5.")
    if mark is None and row.separator.startswith(",") and "," not in row.number(offset):
        mark = "."  # who parts columns by commas writes decimal points
    try:
        number = float(read_number(row.number(offset), mark))
    except ValueError as error:
        raise InputError(f"{row.where}: {error}.") from None
    own_unit = _split(row.cells[offset])[1]
    offset_hz = number * (PREFIXES.get(own_unit.removesuffix("hz"), 0) if own_unit else unit_hz)
    level_db = float(read_number(row.number(level), "," if "," in row.number(level) else "."))
    if not (0 < offset_hz < math.inf and -300 < level_db < 60):
        raise InputError(f"{row.where} needs an offset above 0 Hz, and a level from -300 to 60 dBc/Hz.")
    return offset_hz, level_db
