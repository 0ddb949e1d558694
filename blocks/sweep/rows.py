"""The rows of sweeps as their files hold them, in text: reading their numbers, choosing and grouping them."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from ..support.errors import InputError
from ..support.text import printable
from .points import LATER_COLUMNS

Row = dict[str, str]


def as_text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    return "" if value is None else str(value)


def as_value(cell: str) -> int | float | str:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(cell)
    return cell


def completed(rows: Sequence[Row]) -> list[Row]:
    """With the columns that earlier files lack."""
    return [
        row | {name: row.get(name) or str(usual) for name, usual in LATER_COLUMNS.items()} for row in rows
    ]


def number(row: Row, column: str) -> float:
    value = as_value(row.get(column, ""))
    if isinstance(value, str) or not abs(value) < 1e100:
        raise InputError(
            printable(f"A row's {column} is {str(value)[:40]!r}, which is no number. Mend the CSV.")
        )
    return float(value)


def varying(rows: Sequence[Row], columns: Sequence[str]) -> list[str]:
    return [name for name in columns if len({row.get(name, "") for row in rows}) > 1]


def grouped(rows: Sequence[Row], columns: Sequence[str]) -> dict[tuple[str, ...], list[Row]]:
    groups: dict[tuple[str, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row.get(column, "") for column in columns), []).append(row)
    return groups


def matching(rows: Sequence[Row], column: str, cells: Sequence[str]) -> list[Row]:
    wanted = {as_value(cell.strip()) for cell in cells}
    return [row for row in completed(rows) if column in row and as_value(row[column]) in wanted]


def select_rows(rows: Sequence[Row], conditions: Sequence[str]) -> list[Row]:
    """Each condition is COLUMN=A or COLUMN=A,B."""
    for condition in conditions:
        column, _, listed = (part.strip() for part in condition.partition("="))
        if not (rows := matching(rows, column, listed.split(","))):
            raise InputError(f"No row is left by `where` {condition!r}. Write it as in speed_kmh=3,30.")
    return list(rows)
