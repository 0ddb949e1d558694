"""Hands batches of blocks to workers, and counts their outcomes in the order of the stream.

A batch that comes early waits, and blocks past the stop are dropped. So the counts depend neither on the
workers nor on interruptions.
"""

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import NamedTuple

from .counts import Counts, Outcome, StoppingRule
from .points import Point, Setup
from .pools import Pool

_BATCH_BITS = 2**22
_FIRST_BATCH_BLOCKS, _LARGEST_BATCH_BLOCKS = 16, 256
_TICK_S = 0.25

Outcomes = dict[str, list[Outcome]]


class Batch(NamedTuple):
    setup: Setup
    point: Point
    estimators: tuple[str, ...]
    blocks: range


class _Queue:
    """The batches of one point."""

    def __init__(self, setup: Setup, point: Point, counts: Mapping[str, Counts], rule: StoppingRule) -> None:
        self._setup, self._point, self._counts, self._rule = setup, point, counts, rule
        self._issued = self._counted = min((counts[name].blocks for name in self.unfinished), default=0)
        self._early: dict[int, tuple[range, Outcomes]] = {}
        bits = setup.link.frame(setup.rate_hz).transport.coded_bits
        self._size = min(max(_BATCH_BITS // bits // 8 * 8, 8), _LARGEST_BATCH_BLOCKS)
        self.in_flight = 0

    @property
    def unfinished(self) -> tuple[str, ...]:
        return tuple(name for name, counts in self._counts.items() if not self._rule.is_met(counts))

    @property
    def has_work(self) -> bool:
        return self._issued < self._rule.max_blocks and bool(self.unfinished)

    def issue(self) -> Batch:
        size = min(max(self._issued, _FIRST_BATCH_BLOCKS), self._size)
        blocks = range(self._issued, min(self._issued + size, self._rule.max_blocks))
        self._issued, self.in_flight = blocks.stop, self.in_flight + 1
        names = tuple(name for name in self.unfinished if self._counts[name].blocks < blocks.stop)
        return Batch(self._setup, self._point, names, blocks)

    def collect(self, blocks: range, outcomes: Outcomes) -> None:
        self.in_flight -= 1
        self._early[blocks.start] = blocks, outcomes
        while self._counted in self._early:
            blocks, outcomes = self._early.pop(self._counted)
            self._counted = blocks.stop
            for name, scored in outcomes.items():
                counts = self._counts[name]
                if counts.blocks < blocks.start:  # it stopped in an earlier batch
                    continue
                for outcome in scored[counts.blocks - blocks.start :]:
                    if self._rule.is_met(counts):
                        break
                    counts.add(outcome)


def fill_counts(
    setup: Setup,
    counts: Mapping[Point, Mapping[str, Counts]],
    rule: StoppingRule,
    pool: Pool,
    run_batch: Callable[[Batch], Outcomes],
) -> Iterator[None]:
    """Add to the counts until each meets the rule. Yields a few times a second, when they are consistent."""
    waiting = (_Queue(setup, point, by_name, rule) for point, by_name in counts.items())
    queues: list[_Queue] = []
    running: dict[Future[Outcomes], tuple[_Queue, range]] = {}
    while True:
        queues = [queue for queue in queues if queue.unfinished]
        while len(running) < 2 * pool.workers():
            # A point gets a second batch at once only when no other is left, since that one may be wasted.
            queue = min((q for q in queues if q.has_work), key=lambda q: q.in_flight, default=None)
            if (queue is None or queue.in_flight) and (fresh := next(waiting, None)):
                queues.append(fresh)
                continue
            if queue is None:
                break
            batch = queue.issue()
            running[pool.executor.submit(run_batch, batch)] = queue, batch.blocks
        if not any(queue.unfinished for queue in queues):
            return
        for future in wait(running, _TICK_S, FIRST_COMPLETED).done:
            queue, blocks = running.pop(future)
            queue.collect(blocks, future.result())
        yield
