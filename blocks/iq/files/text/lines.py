"""Text of any encoding and line ends, read in bounded pieces."""

import codecs
import io
import re
from collections.abc import Iterator
from itertools import chain, islice

from ....support.errors import InputError
from ....support.spreadsheet import cells_of, plain
from ....support.text import decode_text, encoding_of
from ... import limits
from ..storage import Storage

PIECE_BYTES = limits.MIB // 4
PROBE_BYTES = 4096

_CONTROL = re.compile(r"[\0-\x08\x0e-\x19\x1b-\x1f\x7f]")
_ROWS_AT_ONCE = 8192


def is_text(start: bytes) -> bool:
    """Samples of any binary type soon hold a control character."""
    text = decode_text(start)
    padded = len(start) == PROBE_BYTES and 8 * len(text) < len(start)
    return (
        not padded and not _CONTROL.search(text) and 2 * len(text.encode("ascii", "ignore")) > len(text) > 2
    )


def pieces(storage: Storage) -> Iterator[str]:
    decoder = codecs.getincrementaldecoder(encoding_of(storage.peek(4)))("replace")
    lines = io.IncrementalNewlineDecoder(decoder, translate=True)
    with storage.open() as stream:
        while raw := stream.read(PIECE_BYTES):
            yield plain(lines.decode(raw))
    yield plain(lines.decode(b"", final=True))


def blocks_of_lines(storage: Storage) -> Iterator[list[str]]:
    rest = ""
    for piece in pieces(storage):
        *lines, rest = (rest + piece).split("\n")
        if len(rest) > limits.MIB:
            raise InputError(f"{storage.name} has a line past the limit of 1 MiB. Save a sample a line.")
        yield lines
    yield [rest.rstrip("\0\x1a")]


def count_lines(storage: Storage) -> int:
    """Up to the last that is not empty."""
    ends = last = 0
    for piece in pieces(storage):
        if filled := piece.rstrip(" \t\n\0\x1a"):
            last = ends + filled.count("\n") + 1
        ends += piece.count("\n")
    return last


def turned(storage: Storage, lines: range, separator: str) -> Iterator[list[str]]:
    """Where time runs along these lines: their columns, as lines."""
    rows = map(";".join, zip(*(_cells_of_line(storage, line, separator) for line in lines), strict=False))
    while block := list(islice(rows, _ROWS_AT_ONCE)):
        yield block


def _cells_of_line(storage: Storage, wanted: int, separator: str) -> Iterator[str]:
    line, rest = 0, ""
    for piece in chain(pieces(storage), "\n"):
        parts = piece.split("\n", wanted - line + 1)
        line += len(parts) - 1
        if line > wanted:
            yield from cells_of(rest + parts[-2], separator)
            return
        if line == wanted:
            whole, _, rest = (rest + parts[-1]).rpartition(separator)
            if len(rest) > limits.MIB:
                raise InputError(f"{storage.name} has a cell past the limit of 1 MiB. Is it the right file?")
            yield from cells_of(whole, separator)
