"""The plan of a run as processes: a job for each, with its lanes and its part of the shared memory."""

import secrets
from dataclasses import dataclass, field

from .block import Block
from .ports import LIVE_WINDOW
from .reuse import unused
from .topology import Node

_MEBIBYTE = 2**20


@dataclass
class Job:
    name: str
    block: Block
    is_copy: bool = False
    """One of several workers, which answers each message with exactly one."""
    ends: tuple[str, ...] = ()
    """The names of the ends that it feeds."""
    winds_up: bool = False
    inputs: list[tuple[str, bytes]] = field(default_factory=list)
    """The sender and the name of each lane."""
    outputs: list[list[bytes]] = field(default_factory=list)
    """The lanes of each block that reads."""
    memory: range = range(0)


def plan_jobs(source: Node) -> list[Job]:
    jobs: dict[Node, list[Job]] = {}
    for node in source.downstream():
        names = [f"{node.name}.{n + 1}" for n in range(node.workers)] if node.workers > 1 else [node.name]
        ends = tuple(each.name for each in node.downstream() if not each.readers)
        jobs[node] = [Job(name, unused(node.block), node.workers > 1, ends, node.winds_up) for name in names]
        for sender in jobs[node.feeder] if node.feeder else ():
            sender.outputs.append([secrets.token_hex(16).encode() for _ in names])
            for reader, lane in zip(jobs[node], sender.outputs[-1], strict=True):
                reader.inputs.append((sender.name, lane))
    planned, used = [job for copies in jobs.values() for job in copies], 0
    for job in planned:
        job.memory = range(used, used := used + _memory_bytes(job))
    return planned


def _memory_bytes(job: Job) -> int:
    """A window for each lane, and room for a reader's backlog. Only the pages that are used cost memory."""
    if not job.outputs:
        return 0
    mebibytes = 24 if job.is_copy else min(48 + 16 * max(map(len, job.outputs)), 128)
    return mebibytes * _MEBIBYTE + (LIVE_WINDOW.array_bytes if job.block.live else 0)
