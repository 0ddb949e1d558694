"""Processes on Linux, macOS and Windows: how they start, and how they end with their launcher."""

import ctypes
import gc
import multiprocessing
import os
import shutil
import signal
import sys
import threading
from contextlib import suppress
from dataclasses import dataclass, field
from multiprocessing import resource_tracker
from multiprocessing.context import SpawnContext, SpawnProcess
from pathlib import Path
from types import ModuleType
from typing import Any

from threadpoolctl import threadpool_limits

from ..support import notices
from ..support.errors import InputError
from ..support.flags import flags_in_use
from .interrupts import STOP_SIGNALS, interrupts_held

_WATCH_INTERVAL_S = 0.2
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def give_way() -> None:
    """Let other processes go first, where the system has a way to."""
    if hasattr(os, "nice"):
        os.nice(10)


def spawns() -> bool:
    """Whether processes start afresh. macOS has fork, but its libraries do not survive it."""
    usual = "fork" if sys.platform == "linux" and hasattr(os, "fork") else "spawn"
    method = os.environ.get("BEMRX_START_METHOD") or usual
    if method not in (usual, "spawn"):
        choices = " or ".join(sorted({usual, "spawn"}))
        raise InputError(f"BEMRX_START_METHOD is {method[:40]!r}, and this system takes {choices}.")
    return method == "spawn"


def process_context() -> Any:
    """As from `multiprocessing.get_context`. Its processes should begin with `obey_launcher`."""
    return _SpawnContext() if spawns() else multiprocessing.get_context("fork")


class _SpawnedProcess(SpawnProcess):
    def start(self) -> None:
        """Without running the user's script again, so that it needs no guard on `__name__`."""
        script, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
        try:
            if sys.platform != "win32":
                resource_tracker.ensure_running()  # its first start would let Ctrl-C through again
            with interrupts_held():
                super().start()
        finally:
            sys.modules["__main__"] = script


class _SpawnContext(SpawnContext):
    Process = _SpawnedProcess


@dataclass(frozen=True)
class Heritage:
    """What a process has from its launcher, whether it is forked or spawned."""

    folder: Path | None = None
    """To be removed if the launcher is killed."""
    flags: frozenset[str] = field(default_factory=lambda: frozenset(flags_in_use))
    said: notices.Notices = field(default_factory=lambda: notices.once)
    gc_threshold: int = field(default_factory=lambda: gc.get_threshold()[0])

    def __post_init__(self) -> None:
        self.said.share()


def obey_launcher(heritage: Heritage) -> threading.Thread:
    """Leave Ctrl-C to the launcher, keep to one core, and end with it. Returns the thread that watches."""
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN if number == signal.SIGINT else signal.SIG_DFL)
    watchdog = threading.Thread(target=_outlive_no_launcher, args=(heritage.folder,), daemon=True)
    watchdog.start()
    flags_in_use.update(heritage.flags)
    notices.once = heritage.said
    gc.set_threshold(heritage.gc_threshold)
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for a BLAS that is yet to be loaded
    threadpool_limits(1)
    _tune_for_streaming()
    return watchdog


def show_name(name: str) -> None:
    """In ps and top, on Linux."""
    if sys.platform == "linux":
        with suppress(OSError):
            Path("/proc/self/comm").write_bytes(name.encode()[:15])


def _outlive_no_launcher(folder: Path | None) -> None:
    launcher = multiprocessing.parent_process()
    assert launcher is not None
    # The launcher's other forks hold its end of the pipe that `is_alive` asks, so look at the parent too.
    while launcher.is_alive() and (sys.platform == "win32" or os.getppid() == launcher.pid):
        launcher.join(_WATCH_INTERVAL_S)
    if folder:
        shutil.rmtree(folder, ignore_errors=True)
    os._exit(1)


def _tune_for_streaming() -> None:
    """On Linux: an arriving message interrupts nobody's work, and freed memory is kept for reuse."""
    if sys.platform == "linux":
        with suppress(OSError, AttributeError):
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
            for setting in (_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD):
                ctypes.CDLL(None).mallopt(setting, 2**24)
