"""The results of a sweep, with all that is needed to repeat it or to go on with it."""

import json
import tomllib
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import asdict, fields
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

from ..support.errors import InputError
from ..support.outputs import check_replaceable
from ..support.text import printable
from .counts import Counts, StoppingRule
from .csv_file import read_rows, write_rows
from .points import LATER_COLUMNS, Point, Setup
from .rows import completed

FORMAT_VERSION = 1
_CURE = "To start afresh, choose another name or pass `overwrite=True`."
_PARSERS: dict[Any, Any] = {float | None: lambda cell: float(cell) if cell else None}


class Key(NamedTuple):
    point: Point
    estimator: str


class Table:
    """Rows that the file already holds are kept, whether or not this run adds to them."""

    def __init__(self, path: Path | None, setup: Setup, rule: StoppingRule, resume: bool) -> None:
        if path:
            check_replaceable(path, overwrite=True)
        self._path, self.setup, self.rule = path, setup, rule
        frame = setup.link.frame(setup.rate_hz)
        subframes = {slot // frame.slots_per_subframe for slot in frame.active_slots}
        self._blocks_per_subframe = setup.blocks_per_slot * len(frame.active_slots) / len(subframes)
        self._shared = {
            "seed": str(setup.seed),
            "rate_hz": f"{frame.sample_rate_hz:.12g}",
            "estimator_options": _compact({k: v for k, v in asdict(setup.tuning).items() if v is not None}),
            "link_tables": _compact(tomllib.loads(setup.link.to_toml())),
            "bemrx_version": version("bemrx"),
            "format_version": str(FORMAT_VERSION),
        }
        self._rows: dict[Key, dict[str, Any]] = {}
        self._counts: dict[Key, Counts] = {}
        try:
            rows = read_rows(path) if resume and path and path.exists() else []
        except InputError as error:
            raise InputError(f"{error} {_CURE}") from None
        for number, row in enumerate(completed(rows), 2):
            self._adopt(row, printable(f"{path}, row {number}"))

    def counts(self, key: Key) -> Counts:
        """Those to add to."""
        row, checksum = self._rows.setdefault(key, {}), _checksum(key, self.setup)
        if row.setdefault("files_crc32", checksum) != checksum:
            fault = f"{self._path} was made with another version of this oscillator table or estimator."
            raise InputError(f"{printable(fault)} {_CURE}")
        return self._counts.setdefault(key, Counts())

    def save(self) -> None:
        if self._path:
            write_rows(self._path, self.rows(self._rows))

    def rows(self, keys: Iterable[Key]) -> list[dict[str, Any]]:
        for key, counts in self._counts.items():
            if self._rows[key].get("blocks") != counts.blocks:
                row = self._row(key, counts)
                self._rows[key] = row | self._rows[key] | row  # a user's own columns stay, after ours
        return [self._rows[key] for key in keys]

    def _row(self, key: Key, counts: Counts) -> dict[str, Any]:
        low, high = counts.interval(self._blocks_per_subframe)
        totals = {"blocks": counts.blocks, "block_errors": counts.block_errors, "bler": counts.bler}
        point = asdict(key.point)
        later = {name: point.pop(name) for name in LATER_COLUMNS}  # last, for programs that count columns
        return {
            "estimator": key.estimator,
            **point,
            **totals,
            "bler_low": low,
            "bler_high": high,
            **asdict(counts),
            **asdict(self.rule),
            "link": self.setup.link.name,
            **self._shared,
            "files_crc32": self._rows[key].get("files_crc32", ""),
            **later,
        }

    def _adopt(self, row: dict[str, str], where: str) -> None:
        for column, value in self._shared.items():
            if row.get(column) != value:
                theirs = printable(row.get(column, "missing")[:60])
                raise InputError(f"{where}: its {column} ({theirs}) is not this sweep's. {_CURE}")
        try:
            key = Key(_parsed(Point, row), row["estimator"])
            counts = _parsed(Counts, row)
            if not 0 <= counts.block_errors <= counts.blocks or key in self._rows:
                raise ValueError("its counts are impossible, or it repeats an earlier row")
        except (KeyError, ValueError) as error:
            raise InputError(printable(f"{where} is damaged: {error}. {_CURE}")) from None
        self._rows[key] = row | asdict(key.point) | asdict(counts)
        self._counts[key] = counts


def _parsed(kind: Any, row: Mapping[str, str]) -> Any:
    return kind(**{f.name: _PARSERS.get(f.type, f.type)(row[f.name]) for f in fields(kind)})


def _compact(values: Mapping[str, Any]) -> str:
    return json.dumps(values, separators=(",", ":"))


def _checksum(key: Key, setup: Setup) -> str:
    """Of the user's own files and objects, which may change between a run and its resumption."""
    paths = (Path(name[:255]) for name in (key.point.oscillator, key.estimator.rpartition(":")[0]))
    contents = [path.read_bytes() for path in paths if path.is_file()]
    if own := setup.own(key.estimator):
        contents.append(own.fingerprint)
    return " ".join(f"x{zlib.crc32(content):08x}" for content in contents)
