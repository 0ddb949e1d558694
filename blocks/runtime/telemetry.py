"""Blocks publish to viewers, and viewers send settings back, through one hub. Nobody ever waits.

All the sockets are XPUB and XSUB, so subscriptions reach the blocks, which work only for a viewer that
is there, and settings travel the same way.
"""

import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import Any

import msgpack
import zmq

from ..support.errors import InputError
from . import wire
from .addresses import bind
from .block import Buffer
from .line import Line
from .peers import Peers
from .security import Access, guarded_context

INTERVAL_S = 0.2
_SUBSCRIBE, _UNSUBSCRIBE, _SETTINGS = b"\1", b"\0", b"S"
_LARGEST_SETTINGS = 4096
_QUEUED_MESSAGES = 64


def _socket(context: zmq.Context[Any], kind: int) -> zmq.Socket[bytes]:
    socket: zmq.Socket[bytes] = context.socket(kind)
    socket.linger, socket.hwm = 0, _QUEUED_MESSAGES
    socket.maxmsgsize = _LARGEST_SETTINGS if kind == zmq.XPUB else wire.MAX_FRAME_BYTES
    return socket


@contextmanager
def hub(inner_address: str, outer_addresses: Sequence[str], access: Access) -> Iterator[None]:
    """Relays in a thread of its own. Keys protect all but the first outer address, which is private."""
    with guarded_context(access.keys) as context, ExitStack() as stack:
        blocks, viewers = _socket(context, zmq.XSUB), _socket(context, zmq.XPUB)
        stack.enter_context(closing(Peers(viewers)))
        bind(blocks, inner_address)
        for address in outer_addresses:
            bind(viewers, address)
            if access.keys:
                access.keys.secure_server(viewers)
        steering, helm = context.socket(zmq.PAIR), context.socket(zmq.PAIR)
        steering.bind("inproc://hub")
        helm.connect("inproc://hub")
        relay = threading.Thread(
            target=zmq.proxy_steerable, args=(blocks, viewers, None, steering), daemon=True
        )
        relay.start()
        try:
            yield
        finally:
            helm.send(b"TERMINATE")
            relay.join()


class Viewers:
    """A block's end."""

    def __init__(self, context: zmq.Context[Any], hub_address: str) -> None:
        self._socket = _socket(context, zmq.XPUB)
        self._socket.connect(hub_address)
        self._subscriptions: set[bytes] = set()
        self._ticks: dict[str, int] = {}

    def are_present(self) -> bool:
        return bool(self._subscriptions)

    def want(self, topic: str) -> bool:
        """True once in each interval. The intervals are the same in all blocks."""
        if not self._subscriptions or self._ticks.get(topic) == (tick := int(time.monotonic() / INTERVAL_S)):
            return False
        self._ticks[topic] = tick
        return topic.encode().startswith(tuple(self._subscriptions))

    def offer(self, buffer: Buffer) -> None:
        self._socket.send_multipart([buffer.stream.encode(), *wire.encode([buffer])])

    def settings(self) -> Iterator[Mapping[str, Any]]:
        """What viewers have sent since the last call."""
        for _ in range(_QUEUED_MESSAGES):
            if not self._socket.poll(0):
                return
            message = self._socket.recv()
            kind, body = message[:1], message[1:]
            if kind == _SUBSCRIBE:
                self._subscriptions.add(body)
            elif kind == _UNSUBSCRIBE:
                self._subscriptions.discard(body)
            elif kind == _SETTINGS and (settings := _unpack_settings(body)):
                yield settings


def _unpack_settings(body: bytes) -> dict[str, Any]:
    with suppress(ValueError, TypeError, msgpack.UnpackException):
        if isinstance(settings := msgpack.unpackb(body), dict):
            return settings
    return {}


class Viewer:
    """A viewer's end, attached to one flowgraph or to several blocks."""

    def __init__(self, addresses: Sequence[str], access: Access | None = None) -> None:
        access = access or Access()
        addresses = [access.check(address) for address in addresses]
        self._context: zmq.Context[Any] = zmq.Context()
        self._socket = _socket(self._context, zmq.XSUB)
        if access.keys:
            access.keys.secure_client(self._socket)
        self._peers, self._lines = Peers(self._socket, " or ".join(addresses)), list[Line]()
        try:
            for address in addresses:
                self._lines.append(Line(self._socket, address))
        except InputError:
            self.close()
            raise
        self._socket.send(_SUBSCRIBE)

    def receive(self, timeout_s: float = 0.0) -> Buffer | None:
        """The next message, with its topic as the stream; None after that long a silence."""
        while self._socket.poll(round(1000 * timeout_s)):
            with suppress(wire.MalformedError, IndexError):
                return wire.decode(self._socket.recv_multipart()[1:])[0]
        return None

    def is_attached(self) -> bool:
        return self._peers.count() > 0

    def send(self, settings: Mapping[str, Any]) -> None:
        self._socket.send(_SETTINGS + msgpack.packb(settings))

    def close(self) -> None:
        self._peers.close()
        self._context.destroy(linger=0)
        for line in self._lines:
            line.close()
