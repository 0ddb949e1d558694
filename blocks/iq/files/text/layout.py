"""Finding the table of samples in the first lines of a text, and what its columns are."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from statistics import mode

import numpy as np
from numpy.typing import NDArray

from ....support.errors import InputError
from ....support.spreadsheet import cells_of, decimal_mark, is_number, read_number, separator_of
from ..stated import SECONDS, is_setting, roundest

_COMMENT_MARKS = ("#", "%", "//", "!")
_FAILED_FORMULA = re.compile(r"#(n/a\b|(?:value|div/0|ref|num|null)!|name\?)")
"""What a spreadsheet saves for one. It is a damaged cell, and no comment."""
_LINES_TO_JUDGE, _TIMES_TO_JUDGE = 100, 2000
_NO_BRACKETS = str.maketrans("", "", "()[]{}")
_SPREAD_COMPLEX = re.compile(r"(?<=\d) *([+-]) *(-?[\d.,]+(?:e[+-]?\d+)?) *[ij]\b")
_COMPLEX = re.compile(r"(?:(.*?\d\.?)(?=[+-]))?\+?([+-]?[\d.,]+(?:e[+-]?\d+)?)[ij]")
_NUMBER_START = re.compile(r"[+-]?[.,]?\d")
_NOT_FINITE = re.compile(r"[+-]?(nan|inf(inity)?)")
_SETTING = re.compile(
    r"""[\s#%/!"']*([a-z_][^=:,;\t|"']*?)["']?(\s*[=:,;\t|]+\s*|\s+(?=[-+.\d]))(.*)""", re.I
)
_I = re.compile(r"(?<![a-z])(i|re|real|in-?\s?phase)(data|part|ch)?(?![a-z])")
_Q = re.compile(r"(?<![a-z])(q|im|imag(inary)?|quad(rature)?)(data|part|ch)?(?![a-z])")
_NOT_IQ = re.compile(r"(?<![a-z])(mag|phase|angle|freq|dbm)")
_TIME = re.compile(r"(?:t|time|timestamp|zeit|temps|seconds?)(?:[\W_]+(?:in )?([munpμ]?)s(?:ec\w*)?)*\W*")
_BOOKED_NEGATIVE = re.compile(r"\((\d[\d.]*|(?<=;\()\d[\d.,]*|\d[\d.,]*(?=\);))\)")


@dataclass(frozen=True)
class Layout:
    separator: str
    mark: str | None
    first_line: int
    """Counted from 0."""
    width: int
    columns: tuple[int, ...]
    """Those with samples. I comes before its Q."""
    has_complex_cells: bool = False
    is_paired: bool = False
    """Headings say which columns are I and Q."""
    rate_hz: float = 0.0
    """From a column of times."""

    def cells(self, line: str) -> list[str]:
        return _cells(line, self.separator)

    def value(self, cell: str) -> complex:
        """Raises ValueError."""
        if match := _COMPLEX.fullmatch(cell):
            return complex(self.value(match[1] or "0").real, self.value(match[2]).real)
        return float(cell if _NOT_FINITE.fullmatch(cell) else read_number(cell, self.mark))

    def may_be_damaged_row(self, line: str) -> bool:
        """Of the line above the first whole row, which may as well be a title or a setting."""
        cells = self.cells(line)
        is_numbered_heading = cells == ["", *map(str, range(self.width - 1))]  # as pandas writes
        if not cells or is_numbered_heading or any(is_setting(name) for name, _ in settings_in([line])):
            return False
        return bool(_NUMBER_START.match(cells[0])) or (len(cells) <= self.width and any(map(is_value, cells)))


def _parts(cell: str) -> tuple[str, ...]:
    match = _COMPLEX.fullmatch(cell)
    return match.groups("0") if match else (cell,)


def is_value(cell: str) -> bool:
    return all(is_number(part) or _NOT_FINITE.fullmatch(part) for part in _parts(cell))


def tidy(line: str) -> str:
    """Without a comment or brackets, and with each complex number in one piece."""
    line = _FAILED_FORMULA.sub(r"\1", line.lower())
    line = "" if line.lstrip().startswith(_COMMENT_MARKS) else line.partition("#")[0]
    line = _BOOKED_NEGATIVE.sub(r"-\1", line)  # as in a spreadsheet's accounting format
    return _SPREAD_COMPLEX.sub(r"\1\2j", line.translate(_NO_BRACKETS))


def settings_in(lines: Sequence[str]) -> Iterator[tuple[str, str]]:
    for line in lines:
        if match := _SETTING.fullmatch(line[:300]):
            is_csv = "," in match[2]
            cells = cells_of(match[3], ",") if is_csv else re.split(r"[;\t|]|, ", match[3].replace('"', ""))
            yield match[1], "".join(cells[:1])


