"""Blocks joined into a graph, and run as processes or inline."""

import shutil
import sys
from contextlib import ExitStack, suppress
from typing import Any

from ..support.errors import InputError
from ..support.shared_bytes import SharedBytes
from . import reuse
from .addresses import check_free, name_private_folder, reserve_private_address
from .block import Block
from .inline import run_inline
from .jobs import Job, plan_jobs
from .ports import LIVE_WINDOW, WINDOW
from .security import Access
from .stage import Interrupted, Parallel
from .supervisor import Supervisor
from .telemetry import hub
from .topology import Node, Topology
from .worker import Run


class Flowgraph:
    """Blocks, and the streams between them. Each block gets a process, and each output any number of readers.

    >>> from bemrx import Channel, Link, Receiver, Sink, Source
    >>> link = Link.load("paper")
    >>> channel, plain, turbo = Channel(link, snr_db=30), Sink(quiet=True), Sink(quiet=True)
    >>> graph = Flowgraph()
    >>> graph.connect(Source(link, subframes=10), channel, Receiver(link, "cpe"), plain)
    >>> graph.connect(channel, Receiver(link, "turbo-bem"), turbo)
    >>> graph.run().blocks, graph.result(plain).blocks
    (10, 10)

    With `telemetry=True` viewers can attach at `telemetry_address`. Given an address they also can there,
    and `access` protects it.
    """

    def __init__(self, telemetry: bool | str = False, access: Access | None = None) -> None:
        self._topology = Topology()
        self._side_blocks: list[Block] = []
        self._results: dict[str, Any] = {}
        self._access, self._folder = access or Access(), name_private_folder()
        self.telemetry_address = reserve_private_address(self._folder, "telemetry")
        self._viewer_addresses = [self.telemetry_address] if telemetry else []
        if isinstance(telemetry, str):
            self._viewer_addresses.append(self._access.check(telemetry))
            check_free(self._viewer_addresses[-1])

    def connect(self, *blocks: Block | Parallel) -> None:
        """Each block feeds the next. If the first already has a reader, the rest are a branch.

        If the first is new and no source, it follows the block that was connected last.
        """
        self._topology.connect(blocks)

    def attach(self, block: Block) -> None:
        """Run a block with no streams, such as a live page, in a process of its own until the run ends."""
        self._side_blocks.append(block)

    def run(self, inline: bool = False) -> Any:
        """Run to the end of the stream, and return the result of the last block that has one.

        Inline, all blocks share this process and give the same results. Raises `InputError` for a graph that
        cannot run, `BlockError` if a block fails, and `Interrupted` on Ctrl-C.
        """
        source, last = self._topology.check(), self._topology.last_end()
        for node in source.downstream():
            node.block.leads = node is last
            reuse.warn(node)
        self._results.clear()
        try:
            self._run(source, inline)
        except KeyboardInterrupt:
            raise Interrupted(self._results.get(last.name)) from None
        return self._results[last.name]

    def result(self, end: Block) -> Any:
        """What the block at the end of a branch had when the last run ended or was interrupted."""
        node = self._topology.find(end)
        if node is None or node.readers:
            raise InputError(f"This {getattr(end, 'name', type(end).__name__)} is no end of the flowgraph.")
        if node.name not in self._results:
            raise InputError(f"{node.name} has no result yet. Run the flowgraph to its end first.")
        return self._results[node.name]

    def _run(self, source: Node, inline: bool) -> None:
        jobs = [] if inline else plan_jobs(source)
        hub_address = reserve_private_address(self._folder, "hub") if self._viewer_addresses else None
        window = LIVE_WINDOW if source.block.live else WINDOW
        run = Run(window, hub_address, _memory_for(jobs), not inline and sys.stderr is not sys.__stderr__)
        with ExitStack() as stack:
            if hub_address or jobs:
                self._folder.mkdir(mode=0o700)
                stack.callback(shutil.rmtree, self._folder, ignore_errors=True)
            supervisor = stack.enter_context(Supervisor(self._folder, run, self._results))
            supervisor.launch([*jobs, *(Job(block.name, block) for block in self._side_blocks)])
            if hub_address:  # only now, since a fork must not copy ZeroMQ's threads
                stack.enter_context(hub(hub_address, self._viewer_addresses, self._access))
            if inline:
                run_inline(source, hub_address, self._results)
            else:
                supervisor.wait_for(jobs)


def _memory_for(jobs: list[Job]) -> SharedBytes | None:
    """Where the system has none to give, the sockets carry the arrays."""
    with suppress(OSError):
        return SharedBytes(jobs[-1].memory.stop) if len(jobs) > 1 else None
    return None
