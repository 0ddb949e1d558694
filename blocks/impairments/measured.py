"""An oscillator's table of offsets and levels, from a data sheet, an analyser or bemrx's own measurement."""

import math
import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..support.errors import InputError
from ..support.spreadsheet import PREFIXES, decimal_mark, read_number
from ..support.text import printable
from .table_layout import Row, find_columns, find_headings, find_rows

# All of these meet text in lower case.
_LEVEL_UNIT = re.compile(r"db\w*\W*(per\W)?hz|/ ?hz")
# The offsets' unit is not the levels', and has no value before or after it, as a title's or a setting's has.
_OTHER_UNITS = re.compile(rf"{_LEVEL_UNIT.pattern}|\d[\s;,_-]*[kmg]?hz|ghz +\w")
_COLUMN_UNIT = re.compile(r"(?<![a-z\d])(?:(k|m|g|kilo|mega)[ _-]?)?(?:hz|hertz)(?![a-z]|\W*\d)")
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


def read_table(path: str) -> MeasuredSpectrum:
    rows, above = find_rows(path)
    if len(rows) < 2:
        raise InputError(printable(f"{path} needs at least two lines of offset and level, as in 1e3, -80.5."))
    headings = find_headings(above, rows)
    offset, level = find_columns(rows, headings)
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


def _is_off(flag: list[str]) -> bool:
    return not re.search("[1-9]|true|yes|wahr|vrai", "".join(flag))


def _unit_hz(path: str, lines: list[str]) -> float | None:
    texts = (_OTHER_UNITS.sub("", line) for line in lines if not re.match("(carrier|cent)(?!.*off)", line))
    units = {PREFIXES[prefix[:1]] for text in texts for prefix in _COLUMN_UNIT.findall(text)}
    if len(units) > 1:
        raise InputError(printable(f"{path} names several units. Head the offsets with one: Offset (kHz)."))
    return units.pop() if units else None


def _read_row(row: Row, offset: int, level: int, mark: str | None, unit_hz: float) -> tuple[float, float]:
    if not (row.number(offset) and row.number(level)):
        raise InputError(f"{row.where} is not an offset and a level. Write two numbers, as in 1e3, -80.5.")
    if mark is None and row.separator.startswith(",") and "," not in row.number(offset):
        mark = "."  # who parts columns by commas writes decimal points
    try:
        number = float(read_number(row.number(offset), mark))
    except ValueError as error:
        raise InputError(f"{row.where}: {error}.") from None
    own_unit = row.unit(offset)
    offset_hz = number * (PREFIXES.get(own_unit.removesuffix("hz"), 0) if own_unit else unit_hz)
    level_db = float(read_number(row.number(level), "," if "," in row.number(level) else "."))
    if not (0 < offset_hz < math.inf and -300 < level_db < 60):
        raise InputError(f"{row.where} needs an offset above 0 Hz, and a level from -300 to 60 dBc/Hz.")
    return offset_hz, level_db