def find_layout(name: str, lines: Sequence[str]) -> Layout:
    """The last lines say what a row of samples looks like, and the table starts at the first such row."""
    late = [line for line in map(tidy, lines[-_LINES_TO_JUDGE:]) if line.strip()]
    votes: Counter[tuple[str, tuple[int, ...]]] = Counter()
    for line in late:
        separator = separator_of(line, is_value)
        numeric = _numeric(line, separator)
        is_named_value = len(numeric) == 1 and len(list(filter(None, _cells(line, separator)))) > 1
        votes[separator, numeric] += 0 if is_named_value else len(numeric)
    if not any(votes.values()):
        raise InputError(f"{name} holds text, but no rows of samples. Save I and Q as two numbers a line.")
    (separator, numeric), _ = votes.most_common(1)[0]
    separator = separator if separator != ", " or any(re.search(r"\d,\d", line) for line in late) else ","
    first = next(n for n, line in enumerate(lines) if _numeric(line, separator) == numeric)
    rows = _rows(lines[first:][:_TIMES_TO_JUDGE], separator, numeric)
    spread = _rows(lines[first :: (len(lines) - first) // _LINES_TO_JUDGE + 1], separator, numeric)
    judged = [[row[n] for n in numeric] for row in spread]
    if separator == "," and _are_cut_at_decimal_commas(judged):
        if len(numeric) > 2:
            raise InputError(f"{name} uses commas both as decimal marks and between columns. Use semicolons.")
        return Layout(";", ",", first, 1, (0,))
    cells = [cell for row in judged for cell in row]
    has_complex_cells = any(map(_COMPLEX.fullmatch, cells))
    width = mode(map(len, rows))
    headings = _headings(lines[:first], separator, width)
    if first and _numeric(lines[first - 1], separator) and any(map(_Q.search, headings)):
        first -= 1  # a damaged row lies between the heading and the others
    mark = _mark(cells) or ("." if separator == "," else None)
    layout = Layout(separator, mark, first, len(headings), numeric, has_complex_cells)
    return _with_roles(name, layout, headings, rows)


def _rows(lines: Sequence[str], separator: str, numeric: tuple[int, ...]) -> list[list[str]]:
    return [cells for line in lines if len(cells := _cells(line, separator)) > numeric[-1]]


def _cells(line: str, separator: str) -> list[str]:
    return cells_of(tidy(line), separator)


def _numeric(line: str, separator: str) -> tuple[int, ...]:
    return tuple(n for n, cell in enumerate(_cells(line, separator)) if is_value(cell))


def _are_cut_at_decimal_commas(rows: list[list[str]]) -> bool:
    fractions = [cell for row in rows for cell in row[1::2]]
    is_whole = len(rows[0]) % 2 == 0 and all(
        cell.lstrip("+-").isdecimal() for row in rows for cell in row[::2]
    )
    is_unsigned = all(re.fullmatch(r"\d+(e[+-]?\d+)?", cell) for cell in fractions)
    has_signs = any(cell[:1] == "-" for row in rows for cell in row[::2])
    return is_whole and is_unsigned and has_signs and len(rows) > 20


def _mark(cells: list[str]) -> str | None:
    """Where no cell tells, marks that some numbers lack group thousands, and others are decimal."""
    parts = [part for cell in cells for part in _parts(cell)]
    marks = [next((letter for letter in part if letter in ".,"), "") for part in parts if part != "0"]
    seen = max(marks, default="")
    return decimal_mark(parts) or ({".": ",", ",": "."}.get(seen) if "" in marks else seen or None)


def _headings(above: Sequence[str], separator: str, width: int) -> list[str]:
    """From a line of names and perhaps one of units, which may be comments."""
    texts = [
        re.sub(r" +(?=[(\[])", "", line.lower().lstrip(" #%/!"))
        for line in above[-20:]
        if line.strip(" \t,;|")
    ]
    lines = [cells_of(text, separator.strip(" ") or " ") for text in texts[-2:]]
    # Words that spaces part are a heading only if there is one for each column.
    fitting = [cells for cells in lines if len(cells) == width or (len(cells) > width and separator != " ")]
    named = [cells for cells in fitting if len(cells) == len(fitting[-1]) and not any(map(is_value, cells))]
    return [" ".join(column).strip() for column in zip(*named, strict=True)] or [""] * width


def _with_roles(name: str, layout: Layout, headings: list[str], rows: list[list[str]]) -> Layout:
    columns, rate_hz = list(layout.columns), 0.0
    for column in layout.columns:
        heading, unit = headings[column], _TIME.fullmatch(headings[column])
        is_named = any(pattern.search(heading) for pattern in (_I, _Q, _NOT_IQ))
        if len(columns) == 1 or is_named or not (unit or column == columns[0]):
            continue
        values = np.array([layout.value(row[column]).real for row in rows if is_value(row[column])])
        if _is_axis(values) or (unit and (values[1:] >= values[:-1]).all()):
            columns.remove(column)
        if unit and _is_axis(values):
            rate_hz = _rate_of_times(values * SECONDS[unit[1] or ""], has_unit=unit[1] is not None)
    i, q = ([n for n in columns if pattern.search(headings[n])] for pattern in (_I, _Q))
    if i and len(i) == len(q) and not set(i) & set(q):
        return replace(layout, columns=sum(zip(i, q, strict=True), ()), is_paired=True, rate_hz=rate_hz)
    if other := next((headings[n] for n in columns if _NOT_IQ.search(headings[n])), None):
        raise InputError(f"{name} has a column {other[:40]!r}, and none called I and Q. Save those.")
    return replace(layout, columns=tuple(columns), rate_hz=rate_hz)


def _wobble(values: NDArray[np.float64]) -> float:
    """How far rising values stray from a straight line, as a share of their span."""
    line = np.linspace(values[0], values[-1], len(values))
    return float(abs(values - line).max() / (values[-1] - values[0]))


def _is_axis(values: NDArray[np.float64]) -> bool:
    """A count or a time, which may be rounded coarsely."""
    if len(values) < 8 or not (abs(values) < 1e30).all():
        return False
    return bool(values[-1] > values[0] and (np.diff(values) >= 0).all() and _wobble(values) < 0.1)


def _rate_of_times(times_s: NDArray[np.float64], has_unit: bool) -> float:
    """0 where the times are too coarse, or are too long to be seconds."""
    rate_hz = (len(times_s) - 1) / (times_s[-1] - times_s[0])
    doubt = 2 * _wobble(times_s) + 1e-12
    return roundest(rate_hz, doubt) if doubt < 1e-4 and (1 if has_unit else 1e5) <= rate_hz <= 1e12 else 0.0
