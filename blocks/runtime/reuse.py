"""An inline run changes the user's own blocks. One with no `start` would carry that into its next run."""

import pickle
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from ..support.notices import say
from .topology import Node

_MARK = "_changed_by_a_run"


@contextmanager
def watching(node: Node) -> Iterator[None]:
    before = _state(node)
    try:
        yield
    finally:
        if _state(node) != before:
            vars(node.block)[_MARK] = True


def warn(node: Node) -> None:
    if _MARK in vars(node.block):
        say(f"{node.name} goes on from where an inline run left it. Reset it in start(), or make a new one")


def _state(node: Node) -> dict[str, bytes]:
    """Without what will not pickle, and without the content of arrays, which may be large."""
    state = {}
    if not (node.has("start") or type(node.block).__module__.startswith("bemrx.")):
        for name, value in vars(node.block).items():
            with suppress(Exception):
                state[name] = pickle.dumps(value, 5, buffer_callback=lambda _: None)
    return {name: value for name, value in state.items() if name != "viewers"}
