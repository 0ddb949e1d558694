"""Runs a sweep: shows its progress, and saves as it goes."""

import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn

from ..runtime.interrupts import interrupts_deferred
from ..support.errors import InputError
from .counts import Counts
from .points import Point
from .pools import Pool, dask_pool, local_pool
from .schedule import Batch, Outcomes, fill_counts
from .table import Key, Table

_SAVE_EVERY_S, _LINE_EVERY_S = 1.0, 10.0


def choose_pool(workers: int | None, scheduler: str | None) -> AbstractContextManager[Pool]:
    if scheduler and workers:
        raise InputError(
            "`workers` is for this machine, and a cluster has its own. Leave one of the two out."
        )
    return dask_pool(scheduler) if scheduler else local_pool(workers)


def fill_table(
    table: Table,
    keys: Sequence[Key],
    pool: AbstractContextManager[Pool],
    run_batch: Callable[[Batch], Outcomes],
) -> dict[Key, Counts]:
    counts, rule = {key: table.counts(key) for key in keys}, table.rule
    by_point: dict[Point, dict[str, Counts]] = {}
    for key in keys:
        by_point.setdefault(key.point, {})[key.estimator] = counts[key]
    # Ctrl-C in the middle of counting a block would save half of it.
    with pool as workers, _progress() as progress, interrupts_deferred() as interrupted:
        task = progress.add_task("", total=len(keys))
        saved, said = 0.0, time.monotonic()
        try:
            for _ in fill_counts(table.setup, by_point, rule, workers, run_batch):
                if interrupted:
                    raise KeyboardInterrupt
                if (now := time.monotonic()) > saved + _SAVE_EVERY_S + len(keys) / 1000:
                    table.save()
                    saved, shares = now, [rule.progress(each) for each in counts.values()]
                    blocks = sum(each.blocks for each in counts.values())
                    text = f"{shares.count(1)} of {len(keys)} rows done, {blocks:,} blocks"
                    progress.update(task, completed=sum(shares), description=text)
                    if progress.disable and now > said + _LINE_EVERY_S:
                        said = now
                        progress.console.print(text, highlight=False)
        finally:
            table.save()
    return counts


def _progress() -> Progress:
    console = Console(stderr=True)
    columns = BarColumn(), TaskProgressColumn(), TimeElapsedColumn(), "{task.description}"
    return Progress(
        *columns, console=console, transient=True, disable=not (console.is_terminal or console.is_jupyter)
    )
