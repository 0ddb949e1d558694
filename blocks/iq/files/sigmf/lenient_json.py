"""JSON as people and other programs write it, read within limits."""

import json
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ....support.errors import InputError
from ....support.text import decode_text
from ... import limits
from ..storage import Storage

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE)
_CONFLICT = object()  # the value of a key that is given twice, differently


@dataclass(frozen=True)
class Fields:
    """A JSON object. Keys match in any letter case, with stray spaces, and with or without `core:`."""

    file: str
    values: dict[str, Any]

    @classmethod
    def load(cls, storage: Storage) -> "Fields":
        document = _parse(storage.name, _read(storage))
        if not isinstance(document, dict):
            raise InputError(f"{storage.name} is not SigMF metadata: it must be one JSON object.")
        return cls(storage.name, document)

    def get(self, key: str) -> Any:
        """The value, or None where it is absent, null or blank."""
        value = self.values.get(_plain_key(key))
        if value is _CONFLICT:
            raise InputError(f"{self.file}: {key} is given twice, with different values. Remove one.")
        return (value.strip() or None) if isinstance(value, str) else value

    def objects(self, key: str) -> list["Fields"]:
        """A list of objects. A lone object counts as a list of one."""
        value = self.get(key) or []
        items = value if isinstance(value, list) else [value]
        if not all(isinstance(item, dict) for item in items):
            raise self.wrong(key, "JSON objects, in braces")
        return [Fields(self.file, item) for item in items]

    def text(self, key: str) -> str | None:
        value = self.get(key)
        if value is None or isinstance(value, str):
            return value
        raise self.wrong(key, "text in quotes")

    def flag(self, key: str) -> bool:
        value = self.get(key)
        word = str(value).lower() if isinstance(value, str | int) else value
        if word not in (None, "true", "false", "1", "0"):
            raise self.wrong(key, "true or false")
        return word in ("true", "1")

    def number(self, key: str, lowest: float, highest: float) -> float | None:
        value = self.get(key)
        if value is None:
            return None
        if isinstance(value, str) and _NUMBER.fullmatch(value):
            value = int(value) if value.isdecimal() and len(value) < 20 else float(value)
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise self.wrong(key, "a plain number, without units or separators")
        if not lowest <= value <= highest:
            raise self.wrong(key, f"a number from {lowest:g} to {highest:g}")
        return value

    def count(self, key: str) -> int | None:
        value = self.number(key, 0, 2**63 - 1)
        if value is not None and value != math.floor(value):
            raise self.wrong(key, "a whole number")
        return None if value is None else int(value)

    def wrong(self, key: str, wanted: str) -> InputError:
        return InputError(f"{self.file}: {key} is {repr(self.get(key))[:60]}. Write it as {wanted}.")


def _plain_key(key: str) -> str:
    return "".join(key.lower().split()).removeprefix("core:")


def _merge(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    merged: dict[str, Any] = {}
    for key, value in pairs:
        plain = _plain_key(key)
        if merged.setdefault(plain, value) not in [value]:  # by identity first, since NaN differs from itself
            merged[plain] = _CONFLICT
    return merged


def _read(storage: Storage) -> str:
    if not storage.size:
        raise InputError(f"{storage.name} is empty. Restore the metadata, or read the data with `datatype`.")
    too_large = InputError(
        f"{storage.name} is past the limit for metadata, {limits.METADATA_BYTES // limits.MIB} MiB and "
        f"{limits.METADATA_VALUES} values. Remove annotations, or pass `datatype` and `rate_hz`."
    )
    if storage.size > limits.METADATA_BYTES:
        raise too_large
    with storage.open() as stream:
        pieces = iter(lambda: stream.read(limits.MIB), b"")
        if sum(piece.count(mark) for piece in pieces for mark in b",[{") > limits.METADATA_VALUES:
            raise too_large
    return decode_text(storage.peek(storage.size))


def _parse(name: str, text: str) -> Any:
    too_deep = InputError(f"{name} is nested past the limit of {limits.NESTING} levels. Flatten it.")
    try:
        document = json.loads(text, object_pairs_hook=_merge, strict=False)
    except RecursionError:
        raise too_deep from None
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"{name} is not valid JSON at {place}: {error.msg}. Correct it there.") from None
    except ValueError:
        raise InputError(f"{name} holds a number of thousands of digits. Remove it.") from None
    level = [document]
    for _ in range(limits.NESTING):
        level = list(_containers_in(level))
    if level:
        raise too_deep
    return document


def _containers_in(level: list[Any]) -> Iterator[Any]:
    for item in level:
        children = item.values() if isinstance(item, dict) else item if isinstance(item, list) else ()
        yield from (child for child in children if isinstance(child, dict | list))
