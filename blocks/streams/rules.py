"""What a tag may hold, where it comes from another program."""

import math
from collections.abc import Callable
from typing import Any

Rule = Callable[[Any], bool]


def is_flag(value: Any) -> bool:
    return isinstance(value, bool)


def is_text(value: Any) -> bool:
    return isinstance(value, str)


def is_count(value: Any) -> bool:
    return isinstance(value, int) and 0 <= value < 2**53


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and math.isfinite(value)


def optional(rule: Rule) -> Rule:
    return lambda value: value is None or rule(value)


def list_of(rule: Rule, count: int | None = None) -> Rule:
    return lambda values: (
        isinstance(values, list | tuple) and count in (None, len(values)) and all(map(rule, values))
    )


def map_of(rule: Rule) -> Rule:
    return lambda values: (
        isinstance(values, dict) and all(map(is_text, values)) and all(map(rule, values.values()))
    )


def need(holds: Any, fault: str) -> None:
    if not holds:
        raise ValueError(fault)
