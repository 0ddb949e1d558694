"""Starts a process for each job, watches them, and leaves none behind."""

import mmap
import multiprocessing
import os
import signal
import time
from collections.abc import Sequence
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any, Self

from .stage import BlockError, Interrupted
from .worker import DONE, FAILED, STARTED, Job, Run, work

_DRAIN_S = 1.0
"""After a failure, how long the blocks downstream may go on with what they hold."""
_GRACE_S = 1.5
"""How long a block has to close, once the run is called off."""


class Supervisor:
    """Forks, so that blocks defined in a script or a notebook need no pickling."""

    def __init__(self, folder: Path, depth: int, hub_address: str | None) -> None:
        self._signals = signals = mmap.mmap(-1, 2)
        self._run = Run(
            os.getpid(), folder, depth, hub_address, lambda: signals[0] > 0, lambda: signals[1] > 0
        )
        self._processes: list[BaseProcess] = []
        self._working: dict[Connection, tuple[Job, BaseProcess]] = {}
        self._starting: set[str] = set()
        self._results: dict[str, Any] = {}
        self._error: Exception | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        for process in self._processes:
            process.kill()
        for process in self._processes:
            process.join()
        for report in self._working:
            report.close()

    def launch(self, job: Job) -> None:
        forking = multiprocessing.get_context("fork")
        ours, theirs = forking.Pipe(duplex=False)
        process = forking.Process(target=work, args=(job, self._run, theirs), name=job.name)
        # Blocked until the child has set its own handler.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            process.start()
            self._processes.append(process)
            self._working[ours] = job, process
            self._starting.add(job.name)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
            theirs.close()

    def result_of(self, chain: Sequence[Job]) -> Any:
        """Wait for the last job of the chain."""
        names = {job.name for job in chain}
        try:
            while self._error is None and not names <= self._results.keys():
                self._listen(None)
        except KeyboardInterrupt:
            self._call_off(chain)
            raise Interrupted(self._results.get(chain[-1].name)) from None
        if self._error is not None:
            self._wait_for({chain[-1].name}, _DRAIN_S)
            self._call_off(chain)
            raise self._error
        return self._results[chain[-1].name]

    def _call_off(self, chain: Sequence[Job]) -> None:
        self._signals[1] = 1
        # A block that is still compiling, or waits for the outside world, will not notice.
        attentive = {job.name for job in chain if job.inputs or not job.block.waits}
        self._wait_for(attentive - self._starting | {chain[-1].name}, _GRACE_S)

    def _wait_for(self, names: set[str], patience_s: float) -> None:
        deadline = time.monotonic() + patience_s
        while any(job.name in names for job, _ in self._working.values()) and time.monotonic() < deadline:
            self._listen(max(deadline - time.monotonic(), 0))

    def _listen(self, timeout_s: float | None) -> None:
        ready = wait(list(self._working), timeout_s)
        for report, (job, process) in list(self._working.items()):
            if report not in ready:
                continue
            try:
                kind, value = report.recv()
            except (EOFError, OSError):
                process.join(_GRACE_S)
                kind, value = FAILED, BlockError(job.name, _how_it_ended(process.exitcode))
            self._starting.discard(job.name)
            self._signals[0] = not self._starting
            if kind == DONE:
                self._results[job.name] = value
            elif kind == FAILED:
                self._error = self._error or value
            if kind != STARTED:
                del self._working[report]
                report.close()


def _how_it_ended(exit_code: int | None) -> str:
    if exit_code is not None and exit_code < 0:
        return f"was killed by signal {-exit_code} ({signal.strsignal(-exit_code)})"
    return f"ended early, with status {exit_code}"
