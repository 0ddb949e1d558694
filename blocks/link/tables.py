"""What the tables of a link file have in common: lenient with spelling, strict with meaning."""

import re
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

Item = TypeVar("Item")

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII)


def _as_meant(value: Any) -> Any:
    """A quoted number is a number, and case and outer spaces do not count."""
    if isinstance(value, list):
        return [_as_meant(item) for item in value]
    if isinstance(value, str):
        value = value.strip().lower().replace("\N{MINUS SIGN}", "-")
        if re.fullmatch("0x[0-9a-f]+", value):
            return int(value, 16)
        value = float(value) if _NUMBER.fullmatch(value) else value
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 2**53 else value


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


Several = Annotated[tuple[Item, ...], BeforeValidator(_as_list), Field(min_length=1)]
"""A list, or one value alone."""
Frequency = Annotated[float, Field(ge=1e5, le=1e13)]


class Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _tidy(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        tidied: dict[str, Any] = {}
        for spelled, value in given.items():
            key = spelled.strip().lower().replace("-", "_").replace(" ", "_")
            if key in tidied:
                raise ValueError(f"{key} is given twice, in different spellings. Keep one")
            known = cls.model_fields.get(key)
            if known and known.annotation is not bool and isinstance(value, bool):
                raise ValueError(f"{key} is not a switch. Give it a value other than {str(value).lower()}")
            tidied[key] = _as_meant(value)
        return tidied
