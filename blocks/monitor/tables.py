"""A summary laid out as plain text, and as HTML for the page and for notebooks."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import TYPE_CHECKING

from ..support.text import printable
from .wording import describe, explain, users_table

if TYPE_CHECKING:
    from .summary import Summary

_LISTED_USERS = 20
_CELL = "padding: 1px 12px 1px 0; vertical-align: top"


def as_text(summary: "Summary") -> list[str]:
    lines = [f"{label:<11} {text}" for label, text in describe(summary, live=False).items()]
    if table := users_text(summary, _LISTED_USERS):
        lines += ["", *table, ""]
    return [*lines, *explain(summary), *(f"Note: {printable(note)}" for note in summary.notes)]


def users_text(summary: "Summary", most: int) -> list[str]:
    table = users_table(summary, most)
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return ["  ".join(map(str.rjust, row, widths)) for row in table] + _unlisted(summary, most)


def as_html(summary: "Summary") -> str:
    return (
        lines_html(describe(summary, live=False), summary.notes)
        + users_html(summary, _LISTED_USERS)
        + small_print(explain(summary))
    )


def lines_html(lines: Mapping[str, str], notes: Iterable[str]) -> str:
    rows = "".join(
        f'<tr><td style="{_CELL}; text-align: left; opacity: 0.65; white-space: pre">{plain(label)}</td>'
        f'<td style="{_CELL}; text-align: left; font-weight: {600 if "BLER" in label else 400}">'
        f"{plain(text)}</td></tr>"
        for label, text in (*lines.items(), *(("Note", note) for note in notes))
    )
    return f'<table style="overflow-wrap: anywhere">{rows}</table>'


def users_html(
    summary: "Summary", most: int, colours: Sequence[str] = (), columns: Sequence[str] = ()
) -> str:
    """With a colour for each user, and with only some `columns`, where they are given."""
    if not (table := users_table(summary, most)):
        return ""
    shown = [index for index, heading in enumerate(table[0]) if heading in (columns or table[0])]
    marks = ["", *(f'<span style="color: {colour}">■</span> ' for colour in colours), *[""] * len(table)]
    rows: list[str] = []
    for row, mark in zip(table, marks, strict=False):
        cells, kind = [mark + row[0], *row[1:]], "td" if rows else "th"
        rows.append(
            "".join(f'<{kind} style="{_CELL}; text-align: right">{cells[at]}</{kind}>' for at in shown)
        )
    body = "".join(f"<tr>{row}</tr>" for row in rows)
    style = "font-variant-numeric: tabular-nums; white-space: nowrap"
    return f'<table style="{style}">{body}</table>' + small_print(_unlisted(summary, most))


def small_print(sentences: Sequence[str]) -> str:
    text = plain(" ".join(sentences))
    return text and f'<p style="opacity: 0.65; font-size: 90%; margin: 4px 0">{text}</p>'


def plain(text: str) -> str:
    return escape(printable(text))


def _unlisted(summary: "Summary", most: int) -> list[str]:
    more = summary.user_count - len(summary.users[:most])
    return [f"and {more:,} more"] if more > 0 else []
