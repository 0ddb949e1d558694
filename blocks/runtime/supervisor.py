"""Starts a process for each job, watches them, and leaves none behind."""

import signal
import sys
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any, Self

from .interrupts import interrupts_deferred, interrupts_held
from .jobs import Job
from .parcel import Parcel
from .stage import BlockError
from .system import Heritage, process_context
from .worker import Run, Word, work

_DRAIN_S = 1.0
"""After a failure or Ctrl-C, how long the blocks downstream may go on with what they hold."""
_GRACE_S = 1.5
"""How long a block has to close, once the run is called off."""


class Supervisor:
    """Puts what each job returns into `results`, by its name."""

    def __init__(self, folder: Path, run: Run, results: dict[str, Any]) -> None:
        self._folder, self._run, self._results = folder, run, results
        self._processes: list[BaseProcess] = []
        self._working: dict[Any, tuple[Job, BaseProcess]] = {}  # by its pipe
        self._starting: set[str] = set()
        self._failure: tuple[Job, Exception] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        for process in self._processes:
            process.kill()
        for process in self._processes:
            process.join()
        for pipe in self._working:
            pipe.close()

    def launch(self, jobs: Iterable[Job]) -> None:
        for pipe, parcel in [self._start(job) for job in jobs]:
            if parcel.packed:
                with suppress(OSError):  # it has died, which `_listen` will find
                    pipe.send_bytes(parcel.packed)

    def wait_for(self, jobs: Sequence[Job]) -> None:
        """Until these are done. Raises the first failure, or KeyboardInterrupt, after they have closed."""
        names = {job.name for job in jobs}
        try:
            while self._failure is None and not names <= self._results.keys():
                self._listen(None)
        except KeyboardInterrupt:
            if jobs[0].block.waits:  # its last samples may have come long ago, and be held still
                self._tell(self._working, Word.WIND_UP)
                self._linger(set(jobs[0].ends), _DRAIN_S)
            self._call_off(jobs)
            raise
        if self._failure is not None:
            culprit, error = self._failure
            self._linger(set(culprit.ends), _DRAIN_S)
            self._call_off(jobs)
            raise error

    def _start(self, job: Job) -> tuple[Any, Parcel]:
        context, parcel = process_context(), Parcel(job.name, (job, self._run))
        ours, theirs = context.Pipe()
        arguments = job.name, parcel, Heritage(self._folder), theirs
        process = context.Process(target=work, args=arguments, name=job.name)
        with theirs, interrupts_deferred(), interrupts_held():
            process.start()
            self._processes.append(process)
            self._working[ours] = job, process
            self._starting.add(job.name)
        return ours, parcel

    def _call_off(self, jobs: Sequence[Job]) -> None:
        self._tell(self._working, Word.STOP)
        # A block that is still compiling, or waits for the outside world, will not notice.
        attentive = {job.name for job in jobs if job.inputs or not job.block.waits}
        self._linger(attentive - self._starting | set(jobs[0].ends), _GRACE_S)

    def _linger(self, names: set[str], patience_s: float) -> None:
        deadline = time.monotonic() + patience_s
        while any(job.name in names for job, _ in self._working.values()) and time.monotonic() < deadline:
            self._listen(max(deadline - time.monotonic(), 0))

    def _listen(self, timeout_s: float | None) -> None:
        ready: list[Any] = wait(list(self._working), timeout_s)
        with interrupts_deferred():  # a word that is read and then lost would leave a block waiting
            for pipe in ready:
                self._read(pipe)

    def _read(self, pipe: Any) -> None:
        job, process = self._working[pipe]
        try:
            word, value = pipe.recv()
        except (EOFError, OSError):
            process.join(_GRACE_S)
            word, value = Word.FAILED, BlockError(job.name, _how_it_ended(process.exitcode))
        self._hear(job, word, value)
        if word in (Word.DONE, Word.FAILED):
            del self._working[pipe]
            pipe.close()

    def _hear(self, job: Job, word: Word, value: Any) -> None:
        if word is Word.BOUND:
            readers = [pipe for pipe, (other, _) in self._working.items() if job.name in dict(other.inputs)]
            self._tell(readers, word, value)
        elif word is Word.PRINTED:
            print(value[1], end="", file=getattr(sys, value[0]), flush=value[1].endswith(("\n", "\r")))
        elif word is Word.STARTED:
            self._starting.discard(job.name)
            self._tell(() if self._starting else self._working, Word.BEGIN)
        elif word is Word.DONE:
            self._results[job.name] = value
        else:
            self._failure = self._failure or (job, value)

    def _tell(self, pipes: Iterable[Any], word: Word, value: Any = None) -> None:
        for pipe in pipes:
            with suppress(OSError):
                pipe.send((word, value))


def _how_it_ended(exit_code: int | None) -> str:
    if exit_code is not None and exit_code < 0:
        return f"was killed by signal {-exit_code} ({signal.strsignal(-exit_code)})"
    return f"ended early, with status {exit_code}"
