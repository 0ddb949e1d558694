"""An inline run changes the very blocks that the user holds, and that must not spoil their next run."""

import copy
import pickle
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from ..support.notices import say
from .block import Block, is_ours
from .topology import Node

_MARK, _REPLACED = "_changed_by_a_run", "_replaced_by_a_run"


@contextmanager
def watching(node: Node) -> Iterator[None]:
    before, attributes = _state(node), dict(vars(node.block))
    try:
        yield
    finally:
        if _state(node) != before:
            vars(node.block)[_MARK] = True
        if node.has("start"):
            _note_replaced(node.block, attributes)


def warn(node: Node) -> None:
    if _MARK in vars(node.block):
        say(f"{node.name} goes on from where an inline run left it. Reset it in start(), or make a new one")


def unused(block: Block) -> Block:
    """For another process: a copy without what inline runs left in it, such as kernels' memory and files."""
    if _REPLACED not in vars(block):
        return block
    fresh = copy.copy(block)
    for name, (left, before) in vars(fresh).pop(_REPLACED).items():
        if name in vars(fresh) and vars(fresh)[name] is left:  # the user has not set it since
            del vars(fresh)[name]
            vars(fresh).update(before)
    return fresh


def _note_replaced(block: Block, attributes: dict[str, Any]) -> None:
    """For each attribute that the run set: what it left, and the one that was there before any run."""
    replaced = vars(block).setdefault(_REPLACED, {})
    for name, value in vars(block).items():
        if name != _REPLACED and (name not in attributes or attributes[name] is not value):
            before = {name: attributes[name]} if name in attributes else {}
            was_left = name in replaced and replaced[name][0] is attributes.get(name)
            replaced[name] = value, replaced[name][1] if was_left else before


def _state(node: Node) -> dict[str, bytes]:
    """Without what will not pickle, and without the content of arrays, which may be large."""
    state = {}
    if not (node.has("start") or is_ours(node.block)):
        for name, value in vars(node.block).items():
            with suppress(Exception):
                state[name] = pickle.dumps(value, 5, buffer_callback=lambda _: None)
    return {name: value for name, value in state.items() if name != "viewers"}
