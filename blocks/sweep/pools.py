"""Where a sweep's batches run: on this machine's cores, or on a Dask cluster."""

import logging
import multiprocessing
import os
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, ProcessPoolExecutor
from contextlib import contextmanager
from typing import NamedTuple

from ..runtime import BlockError
from ..runtime.stage import MOST_WORKERS, usable_cores
from ..runtime.worker import obey_launcher
from ..support.errors import InputError, check_range, missing_extra
from ..support.text import printable

_CONNECT_S = 10
_SAVED = "The same command goes on from what was saved."


class Pool(NamedTuple):
    executor: Executor
    workers: Callable[[], int]


@contextmanager
def local_pool(workers: int | None = None) -> Iterator[Pool]:
    """By default a process for each core that this one may use."""
    check_range("The number of workers", workers, 1, MOST_WORKERS)
    count, others = workers or usable_cores(), set(multiprocessing.active_children())
    executor = ProcessPoolExecutor(count, multiprocessing.get_context("fork"), obey_launcher, (os.getpid(),))
    try:
        executor.submit(int).result()  # fork now, before a progress bar starts its thread
        yield Pool(executor, lambda: count)
    except BrokenExecutor:
        raise BlockError("A worker", f"of the sweep was killed. {_SAVED}") from None
    finally:
        for process in set(multiprocessing.active_children()) - others:
            process.kill()
        executor.shutdown()


@contextmanager
def dask_pool(scheduler: str) -> Iterator[Pool]:
    """Dask runs the batches of a lost worker again, and workers may join at any time."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise missing_extra("--scheduler", "cluster") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = Client(scheduler, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            printable(f"No Dask scheduler answers at {scheduler}: {error}. Start one with `dask scheduler`.")
        ) from None
    try:
        yield Pool(client.get_executor(pure=False), lambda: max(sum(client.nthreads().values()), 1))
    except (CancelledError, KilledWorker, OSError) as error:
        raise BlockError("The cluster", f"failed: {type(error).__name__}: {error}. {_SAVED}") from None
    finally:
        client.close()
