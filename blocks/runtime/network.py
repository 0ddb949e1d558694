"""Blocks that carry a stream between programs, on one host or several. Either may start first."""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, suppress

import zmq

from ..support.errors import check_range
from ..support.notices import Notices
from . import wire
from .addresses import bind, check_free
from .block import NOTHING, Block, Buffer
from .connection import Connection, Event
from .peers import Peers
from .security import Access, guarded_context

_POLL_MS = 100
_QUEUED_MESSAGES = 16
_QUEUED_LIVE_MESSAGES = 128


class NetworkSource(Block):
    """Yields the stream that a `NetworkSink` or `bemrx block` serves at `address`, and outlasts a break.

    It refuses and counts what is malformed, and each buffer for which `check` raises ValueError.

    >>> from bemrx import Flowgraph, Link, Receiver, Sink
    >>> graph = Flowgraph()
    >>> graph.connect(NetworkSource(5602), Receiver(Link.load("paper")), Sink())
    """

    def __init__(
        self, address: str | int, access: Access | None = None, check: Callable[[Buffer], None] | None = None
    ) -> None:
        self._access, self._check = access or Access(), check
        self._address = self._access.check(address)
        self._connection: Connection | None = None
        self._notices = Notices()
        self.refused_messages = self._passed_on = 0

    def start(self) -> None:
        self.refused_messages = self._passed_on = 0
        self._connection = Connection(self._address, keys=self._access.keys)

    def generate(self) -> Iterator[Buffer]:
        while self._connection:
            for buffer in self._interpret(self._connection.receive(None)):
                if buffer.stream == wire.END:
                    return
                if unreported := self.refused_messages - self._passed_on:
                    buffer.tags["refused_messages"] = buffer.tags.get("refused_messages", 0) + unreported
                    self._passed_on = self.refused_messages
                yield buffer

    def close(self) -> None:
        if self._connection:
            self._connection.close()

    def _interpret(self, received: list[memoryview] | Event | None) -> list[Buffer]:
        if received is Event.MISMATCH:
            self._notices.say(f"{self._address} is not a block's output, or has other keys; trying again")
        try:
            if received is Event.OVERSIZE:
                raise wire.MalformedError(
                    f"a frame of it is past the cap of {wire.MAX_FRAME_BYTES >> 20} MiB; reconnecting"
                )
            buffers = wire.decode(received) if isinstance(received, list) else []
            for buffer in buffers:
                if self._check and buffer.stream != wire.END:
                    self._check(buffer)
        except (ValueError, TypeError, LookupError) as error:
            self.refused_messages += 1
            self._notices.say(f"refused a message from {self._address}: {error}")
            return []
        return buffers


class NetworkSink(Block):
    """Serves a stream to one reader, and waits for it unless the stream is live.

    A reader that was killed may have taken the end of the stream with it. So after its reader has gone,
    the block stays for `linger_s` to tell a successor. `address` is a port on loopback, or "HOST:PORT".

    >>> from bemrx import Flowgraph, Link, Source
    >>> graph = Flowgraph()
    >>> graph.connect(Source(Link.load("paper"), subframes=100), NetworkSink(0))
    """

    gives = NOTHING

    def __init__(self, address: str | int, access: Access | None = None, linger_s: float = 10.0) -> None:
        check_range("`linger_s`", linger_s, 0, 1e6)
        self._access, self._linger_s = access or Access(), linger_s
        self.address = self._access.check(address)
        check_free(self.address)
        self._resources, self._ended = ExitStack(), False

    def start(self) -> None:
        context = self._resources.enter_context(guarded_context(self._access.keys))
        self._socket = context.socket(zmq.PUSH)
        self._socket.sndhwm, self._socket.maxmsgsize = _QUEUED_MESSAGES, 4096
        if self._access.keys:
            self._access.keys.secure_server(self._socket)
        self._readers = self._resources.enter_context(closing(Peers(self._socket)))
        self.address = bind(self._socket, self.address)
        self._readers.reports_losses, self._ended = True, False

    def process(self, buffer: Buffer) -> Iterable[Buffer]:
        if "due" in buffer.tags:
            # Only once: libzmq crashes if this is set while a connection is ending.
            if self._socket.sndhwm != _QUEUED_LIVE_MESSAGES:
                self._socket.sndhwm = _QUEUED_LIVE_MESSAGES
            buffer.tags = buffer.tags | {"queued": time.monotonic()}
        frames = wire.encode([buffer])
        while True:
            with suppress(zmq.Again):
                self._socket.send_multipart(frames, zmq.NOBLOCK, copy=False)
                return ()
            if "due" in buffer.tags:
                return ()
            self._socket.poll(_POLL_MS, zmq.POLLOUT)

    def finish(self) -> Iterable[Buffer]:
        self._readers.reports_losses = False
        self._announce_end(patience_s=math.inf)
        self._ended = True
        return ()

    def close(self) -> None:
        with self._resources:
            while self._ended and self._announce_end(self._linger_s):
                pass

    def _announce_end(self, patience_s: float) -> bool:
        """Repeat it until the reader hangs up. False if no reader came for that long."""
        deadline = time.monotonic() + patience_s
        while not self._readers.count():
            if time.monotonic() >= deadline:
                return False
            self._readers.wait(_POLL_MS)
        while self._readers.count():
            with suppress(zmq.Again):
                self._socket.send_multipart(wire.encode([Buffer(wire.END, 0)]), zmq.NOBLOCK)
            self._readers.wait(_POLL_MS)
        return True
