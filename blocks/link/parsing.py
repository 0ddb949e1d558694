"""From the text of a link file to its tables, or to a message with the key and the cure."""

import json
import re
import tomllib
from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any, get_args

from pydantic import ValidationError

from ..support.errors import InputError
from .nr_link import NrLink
from .paper_link import PaperLink
from .tables import Table

_TYPOGRAPHY = str.maketrans("“”‘’\N{MINUS SIGN}\N{NO-BREAK SPACE}", "\"\"''- ", "\ufeff\u200b")
_SWITCH = re.compile(r"(=\s*)(true|false)\b", re.IGNORECASE)


def parse_toml(text: str) -> dict[str, Any]:
    text = _SWITCH.sub(lambda match: match[0].lower(), text.translate(_TYPOGRAPHY))
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("its brackets nest too deeply for a link file") from None
    except ValueError as error:
        line = re.search(r"line (\d+)", str(error))
        quoted = f" in {text.split(chr(10))[int(line[1]) - 1].strip()[:60]!r}" if line else ""
        cure = 'Write one key = value a line, with "quotes" around words and a point for decimals'
        raise InputError(f"{error}{quoted}. {cure}") from None


def validate(tables: Mapping[str, Any]) -> NrLink | PaperLink:
    model: type[NrLink | PaperLink] = PaperLink if "frame" in map(_plain, tables) else NrLink
    try:
        return model.model_validate(tables)
    except RecursionError:
        raise InputError("its brackets nest too deeply for a link file") from None
    except ValidationError as error:
        # A misspelt key also leaves the right one missing, and says more.
        first = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
        raise InputError(_explain(model, first)) from None


def merge_keys(tables: dict[str, Any], keys: Mapping[str, Any]) -> dict[str, Any]:
    """Put each key into its table: the first that has it, unless its name begins with another's."""
    is_paper = "frame" in tables or (not tables and bool({"frame", "subcarriers"} & keys.keys()))
    known = _tables_of(PaperLink if is_paper else NrLink)
    single = {name: table for name, table in known.items() if name != "reserved"}
    homes = {f"{name}_{key}": (name, key) for name, table in single.items() for key in table.model_fields}
    homes = {key: (name, key) for name, key in reversed(homes.values())} | homes
    for name, given in keys.items():
        value = _as_toml_has_it(given)
        if name in single and isinstance(value, dict):
            tables[name] = tables.get(name, {}) | value
        elif name in known:
            tables[name] = value
        elif name in homes:
            table, key = homes[name]
            tables[table] = (tables.get(table) or {}) | {key: value}
        else:
            hint = "".join(f". Did you mean {match}?" for match in get_close_matches(name, homes, 1))
            raise InputError(f"no key is called {name}{hint}")
    return {name: _without_nones(table) for name, table in _without_nones(tables).items()}


def _as_toml_has_it(value: Any) -> Any:
    if hasattr(value, "tolist"):  # NumPy's arrays and numbers
        return value.tolist()
    return list(value) if isinstance(value, range) else value


def _without_nones(table: Any) -> Any:
    if not isinstance(table, dict):
        return table
    return {key: value for key, value in table.items() if value is not None}


def write_toml(tables: Mapping[str, Any]) -> str:
    def lines(table: Mapping[str, Any]) -> str:
        return "".join(f"{key} = {json.dumps(value)}\n" for key, value in table.items())

    return "\n".join(
        "\n".join(f"[[{name}]]\n{lines(each)}" for each in table)
        if isinstance(table, list)
        else f"[{name}]\n{lines(table)}"
        for name, table in tables.items()
    )


def _plain(key: str) -> str:
    return key.strip().lower()


def _explain(model: type[Table], error: Mapping[str, Any]) -> str:
    path = [part for part in error["loc"] if isinstance(part, str)][:2]
    key = ".".join(path)[:60]
    match error["type"]:
        case "extra_forbidden":
            return f"{key} is unknown. {_suggest(model, path)}"
        case "missing":
            return f"{key} is missing. Add it" if len(path) > 1 else f"the table [{key}] is missing. Add it"
        case "value_error":
            return f"{key + ': ' if key else ''}{error['ctx']['error']}"
        case "model_type":
            return f"{key} must be one table. Write [{key}] on a line of its own, with its keys below"
        case "too_short":
            return f"{key} is empty. Give at least one value, or leave the key out"
    wanted = error["msg"].removeprefix("Input should ").partition(", unable")[0].partition(", got")[0]
    unit = ", in Hz as in 3.5e9" if key.endswith("_hz") else ""
    return f"{key} = {str(error['input'])[:40]} is not allowed. It must {wanted}{unit}"


def _tables_of(model: type[Table]) -> dict[str, type[Table]]:
    return {field.alias or name: _table_in(field.annotation) for name, field in model.model_fields.items()}


def _table_in(annotation: Any) -> Any:
    """Through `| None` and a list of tables."""
    return _table_in(inner[0]) if (inner := get_args(annotation)) else annotation


def _suggest(model: type[Table], path: list[str]) -> str:
    tables = _tables_of(model)
    here = list(tables[path[0]].model_fields if len(path) > 1 else tables)
    homes = [name for name, table in tables.items() if path[-1] in table.model_fields]
    if homes:
        return f"Move it under [{homes[0]}]"
    nearest = get_close_matches(path[-1], here, 1, 0.5)
    return f"Did you mean {nearest[0]}?" if nearest else f"Use one of {', '.join(here)}"
