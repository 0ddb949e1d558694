"""The settings in an instrument's XML."""

import math
from dataclasses import dataclass
from xml.parsers import expat

from ....support.errors import InputError
from ....support.text import decode_text
from ... import limits
from ..storage import Storage


@dataclass(frozen=True)
class XmlHeader:
    """The first text of each element, by its name without a namespace."""

    file: str
    root: str
    texts: dict[str, str]

    @classmethod
    def load(cls, storage: Storage, size: int | None = None) -> "XmlHeader":
        size = storage.size or 0 if size is None else size
        if size > limits.HEADER_BYTES:
            raise InputError(f"{storage.name} has XML past the limit of {limits.HEADER_BYTES >> 20} MiB.")
        names: list[str] = []
        parts: list[str] = []
        texts: dict[str, str] = {}

        def start(name: str, attributes: object) -> None:
            names.append(name.rpartition(":")[2])
            texts.setdefault("", names[0])
            parts.clear()
            if len(names) > limits.NESTING or len(texts) > limits.ENTRIES:
                raise InputError(f"{storage.name} has XML that is too deep or has too many names.")

        def end(name: str) -> None:
            name, text = names.pop(), "".join(parts).strip()
            parts.clear()
            if text:
                texts.setdefault(name, text)

        def refuse_entity(*declaration: object) -> None:
            raise InputError(f"{storage.name} declares XML entities, which are not expanded. Remove them.")

        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = start, end
        parser.CharacterDataHandler = parts.append
        parser.EntityDeclHandler = refuse_entity
        try:
            parser.Parse(decode_text(storage.peek(size)).lstrip(), True)
        except expat.ExpatError as error:
            if names or not texts:  # what follows the root is padding
                raise InputError(f"{storage.name} has damaged XML ({error}). Save it again.") from None
        return cls(storage.name, texts[""], texts)

    def word(self, name: str, default: str = "") -> str:
        return self.texts.get(name, default).lower()

    def number(self, name: str) -> float | None:
        if name not in self.texts:
            return None
        try:
            value = float(self.texts[name].replace(",", "."))
        except ValueError:
            value = math.nan
        if not abs(value) < 2**62:
            raise self.wrong(name, "a number")
        return value

    def count(self, name: str) -> int | None:
        value = self.number(name)
        if value is not None and (value < 0 or not value.is_integer()):
            raise self.wrong(name, "a whole number")
        return None if value is None else int(value)

    def wrong(self, name: str, wanted: str) -> InputError:
        return InputError(
            f"{self.file}: its {name} is {self.texts.get(name, '')[:60]!r}, and must be {wanted}."
        )
