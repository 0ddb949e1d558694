"""A block at work: its errors named, its load measured, its viewers served."""

import time
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..support.errors import InputError, NoSignalError, check_range
from ..support.notices import say
from .block import Block, Buffer, is_ours
from .system import usable_cores as usable_cores  # released scripts import it from here
from .telemetry import Viewers

MOST_WORKERS = 256
_LISTEN_INTERVAL_S = 0.05


class BlockError(RuntimeError):
    """A block raised or was killed. `block` names it, and a note has its traceback.

    >>> from bemrx import Block, Flowgraph
    >>> class Faulty(Block):
    ...     def generate(self):
    ...         yield 1 / 0
    >>> graph = Flowgraph()
    >>> graph.connect(Faulty())
    >>> try:
    ...     graph.run(inline=True)
    ... except BlockError as error:
    ...     print(error)
    Faulty failed: ZeroDivisionError: division by zero
    """

    def __init__(self, block: str, cause: str) -> None:
        super().__init__(block, cause)
        self.block, self.cause = block, cause

    def __str__(self) -> str:
        return f"{self.block} {self.cause}"


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a run. `result` is what the last block had so far, if it could still be asked.

    >>> from bemrx import Block, Flowgraph
    >>> class Impatient(Block):
    ...     def generate(self):
    ...         raise KeyboardInterrupt
    ...     def result(self):
    ...         return "so far"
    >>> graph = Flowgraph()
    >>> graph.connect(Impatient())
    >>> try:
    ...     graph.run(inline=True)
    ... except Interrupted as interruption:
    ...     print(interruption.result)
    so far
    """

    def __init__(self, result: Any) -> None:
        super().__init__()
        self.result = result


@dataclass(frozen=True)
class Parallel:
    """Copies of a block that keeps no state between buffers. Their results stay in order.

    >>> from bemrx import Flowgraph, Link, Receiver, Sink, Source
    >>> link, graph = Link.load("paper"), Flowgraph()
    >>> graph.connect(Source(link, subframes=5), Parallel(Receiver(link), workers=2), Sink(quiet=True))
    >>> graph.run().blocks
    5
    """

    block: Block
    workers: int

    def __post_init__(self) -> None:
        check_range("`workers`", self.workers, 1, MOST_WORKERS)


class Stage:
    def __init__(self, block: Block, name: str, viewers: Viewers | None, is_copy: bool = False) -> None:
        self._block, self._name, self._viewers = block, name, viewers
        self._busy_s, self._reported, self._listened = 0.0, time.monotonic(), 0.0
        self._streams = block.takes and {kind.split()[0] for kind in block.takes}
        # Counted for a user's block, but not for one of several workers, which sees only a share.
        self._samples_given = None if is_copy or is_ours(block) else 0
        block.viewers = viewers

    def start(self) -> None:
        with self._naming_errors():
            self._block.start()

    def generate(self) -> Iterator[Buffer]:
        return self._work(self._block.generate)

    def process(self, buffer: Buffer) -> Iterator[Buffer]:
        if self._streams and buffer.stream not in self._streams:
            wanted, self._streams = " or ".join(sorted(self._streams)), None
            say(f"{self._name} takes {wanted} but is given {buffer.stream!r}: its results may mean nothing")
        return self._work(self._block.process, buffer)

    def finish(self) -> Iterator[Buffer]:
        return self._work(self._block.finish)

    def close(self) -> None:
        self._block.viewers = None
        with self._naming_errors():
            self._block.close()

    def result(self) -> Any:
        with self._naming_errors():
            return self._block.result()

    def _work(self, step: Callable[..., Iterable[Buffer] | None], *given: Buffer) -> Iterator[Buffer]:
        """Each buffer as soon as it is made, since a block may let go of a long backlog at once."""
        try:
            began = self._resume()
            for buffer in step(*given) or ():
                if not isinstance(buffer, Buffer):
                    raise TypeError(f"it gave a {type(buffer).__name__}, and a block must yield Buffers")
                self._pause(began)
                yield buffer if self._samples_given is None else self._placed(buffer, self._samples_given)
                began = self._resume()
            self._pause(began)
        except Exception as error:
            raise name_error(self._name, error) from None

    def _resume(self) -> float | None:
        """The thread's clock, if somebody watches the load: reading it is a system call."""
        if self._viewers is None:
            return None
        if (now := time.monotonic()) > self._listened + _LISTEN_INTERVAL_S:
            self._serve(self._viewers, now)
        return time.thread_time() if self._viewers.are_present() else None

    def _pause(self, began: float | None) -> None:
        if began is not None:
            self._busy_s += time.thread_time() - began

    def _placed(self, buffer: Buffer, samples_given: int) -> Buffer:
        """Samples follow on from the last ones, for as long as the block leaves `first_sample` at 0."""
        if buffer.first_sample:
            self._samples_given = None
        elif shape := np.shape(buffer.arrays.get("samples", 0)):
            self._samples_given = samples_given + shape[-1]
            return replace(buffer, first_sample=samples_given)
        return buffer

    def _serve(self, viewers: Viewers, now: float) -> None:
        self._listened = now
        for settings in viewers.settings():
            self._block.control(settings)
        if not viewers.are_present():
            self._busy_s, self._reported = 0.0, now
        elif now > self._reported + 1:
            self._block.publish("load", {"block": self._name, "busy": self._busy_s / (now - self._reported)})
            self._busy_s, self._reported = 0.0, now

    @contextmanager
    def _naming_errors(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            raise name_error(self._name, error) from None


def name_error(block: str, error: Exception) -> Exception:
    """What users can cure stays as it is. For the rest, the traceback travels as a note."""
    if type(error) in (InputError, NoSignalError, BlockError):
        return error
    named = BlockError(block, f"failed: {type(error).__name__}: {error}")
    named.add_note("".join(traceback.format_exception(error)))
    return named
