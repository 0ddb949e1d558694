"""The PUSH and PULL sockets between the processes of one run.

Beside parallel workers there is a socket for each, and messages take them in turn, which keeps the order.
"""

import itertools
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import zmq

from . import wire
from .block import Buffer

QUEUED_MESSAGES = 3
QUEUED_LIVE_MESSAGES = 128
"""A source that cannot wait needs room to ride out a stall."""
_POLL_MS = 100
# Waking a process costs about as much as decoding a small slot, so fast streams share messages.
_BATCH_BUFFERS, _BATCH_BYTES, _BATCH_S = 32, 2**20, 0.02
_ALIGNMENT = 8
_NOTHING = "nothing"
"""Keeps a worker's turn when it has no output."""


class StoppedError(Exception):
    """The launcher has called the run off."""


class Inlet:
    def __init__(
        self, context: zmq.Context[Any], addresses: Sequence[str], depth: int, stopped: Callable[[], bool]
    ) -> None:
        self._sockets, self._stopped = [context.socket(zmq.PULL) for _ in addresses], stopped
        for socket, address in zip(self._sockets, addresses, strict=True):
            socket.rcvhwm, socket.rcvtimeo, socket.reconnect_ivl = depth, _POLL_MS, 10
            socket.connect(address)

    def messages(self) -> Iterator[list[Buffer]]:
        """Until the end of the stream."""
        turns = itertools.cycle(self._sockets)
        while (buffers := self._receive(next(turns)))[0].stream != wire.END:
            yield [buffer for buffer in buffers if buffer.stream != _NOTHING]

    def _receive(self, socket: zmq.Socket[Any]) -> list[Buffer]:
        while not self._stopped():
            try:
                return wire.decode(_unbundle(socket.recv(copy=False).buffer))
            except zmq.Again:
                continue
        raise StoppedError


class Outlet:
    """Holds buffers until `flush`, or until they fill a message. With no address it discards them."""

    def __init__(
        self, context: zmq.Context[Any], addresses: Sequence[str], depth: int, stopped: Callable[[], bool]
    ) -> None:
        self._sockets, self._stopped = [context.socket(zmq.PUSH) for _ in addresses], stopped
        for socket, address in zip(self._sockets, addresses, strict=True):
            socket.sndhwm, socket.sndtimeo, socket.sndbuf = depth, _POLL_MS, 2 * _BATCH_BYTES
            socket.bind(address)
        self._held: list[Buffer] = []
        self._held_bytes, self._held_since, self._turn = 0, 0.0, 0

    def wait_for_readers(self) -> None:
        for socket in self._sockets:
            while not socket.poll(_POLL_MS, zmq.POLLOUT):
                if self._stopped():
                    raise StoppedError

    def put(self, buffer: Buffer) -> None:
        if not self._held:
            self._held_since = time.monotonic()
        self._held.append(buffer)
        self._held_bytes += sum(array.nbytes for array in buffer.arrays.values())
        is_full = len(self._held) >= _BATCH_BUFFERS or self._held_bytes >= _BATCH_BYTES
        if is_full or time.monotonic() > self._held_since + _BATCH_S:
            self.flush()

    def flush(self) -> None:
        held, self._held, self._held_bytes = self._held, [], 0
        if held:
            self.send(held)

    def offer(self, buffer: Buffer) -> None:
        """Send it if there is room. If not, it is dropped, unless it turns out to be the stream's last."""
        self._held = [buffer]
        if self._sockets and self._sockets[self._turn].poll(0, zmq.POLLOUT):
            self.flush()

    def send(self, buffers: list[Buffer]) -> None:
        """As one message, waiting for room."""
        if not self._sockets:
            return
        for buffer in buffers:
            if "due" in buffer.tags:
                buffer.tags = buffer.tags | {"queued": time.monotonic()}
        socket, bundle = self._sockets[self._turn], _bundle(wire.encode(buffers or [Buffer(_NOTHING, 0)]))
        while True:
            if self._stopped():
                raise StoppedError
            try:
                socket.send(bundle, copy=False)
            except zmq.Again:
                continue
            break
        self._turn = (self._turn + 1) % len(self._sockets)

    def end(self) -> None:
        self.flush()
        for _ in self._sockets:
            self.send([Buffer(wire.END, 0)])


def _bundle(frames: Sequence[Any]) -> bytearray:
    """Many frames as one, after their count and sizes. Each frame would cost system calls on both sides."""
    sizes = [len(frame) if isinstance(frame, bytes) else frame.nbytes for frame in frames]
    pieces = [np.array([len(sizes), *sizes], np.int64).tobytes()]
    for frame, size in zip(frames, sizes, strict=True):
        pieces += [frame, bytes(-size % _ALIGNMENT)]
    return bytearray().join(pieces)


def _unbundle(bundle: memoryview) -> list[memoryview]:
    start = 8 * (1 + bundle[:8].cast("q")[0])
    frames = []
    for size in bundle[8:start].cast("q"):
        frames.append(bundle[start : start + size])
        start += size + -size % _ALIGNMENT
    return frames
