"""A table of samples, read a block of lines at a time."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....support.errors import InputError
from ....support.spreadsheet import cells_of, plain, separator_of
from ....support.text import decode_text, printable
from ... import limits
from ...datatypes import CF32, SampleType, refuse_unpaired
from ...options import ReadOptions
from ...recording import Chunk, Recording
from ..stated import Stated
from ..storage import Storage
from .layout import Layout, find_layout, is_value, settings_in, tidy
from .lines import PIECE_BYTES, blocks_of_lines, count_lines, turned

Blocks = Callable[[], Iterable[list[str]]]

_MOST_COLUMNS = 2 * limits.CHANNELS + 2


def open_text(storage: Storage, options: ReadOptions) -> Recording:
    name = storage.name
    head, lines, blocks = _rows_of(storage)
    layout = find_layout(name, lines)
    head = head or lines[: layout.first_line]
    settings = {key.strip().lower(): value.lower() for key, value in settings_in(head)}
    if settings.get("format") == "polar" or settings.get("xdomain") == "1":
        raise InputError(f"{name} holds a spectrum, or magnitudes and phases. Save I and Q over time.")
    stated = Stated.among(settings_in(head), layout.mark)
    if layout.rate_hz and not stated.rate_hz:
        stated = replace(stated, rate_hz=layout.rate_hz, rate_from="the times")
    columns = len(layout.columns)
    stored = replace(CF32, is_complex=_is_complex(name, layout, settings, options))
    parts = 1 if layout.has_complex_cells else stored.parts
    if columns % parts and columns > 1:
        raise InputError(f"{name} has {columns} columns of numbers. Head those of the samples I and Q.")
    rows_each = 2 if columns < parts else 1  # I and Q take turns in one column
    channels = max(columns // parts, 1)
    chosen = options.channels_of(name, channels)
    used = [layout.columns[(parts * channel + part) % columns] for channel in chosen for part in range(parts)]

    def read() -> Iterator[Chunk]:
        table = _Table(name, layout, used[: len(used) // rows_each], set(map(tidy, head[-2:])))
        position, odd = 0, np.empty(0, np.float32)
        for values in table.read(blocks()):
            if rows_each == 2:
                values, odd = np.split(joined := np.append(odd, values), [len(joined) // 2 * 2])
            samples = _as_samples(values, stored, len(chosen))
            for start in range(0, samples.shape[-1], options.chunk_samples):
                yield Chunk(samples[..., start : start + options.chunk_samples].copy(), position + start)
            position += samples.shape[-1]
        if table.fault:
            yield Chunk.remark(position, f"The samples end at {table.fault}")

    recording = Recording(
        name,
        "Keysight 89600 text" if "xdelta" in settings else "text",
        stored,
        read,
        channels=channels,
        antenna_types=(stored,) * len(chosen),
        repeatable=storage.size is not None,
        notes=_doubts(head, layout),
    )
    return replace(stated, rate_hz=stated.rate_hz / rows_each).applied(recording, options)


def _doubts(head: list[str], layout: Layout) -> tuple[str, ...]:
    if not (head and layout.may_be_damaged_row(head[-1])):
        return ()
    line = printable(f"Line {len(head)}, {head[-1].strip()[:40]!r},")
    return (f"{line} is taken for a title. If it is a damaged row, the first sample is missing.",)


def _rows_of(storage: Storage) -> tuple[list[str], list[str], Blocks]:
    """Where a vector was saved along a line, it is turned, and the lines above it come first."""
    start = storage.peek(PIECE_BYTES)
    lines = plain(decode_text(start)).split("\n")
    for number, line in enumerate(lines):
        if len(line) > 2 * _MOST_COLUMNS and (separator := _separator_of_vector(line)):
            if storage.size is None or (end := count_lines(storage)) > number + _MOST_COLUMNS:
                raise InputError(f"{storage.name} has very many columns. Save a sample a line.")
            blocks = partial(turned, storage, range(number, end), separator)
            return lines[:number], next(blocks(), []), blocks
    return [], lines[:-1] if len(start) == PIECE_BYTES else lines, partial(blocks_of_lines, storage)


def _separator_of_vector(line: str) -> str | None:
    """None unless the line holds more values than any row has."""
    start = tidy(line[:20_000]).rstrip("+-.,e")
    separator = separator_of(start, is_value)
    return separator if sum(map(is_value, cells_of(start, separator))) > _MOST_COLUMNS else None


def _is_complex(name: str, layout: Layout, settings: dict[str, str], options: ReadOptions) -> bool:
    columns = len(layout.columns)
    if layout.has_complex_cells or options.sample_type:
        return layout.has_complex_cells or bool(options.sample_type and options.sample_type.is_complex)
    if settings.get("format") == "real" or columns == 1:
        return "iq_centerfrequency" in settings  # Tektronix
    if columns > 2 and columns % 2 == 0 and not (layout.is_paired or "xdelta" in settings):
        raise refuse_unpaired(name, f"{columns} columns", CF32)
    return True


def _as_samples(values: NDArray[Any], stored: SampleType, antennas: int) -> NDArray[np.complex64]:
    if values.dtype.kind != "c":
        values = stored.to_complex(values.reshape(-1, stored.parts))
    return values.reshape(-1, antennas).T if antennas > 1 else values.reshape(-1)


class _Table:
    """NumPy parses a block that is plain. Any other goes cell by cell, and a fault's line is named."""

    def __init__(self, name: str, layout: Layout, used: list[int], headings: set[str]) -> None:
        self._name, self._layout, self._used, self._headings = name, layout, used, headings
        self._dtype = np.dtype(np.complex64 if layout.has_complex_cells else np.float32)
        self.fault: str | None = None
        """The first line that is no row. It begins a footer, unless a row follows."""

    def read(self, blocks: Iterable[list[str]]) -> Iterator[NDArray[Any]]:
        """Pieces of shape (rows, used columns)."""
        done = 0
        for block in blocks:
            skipped = max(self._layout.first_line - done, 0)
            lines, first, done = block[skipped:], done + skipped + 1, done + len(block)
            if self.fault is None and (values := self._parse_plain(lines)) is not None:
                yield values
                continue
            rows = []
            for number, line in enumerate(lines, first):
                try:
                    row = self._parse_line(line)
                except ValueError as error:
                    self.fault = self.fault or printable(f"{self._name}, line {number}: {error}.")
                    continue
                if row and self.fault:
                    raise InputError(f"{self.fault} Mend or remove that line.")
                rows += [row] if row else []
            with np.errstate(over="ignore"):
                yield np.array(rows, self._dtype).reshape(-1, len(self._used))

    def _parse_plain(self, lines: list[str]) -> NDArray[Any] | None:
        layout, text = self._layout, "\n".join(lines)
        if layout.has_complex_cells or (layout.mark == "," and ("." in text or "," in layout.separator)):
            return None
        if layout.mark is None and "." in text:
            return None
        text = text.replace(",", ".") if layout.mark == "," else text
        delimiter = layout.separator.strip(" ") or None
        try:
            with warnings.catch_warnings(action="ignore"):
                values = np.loadtxt(
                    text.split("\n"), np.float32, delimiter=delimiter, quotechar='"', comments=None, ndmin=2
                )
        except ValueError:
            return None
        return values[:, self._used] if values.shape[1] == layout.width else None

    def _parse_line(self, line: str) -> list[complex]:
        """Empty for a line that is blank, a comment, or the heading again."""
        cells = self._layout.cells(line)
        if not cells or (tidy(line) in self._headings and not all(map(is_value, cells))):
            return []
        if len(cells) <= max(self._used) or any(map(is_value, cells[self._layout.width :])):
            raise ValueError(
                f"{line.strip()[:40]!r} does not have the {self._layout.width} cells of the other rows"
            )
        return [self._layout.value(cells[column]) for column in self._used]
