"""What one block's process does, from its start to its report."""

import gc
import io
import itertools
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum, auto
from multiprocessing.connection import Connection
from typing import Any

import zmq

from ..support.shared_bytes import SharedBytes
from . import memory
from .addresses import private_address
from .block import Block, Buffer
from .jobs import Job
from .parcel import Parcel, pack_answer
from .ports import Amount, Inlet, Outlet, StoppedError
from .stage import Stage, name_error
from .system import Heritage, obey_launcher, show_name
from .telemetry import Viewers

_WAIT_S = 0.005


class Word(Enum):
    """What a process and its launcher tell each other, each with a value."""

    BOUND = auto()  # a job's name and the address of its outlet, which the launcher passes on
    STARTED = auto()
    PRINTED = auto()  # the name of a standard stream, and text for it
    DONE = auto()  # the result
    FAILED = auto()  # the error
    BEGIN = auto()  # all have started
    WIND_UP = auto()  # the source stops, and the others pass on what they hold
    STOP = auto()


@dataclass(frozen=True)
class Run:
    """What all the processes of a run are told."""

    window: Amount
    hub_address: str | None
    shared: SharedBytes | None
    relays_text: bool
    """The launcher's standard streams are not the system's, as in a notebook, so text goes through it."""


class _Launcher:
    """As a block's process sees it."""

    def __init__(self, pipe: Connection) -> None:
        self._pipe, self._lock = pipe, threading.Lock()
        self.addresses: dict[str, str] = {}
        self.heard = {word: threading.Event() for word in Word}

    def listen(self) -> None:
        with suppress(EOFError, OSError):
            while True:
                word, value = self._pipe.recv()
                self.addresses.update([value] if word is Word.BOUND else [])
                self.heard[word].set()

    def tell(self, word: Word, value: Any = None) -> None:
        packed = pack_answer((word, value))
        with self._lock, suppress(OSError):
            self._pipe.send_bytes(packed)

    def stopped(self) -> bool:
        return self.heard[Word.STOP].is_set()

    def winds_up(self) -> bool:
        return self.heard[Word.WIND_UP].is_set()

    def wait_until(self, condition: Callable[[], bool]) -> None:
        while not condition():
            if self.stopped():
                raise StoppedError
            time.sleep(_WAIT_S)


class _RelayedText(io.TextIOBase):
    encoding = "utf-8"

    def __init__(self, name: str, launcher: _Launcher) -> None:
        self._name, self._launcher = name, launcher

    def write(self, text: str) -> int:
        self._launcher.tell(Word.PRINTED, (self._name, text))
        return len(text)


def work(name: str, parcel: Parcel, heritage: Heritage, pipe: Connection) -> None:
    """Report STARTED, then DONE or FAILED, and wait to be ended.

    Waiting keeps the sockets open until the blocks downstream have read everything.
    """
    watchdog, launcher, outlet = obey_launcher(heritage), _Launcher(pipe), None
    show_name(name)
    context: zmq.Context[Any] = zmq.Context()
    try:
        job, run = parcel.open(pipe)
        threading.Thread(target=launcher.listen, daemon=True).start()
        if run.relays_text:
            sys.stdout, sys.stderr = _RelayedText("stdout", launcher), _RelayedText("stderr", launcher)
        memory.arena = run.shared and memory.Arena(run.shared, job.memory)
        address = private_address(heritage.folder, str(job.memory.start))
        outlet = Outlet(context, address, job.outputs, run.window, launcher.stopped)
        launcher.tell(Word.BOUND, (name, outlet.address))
        viewers = Viewers(context, run.hub_address) if run.hub_address else None
        stage = Stage(job.block, name, viewers, job.is_copy)
        try:
            stage.start()
            gc.freeze()  # or each full collection would walk, and so copy, all that the launcher loaded
            launcher.tell(Word.STARTED)
            with suppress(StoppedError):
                _flow(job, stage, outlet, launcher, context)
        finally:
            stage.close()
        _flush_streams()
        launcher.tell(Word.DONE, None if job.outputs else stage.result())
    except Exception as error:
        launcher.tell(Word.FAILED, name_error(name, error))
        if outlet:
            with suppress(Exception):  # let what is already on its way be counted
                outlet.end()
    watchdog.join()


def _flow(job: Job, stage: Stage, outlet: Outlet, launcher: _Launcher, context: zmq.Context[Any]) -> None:
    stopped = launcher.stopped
    if job.inputs:
        launcher.wait_until(lambda: all(sender in launcher.addresses for sender, _ in job.inputs))
        inlets = [Inlet(context, launcher.addresses[sender], lane) for sender, lane in job.inputs]
        turns = itertools.cycle(inlets)
        while (message := next(turns).receive(stopped)) is not None:
            results = (result for buffer in message if not stopped() for result in stage.process(buffer))
            if job.is_copy:
                outlet.send(results)
            else:
                for result in results:
                    outlet.put(result)
                outlet.flush()
            message.clear()  # so that the next receipt frees its memory
        if any(inlet.has_ended_early for inlet in inlets):  # it can overtake the launcher's word
            launcher.heard[Word.WIND_UP].set()
    else:
        _generate(job.block, stage, outlet, launcher)
    for result in stage.finish() if job.winds_up or not launcher.winds_up() else ():
        outlet.put(result)
    outlet.end(is_early=launcher.winds_up())


def _generate(block: Block, stage: Stage, outlet: Outlet, launcher: _Launcher) -> None:
    if block.live:  # what comes before the others are ready would only be lost
        launcher.wait_until(launcher.heard[Word.BEGIN].is_set)
        outlet.wait_for_readers()
    for buffer in _until_wind_up(stage.generate(), outlet, launcher):
        if launcher.stopped():
            raise StoppedError
        if block.live:
            outlet.offer(buffer)
        elif block.waits:
            outlet.send([buffer])
        else:
            outlet.put(buffer)


def _until_wind_up(buffers: Iterator[Buffer], outlet: Outlet, launcher: _Launcher) -> Iterator[Buffer]:
    """A source may wait for ever for the outside world. While it does, another thread can end its stream."""
    outlet_in_use = threading.Lock()
    outlet_in_use.acquire()

    def end_stream() -> None:
        launcher.heard[Word.WIND_UP].wait()
        with outlet_in_use, suppress(StoppedError):
            outlet.end(is_early=True)

    threading.Thread(target=end_stream, daemon=True).start()
    while True:
        outlet_in_use.release()
        try:
            buffer = next(buffers, None)
        finally:
            outlet_in_use.acquire()
        if buffer is None or launcher.winds_up():
            return
        yield buffer


def _flush_streams() -> None:
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError, AttributeError):
            stream.flush()
