"""Messages name Python's arguments in backticks, and the command line shows its flags in their place."""

import re

flags_in_use: set[str] = set()
"""Those of the running command. Empty in a user's program."""
flags_typed: set[str] = set()
"""Those of them that are on its command line."""

_ARGUMENT = re.compile(r"`([a-z][a-z0-9_]*)(?:=([^`]+))?`")
_UNIT = re.compile(r"_(hz|db|s|ns|kmh)$")
_IRREGULAR = {
    "datatype": "--format",
    "phase_noise_at": "--pn-at",
    "profile": "--channel",
}


def spelled(text: str) -> str:
    """As its reader would type it: `max_cfo_hz=5e3` is --max-cfo 5e3 on the command line."""
    return _ARGUMENT.sub(_as_flag, text)


def was_typed(argument: str) -> bool:
    """Whether its flag is on the command line, even if only to repeat the default."""
    return _flag_of(argument) in flags_typed


def _flag_of(argument: str) -> str:
    return _IRREGULAR.get(argument) or "--" + _UNIT.sub("", argument).replace("_", "-")


def _as_flag(match: re.Match[str]) -> str:
    name, value = match.groups()
    if (flag := _flag_of(name)) not in flags_in_use:
        return match[0]
    return flag if value in (None, "True") else flag + " " + value.strip("'\"")
