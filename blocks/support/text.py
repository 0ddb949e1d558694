"""Text as people save it, and text that is safe to show."""

import codecs
from collections.abc import Iterable, Mapping
from pathlib import Path

from .errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Without a mark, text starts with ASCII, and the zeros among its first bytes tell.
_BY_ZEROS: dict[tuple[bool, ...], str] = {
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
}
_LARGEST_TEXT_FILE = 2**20


def encoding_of(start: bytes) -> str:
    """UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    marked = next((name for mark, name in _MARKS if start.startswith(mark)), None)
    return marked or _BY_ZEROS.get(tuple(not byte for byte in start[:4]), "utf-8")


def decode_text(raw: bytes) -> str:
    """In any of those encodings, and with any line ends.

    Only comments and descriptions hold other than ASCII, so bytes of a legacy code page are replaced.
    """
    text = raw.decode(encoding_of(raw), "replace").lstrip("\ufeff").rstrip("\0\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: str | Path, most_bytes: int = _LARGEST_TEXT_FILE) -> str:
    try:
        with Path(path).open("rb") as file:
            raw = file.read(most_bytes + 1)
    except (OSError, ValueError) as error:
        raise InputError(printable(f"Cannot read {path}: {getattr(error, 'strerror', error)}.")) from None
    if len(raw) > most_bytes:
        raise InputError(printable(f"{path} is past the limit of {most_bytes} bytes. Is it the right file?"))
    return decode_text(raw)


def printable(text: str) -> str:
    """With control characters spelled out, so that a terminal shows them and does not obey them."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def aligned(rows: list[list[str]]) -> list[str]:
    """The lines of a table."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def labelled(title: str, lines: Mapping[str, str], notes: Iterable[str]) -> list[str]:
    """The lines of a report, safe to show."""
    rows = [title, *(f"  {label:<11} {text}" for label, text in lines.items())]
    return [*map(printable, rows), *(f"  Note: {printable(note)}" for note in notes)]
