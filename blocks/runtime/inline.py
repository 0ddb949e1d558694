"""All the blocks of a flowgraph in this process, each buffer followed to its ends before the next."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace
from typing import Any

import zmq
from threadpoolctl import threadpool_limits

from . import reuse
from .block import Buffer
from .stage import Stage
from .telemetry import Viewers
from .topology import Node

Stages = dict[Node, Stage]


def run_inline(source: Node, hub_address: str | None, results: dict[str, Any]) -> None:
    """Fills in the result of each end, by its name. After Ctrl-C, that is what it had so far."""
    context: zmq.Context[Any] = zmq.Context()
    stages = {
        node: Stage(node.block, node.name, Viewers(context, hub_address) if hub_address else None)
        for node in source.downstream()
    }
    try:
        with ExitStack() as stack:
            stack.callback(context.destroy, linger=0)
            stack.enter_context(threadpool_limits(1))
            for node in reversed(stages):
                stack.enter_context(reuse.watching(node))
                stack.callback(stages[node].close)
            for stage in stages.values():
                stage.start()
            for buffer in _generate(stages, source):
                _pass_on(stages, source, [buffer])
            for node, stage in stages.items():
                _pass_on(stages, node, stage.finish())
    except KeyboardInterrupt:
        results.update(_results(stages))
        raise
    results.update(_results(stages))


def _generate(stages: Stages, source: Node) -> Iterator[Buffer]:
    try:
        yield from stages[source].generate()
    except KeyboardInterrupt:  # no other block is in the middle of a buffer, so each can wind up
        for node, stage in stages.items():
            if source.block.waits and node.winds_up:
                with suppress(Exception):
                    _pass_on(stages, node, stage.finish())
        raise


def _pass_on(stages: Stages, node: Node, buffers: Iterable[Buffer]) -> None:
    for buffer in buffers:
        for reader in node.readers:
            own = buffer if reader is node.readers[-1] else _copy(buffer)
            _pass_on(stages, reader, stages[reader].process(own))


def _copy(buffer: Buffer) -> Buffer:
    """As between processes, a tag that one branch adds is not seen by another."""
    return replace(buffer, arrays=dict(buffer.arrays), tags=dict(buffer.tags))


def _results(stages: Stages) -> dict[str, Any]:
    return {node.name: stage.result() for node, stage in stages.items() if not node.readers}
