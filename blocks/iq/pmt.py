"""GNU Radio's serialised polymorphic types (PMTs): a type byte, then a big-endian body."""

import struct
from typing import Any

from . import limits

_TRUE, _FALSE, _SYMBOL, _REAL, _COMPLEX, _NIL, _PAIR = 0x00, 0x01, 0x02, 0x04, 0x05, 0x06, 0x07
_VECTOR, _DICTIONARY, _UNIFORM_VECTOR, _TUPLE = 0x08, 0x09, 0x0A, 0x0C
_LINKS = (_PAIR, _DICTIONARY)  # GNU Radio 3.8 and older link a dictionary by plain pairs
_CONSTANTS = {_TRUE: True, _FALSE: False, _NIL: None}
_NUMBERS = {0x03: ">i", _REAL: ">d", 0x0B: ">Q", 0x0D: ">q"}
_ELEMENT_BYTES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)


class PmtError(ValueError):
    """The bytes are not a PMT, or are past a limit."""


class PmtReader:
    """Reads values one after another. Pairs, lists and vectors become tuples; uniform vectors stay bytes."""

    def __init__(self, data: bytes | memoryview, offset: int = 0) -> None:
        self.offset = offset
        self._data = memoryview(data)
        self._values_left = limits.MESSAGE_TAG_VALUES

    def unpack(self, layout: str) -> tuple[Any, ...]:
        return struct.unpack(layout, self._take(struct.calcsize(layout)))

    def value(self, depth: int = 0) -> Any:
        self._values_left -= 1
        if depth > limits.NESTING or self._values_left < 0:
            raise PmtError("too many or too deeply nested values")
        kind = self._take(1)[0]
        if kind in _CONSTANTS:
            return _CONSTANTS[kind]
        if kind in _NUMBERS:
            return self.unpack(_NUMBERS[kind])[0]
        if kind == _COMPLEX:
            return complex(*self.unpack(">dd"))
        if kind == _SYMBOL:
            return str(self._take(self.unpack(">H")[0]), "utf-8", "replace")
        if kind in (_VECTOR, _TUPLE):
            return tuple(self.value(depth + 1) for _ in range(self.unpack(">I")[0]))
        if kind in _LINKS:
            return self._chain(depth)
        if kind == _UNIFORM_VECTOR:
            element, count, padding = self.unpack(">BIB")
            if element < len(_ELEMENT_BYTES):
                return self._take(padding + count * _ELEMENT_BYTES[element])[padding:]
        raise PmtError(f"unknown value type {kind}")

    def _chain(self, depth: int) -> Any:
        """A pair, or a list of pairs that each hold the next. Named items are a dictionary, newest first."""
        items = [self.value(depth + 1)]
        while self._data[self.offset : self.offset + 1].tobytes() in map(int.to_bytes, _LINKS):
            self.offset += 1
            items.append(self.value(depth + 1))
        if (last := self.value(depth + 1)) is not None:
            return (*items, last)
        named = (item for item in reversed(items) if isinstance(item, tuple) and len(item) == 2)
        return {key: value for key, value in named if isinstance(key, str)} or tuple(items)

    def _take(self, count: int) -> memoryview:
        if self.offset + count > len(self._data):
            raise PmtError("a value is cut short")
        self.offset += count
        return self._data[self.offset - count : self.offset]
