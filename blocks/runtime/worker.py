"""What one block's process does, from its start to its report."""

import ctypes
import gc
import os
import shutil
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import zmq
from threadpoolctl import threadpool_limits

from .block import Block
from .ports import Inlet, Outlet, StoppedError
from .stage import Stage, name_error
from .telemetry import Viewers

STARTED, DONE, FAILED = "started", "done", "failed"
_WATCH_INTERVAL_S = 0.05
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


@dataclass(frozen=True)
class Job:
    name: str
    block: Block
    inputs: tuple[str, ...] = ()
    outputs: tuple[str, ...] = ()
    is_copy: bool = False
    """One of several workers, which answers each message with exactly one."""


@dataclass(frozen=True)
class Run:
    """What the processes of a run share. The signals are bytes of shared memory."""

    launcher: int
    folder: Path
    depth: int
    hub_address: str | None
    may_begin: Callable[[], bool]
    stopped: Callable[[], bool]


def work(job: Job, run: Run, report: Connection) -> None:
    """Report STARTED, then DONE with the result or FAILED with the error, and wait to be ended.

    Waiting keeps the sockets open until the blocks downstream have read everything.
    """
    watchdog = obey_launcher(run.launcher, run.folder)
    _show_name(job.name)
    _tune_for_streaming()
    context: zmq.Context[Any] = zmq.Context()
    outlet = Outlet(context, job.outputs, run.depth, run.stopped)
    try:
        stage = Stage(job.block, job.name, Viewers(context, run.hub_address) if run.hub_address else None)
        inlet = Inlet(context, job.inputs, run.depth, run.stopped) if job.inputs else None
        try:
            stage.start()
            gc.freeze()  # or each full collection would walk, and so copy, all that the launcher loaded
            report.send((STARTED, None))
            with suppress(StoppedError):
                _flow(job, run, stage, inlet, outlet)
        finally:
            stage.close()
        _flush_streams()
        report.send((DONE, None if job.outputs else stage.result()))
    except Exception as error:
        report.send((FAILED, name_error(job.name, error)))
        with suppress(Exception):  # let what is already on its way be counted
            outlet.end()
    watchdog.join()


def _flow(job: Job, run: Run, stage: Stage, inlet: Inlet | None, outlet: Outlet) -> None:
    if inlet is None:
        _generate(job.block, run, stage, outlet)
    else:
        for message in inlet.messages():
            results = (result for buffer in message if not run.stopped() for result in stage.process(buffer))
            if job.is_copy:
                outlet.send(list(results))
                continue
            for result in results:
                outlet.put(result)
            outlet.flush()
    for result in stage.finish():
        outlet.put(result)
    outlet.end()


def _generate(block: Block, run: Run, stage: Stage, outlet: Outlet) -> None:
    if block.live:  # what comes before the others are ready would only be lost
        while not (run.may_begin() or run.stopped()):
            time.sleep(_WATCH_INTERVAL_S)
        outlet.wait_for_readers()
    for buffer in stage.generate():
        if run.stopped():
            raise StoppedError
        if block.live:
            outlet.offer(buffer)
        elif block.waits:
            outlet.send([buffer])
        else:
            outlet.put(buffer)


def _flush_streams() -> None:
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError, AttributeError):
            stream.flush()


def _tune_for_streaming() -> None:
    """On Linux: an arriving message interrupts nobody's work, and the memory of one is kept for the next."""
    with suppress(OSError, AttributeError):
        os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
        for setting in (_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD):
            ctypes.CDLL(None).mallopt(setting, 2**24)


def _show_name(name: str) -> None:
    """In ps and top, on Linux."""
    with suppress(OSError):
        Path("/proc/self/comm").write_text(name[:15])


def obey_launcher(launcher: int, folder: Path | None = None) -> threading.Thread:
    """In a forked process: leave Ctrl-C to the launcher, keep to one core, and end when the launcher does.

    Returns the thread that watches it. If the launcher is killed, that thread also removes `folder`.
    """

    def outlive_no_launcher() -> None:
        while os.getppid() == launcher:
            time.sleep(4 * _WATCH_INTERVAL_S)
        if folder:
            shutil.rmtree(folder, ignore_errors=True)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_DFL)
    watchdog = threading.Thread(target=outlive_no_launcher, daemon=True)
    watchdog.start()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for a BLAS that is yet to be loaded
    threadpool_limits(1)
    return watchdog
