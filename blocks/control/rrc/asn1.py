"""RRC messages as pycrate's plain values. Its NR module is large, so it is loaded on first use."""

import logging
from functools import cache
from typing import Any


class Unreadable(ValueError):
    """A message passed its CRC but is not what the standard says. The text is the message's name."""


@cache
def load() -> Any:
    from pycrate_asn1dir import RRCNR
    from pycrate_asn1rt.asnobj import ASN1Obj

    ASN1Obj._SILENT = True  # it would print to standard output for each extension that it does not know
    logging.getLogger("pycrate").setLevel(logging.ERROR)
    return RRCNR.NR_RRC_Definitions


def decode(name: str, message: bytes) -> Any:
    """`name` is a type of TS 38.331, with underscores for its hyphens."""
    kind = getattr(load(), name)
    try:
        kind.from_uper(message)
    except Exception as error:  # it raises many kinds, built-in ones among them
        raise Unreadable(name) from error
    return kind.get_val()


def encode(name: str, value: Any) -> bytes:
    return bytes(getattr(load(), name).to_uper(value))


def chosen(value: Any, *names: str) -> Any:
    """What lies within nested choices, or None where another is taken."""
    for name in names:
        if value is None or value[0] != name:
            return None
        value = value[1]
    return value


def setup(parent: Any, name: str) -> Any:
    """Of a SetupRelease: empty where it is absent or released."""
    return chosen(parent.get(name), "setup") or {}


def number(word: str) -> int:
    """Of an enumerated value such as "ms20" or "n2"."""
    return int("".join(filter(str.isdigit, word)))


def ones(bit_string: tuple[int, int]) -> list[int]:
    """The places of its ones, from the first bit."""
    value, length = bit_string
    return [place for place in range(length) if value >> length - 1 - place & 1]
