"""A block takes buffers and yields buffers. It never sees a socket."""

import functools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

from numpy.typing import NDArray

SAME, ALTERED, NOTHING = "same", "altered", "nothing"
"""What a block `gives` that passes its buffers on; that alters them but not their kind; that is a sink."""


@dataclass(slots=True)
class Buffer:
    """A piece of a stream: named arrays, tags of plain data, and where it lies in the stream.

    A radio's stream is "samples", with the array "samples": complex64, of shape (samples,) or (antennas,
    samples). A jump in `first_sample` is lost samples. Left at 0 throughout, the flowgraph counts it.

    >>> import numpy as np
    >>> Buffer("samples", 0, rate_hz=15.36e6, arrays={"samples": np.zeros(4096, np.complex64)}).first_sample
    0
    """

    stream: str
    sequence: int
    first_sample: int = 0
    rate_hz: float = 0.0
    arrays: dict[str, NDArray[Any]] = field(default_factory=dict)
    tags: dict[str, Any] = field(default_factory=dict)


class Audience(Protocol):
    def want(self, topic: str) -> bool: ...

    def offer(self, buffer: Buffer) -> None: ...


class Block:
    """One stage of a flowgraph. A source overrides `generate`, any other block `process`.

    The constructor checks its arguments and stays cheap, and `start` makes all that changes as buffers flow,
    so a block can run again. Arrays are sent without copies, so a block leaves alone those that it was given
    and those that it has yielded.

    >>> from dataclasses import replace
    >>> import numpy as np
    >>> class Double(Block):
    ...     def process(self, buffer):
    ...         yield replace(buffer, arrays=buffer.arrays | {"samples": 2 * buffer.arrays["samples"]})
    >>> [each.arrays for each in Double().process(Buffer("samples", 0, arrays={"samples": np.ones(2)}))]
    [{'samples': array([2., 2.])}]
    """

    takes: tuple[str, ...] | None = None
    """The kinds of stream that it can read, or None for any. A kind's first word is its buffers' `stream`."""
    gives: str | None = None
    """The kind of stream that it yields, or None to leave that unsaid."""
    live = False
    """Of a source: it cannot wait, so what the next block has no room for is dropped."""
    waits = True
    """Of a source: `generate` may wait for the outside world, so no buffer is held back to fill a message."""
    leads = True
    """Set by the flowgraph, of an end: `run` returns its result, and it alone draws on the terminal."""
    viewers: Audience | None = None
    """Set by the flowgraph, where it has telemetry."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if cls.__module__.startswith("bemrx."):
            _refuse_new_attributes(cls)

    @property
    def name(self) -> str:
        return type(self).__name__

    def start(self) -> None:
        """Open files and load kernels, in the block's own process, before any buffer flows."""

    def generate(self) -> Iterable[Buffer]:
        """Yield the whole stream."""
        raise NotImplementedError(f"{type(self).__name__} is first in its flowgraph but has no generate()")

    def process(self, buffer: Buffer) -> Iterable[Buffer]:
        """Yield what this buffer turns into."""
        raise NotImplementedError(f"{type(self).__name__} has an input but no process()")

    def finish(self) -> Iterable[Buffer]:
        """Yield what is still held at the end of the stream."""
        return ()

    def close(self) -> None:
        """Release what `start` opened. Called also after an interruption or a failure."""

    def result(self) -> Any:
        """What `Flowgraph.result` returns, where this block ends a branch."""
        return None

    def control(self, settings: Mapping[str, Any]) -> None:
        """Take settings changed by a viewer, between two buffers. Unknown ones are for other blocks."""

    def wants(self, topic: str) -> bool:
        """Whether a viewer listens and telemetry on this topic is due."""
        return self.viewers is not None and self.viewers.want(topic)

    def publish(
        self, topic: str, tags: dict[str, Any], arrays: dict[str, NDArray[Any]] | None = None
    ) -> None:
        """Offer telemetry to viewers. Never waits."""
        if self.viewers is not None:
            self.viewers.offer(Buffer(topic, 0, arrays=arrays or {}, tags=tags))


def is_ours(block: Block) -> bool:
    """As against one of a user's own class."""
    return type(block).__module__.startswith("bemrx.")


def _refuse_new_attributes(kind: Any) -> None:
    """Once one of our own blocks is made, a setting that it does not have would be set to no effect."""
    construct = kind.__init__

    @functools.wraps(construct)
    def construct_and_seal(block: Any, *arguments: Any, **options: Any) -> None:
        construct(block, *arguments, **options)
        block._is_sealed = type(block) is kind

    def set_known(block: Any, name: str, value: Any) -> None:
        if name[0] != "_" and vars(block).get("_is_sealed") and not hasattr(block, name):
            raise AttributeError(f"Setting {name} would have no effect. Make a new {block.name} with it.")
        object.__setattr__(block, name, value)

    kind.__init__ = construct_and_seal
    if "__setattr__" not in vars(kind):
        kind.__setattr__ = set_known
