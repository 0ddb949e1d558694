"""A chain of blocks, run as processes or inline."""

import itertools
import shutil
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any

import zmq
from threadpoolctl import threadpool_limits

from .addresses import check_free, name_private_folder
from .block import Block, Buffer
from .ports import QUEUED_LIVE_MESSAGES, QUEUED_MESSAGES
from .security import Access
from .stage import Interrupted, Parallel, Stage
from .supervisor import Supervisor
from .telemetry import Viewers, hub
from .worker import Job


class Flowgraph:
    """Each block gets a process, and each arrow a ZeroMQ socket in a folder private to the run.

        graph = Flowgraph()
        graph.connect(Source(link, subframes=2000), Channel(link), Receiver(link), Sink())
        summary = graph.run()

    With `telemetry=True` viewers can attach at `telemetry_address`; given an address, they also can there.
    """

    def __init__(self, telemetry: bool | str = False, access: Access | None = None) -> None:
        self._chain: list[Parallel] = []
        self._side_blocks: list[Block] = []
        self._access, self._folder = access or Access(), name_private_folder()
        self.telemetry_address = self._address("telemetry")
        self._viewer_addresses = [self.telemetry_address] if telemetry else []
        if isinstance(telemetry, str):
            self._viewer_addresses.append(self._access.check(telemetry))
            check_free(self._viewer_addresses[-1])

    def connect(self, *blocks: Block | Parallel) -> None:
        """Add blocks to the end of the chain. Naming its last block first, as in GNU Radio, is allowed."""
        for position, block in enumerate(blocks):
            link = block if isinstance(block, Parallel) else Parallel(block, 1)
            if not isinstance(link.block, Block):
                raise TypeError(f"a flowgraph connects instances of Block, not {link.block!r}")
            if position == 0 and self._chain and link.block is self._chain[-1].block:
                continue
            if any(link.block is other.block for other in self._chain):
                raise ValueError(f"{link.block.name} is already in the flowgraph, which is one chain")
            self._chain.append(link)

    def attach(self, block: Block) -> None:
        """Run a block with no streams, such as a live page, in a process of its own until the chain ends."""
        self._side_blocks.append(block)

    def run(self, inline: bool = False) -> Any:
        """Run to the end of the stream, and return the last block's `result()`.

        Inline, all blocks share this process and give the same results.
        Raises `BlockError` if a block fails, and `Interrupted` on Ctrl-C.
        """
        jobs = self._plan_jobs()
        depth = QUEUED_LIVE_MESSAGES if self._chain[0].block.live else QUEUED_MESSAGES
        hub_address = self._address("hub") if self._viewer_addresses else None
        with ExitStack() as stack:
            if hub_address or not inline:
                self._folder.mkdir(mode=0o700)
                stack.callback(shutil.rmtree, self._folder, ignore_errors=True)
            supervisor = stack.enter_context(Supervisor(self._folder, depth, hub_address))
            for job in [*([] if inline else jobs), *(Job(block.name, block) for block in self._side_blocks)]:
                supervisor.launch(job)
            if hub_address:  # only now, since a fork must not copy ZeroMQ's threads
                stack.enter_context(hub(hub_address, self._viewer_addresses, self._access))
            return self._run_inline(hub_address) if inline else supervisor.result_of(jobs)

    def _address(self, name: str) -> str:
        return f"ipc://{self._folder}/{name}"

    def _names(self) -> list[str]:
        seen: Counter[str] = Counter()
        names = []
        for name in (link.block.name for link in self._chain):
            seen[name] += 1
            names.append(name if seen[name] == 1 else f"{name} {seen[name]}")
        return names

    def _plan_jobs(self) -> list[Job]:
        if not self._chain:
            raise ValueError("the flowgraph is empty: connect some blocks first")
        counts = [link.workers for link in self._chain]
        if any(min(pair) > 1 for pair in itertools.pairwise([2, *counts, 2])):
            raise ValueError("a Parallel block needs a single block before it and one after it")
        arrows = [
            tuple(self._address(f"{index}-{lane}") for lane in range(max(pair)))
            for index, pair in enumerate(itertools.pairwise(counts))
        ]
        jobs = []
        for name, link, inputs, outputs in zip(
            self._names(), self._chain, [(), *arrows], [*arrows, ()], strict=True
        ):
            if link.workers == 1:
                jobs.append(Job(name, link.block, inputs, outputs))
                continue
            for lane in range(link.workers):
                jobs.append(
                    Job(f"{name}.{lane + 1}", link.block, (inputs[lane],), (outputs[lane],), is_copy=True)
                )
        return jobs

    def _run_inline(self, hub_address: str | None) -> Any:
        context: zmq.Context[Any] = zmq.Context()
        stages = [
            Stage(link.block, name, Viewers(context, hub_address) if hub_address else None)
            for name, link in zip(self._names(), self._chain, strict=True)
        ]
        try:
            with ExitStack() as stack:
                stack.callback(context.destroy, linger=0)
                stack.enter_context(threadpool_limits(1))
                for stage in reversed(stages):
                    stack.callback(stage.close)
                for stage in stages:
                    stage.start()
                for buffer in stages[0].generate():
                    _pass_on([buffer], stages[1:])
                for index, stage in enumerate(stages):
                    _pass_on(stage.finish(), stages[index + 1 :])
        except KeyboardInterrupt:
            raise Interrupted(stages[-1].result()) from None
        return stages[-1].result()


def _pass_on(buffers: list[Buffer], stages: Sequence[Stage]) -> None:
    for buffer in buffers if stages else ():
        _pass_on(stages[0].process(buffer), stages[1:])
