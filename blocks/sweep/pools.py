"""Where a sweep's batches run: on this machine's cores, or on a Dask cluster."""

import logging
import multiprocessing
import pickle
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

from ..runtime import BlockError
from ..runtime.parcel import pack
from ..runtime.stage import MOST_WORKERS
from ..runtime.system import Heritage, obey_launcher, process_context, usable_cores
from ..support.errors import InputError, check_range, missing_extra
from ..support.text import printable

_CONNECT_S = 10
_SAVED = "The same command goes on from what was saved."


class Pool(NamedTuple):
    executor: Executor
    workers: Callable[[], int]


class _Processes(ProcessPoolExecutor):
    """Its work may hold classes from a script or a notebook."""

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Future[Any]:
        return super().submit(_call, pack("The sweep", partial(function, *arguments, **options)))


def _call(packed: bytes) -> Any:
    return pickle.loads(packed)()


@contextmanager
def local_pool(workers: int | None = None) -> Iterator[Pool]:
    """By default a process for each core that this one may use."""
    check_range("`workers`", workers, 1, MOST_WORKERS)
    count = workers or usable_cores()
    others = set(multiprocessing.active_children())
    executor = _Processes(count, process_context(), obey_launcher, (Heritage(),))
    try:
        list(executor.map(int, range(count)))  # starts them before a progress bar starts its thread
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
        raise missing_extra("`scheduler`", "cluster") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = Client(scheduler, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            printable(f"No Dask scheduler answers at {scheduler}: {error}. Start one with `dask scheduler`.")
        ) from None
    try:
        _need_bemrx(f"scheduler at {scheduler}", client.run_on_scheduler(_import_probe()))
        yield Pool(client.get_executor(pure=False), partial(_count_threads, client, set()))
    except (CancelledError, KilledWorker, OSError) as error:
        raise BlockError("The cluster", f"failed: {type(error).__name__}: {error}. {_SAVED}") from None
    finally:
        client.close()


def _count_threads(client: Any, known: set[str]) -> int:
    """Each new worker is asked for bemrx. One that lacks it would hold its batches for ever."""
    threads = client.nthreads()
    if new := sorted(threads.keys() - known):
        for worker, fault in client.run(_import_probe(), workers=new, on_error="ignore").items():
            _need_bemrx(f"worker at {worker}", fault)
            known.add(worker)
    return max(int(sum(threads.values())), 1)


def _import_probe() -> Callable[[], str]:
    """A nested function travels as code, and so runs where this module is missing."""

    def fault() -> str:
        try:
            __import__("bemrx.studies.trials")
        except Exception as error:
            return str(error) or type(error).__name__
        return ""

    return fault


def _need_bemrx(who: str, fault: str) -> None:
    if fault:
        raise InputError(printable(f"The Dask {who} cannot load bemrx: {fault}. Install it there."))
