"""The ZeroMQ sockets between the processes of one run.

A sender binds one ROUTER, and each reader connects a DEALER under a secret name: its lane. Readers answer
with receipts, which say how far they have come and what shared memory they have let go. A sender stays within
a window of that, so the slowest reader sets the pace. Parallel workers take messages in turn, which keeps
their order.
"""

import itertools
import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import msgpack
import zmq

from .addresses import bind
from .batch import Batch, unpack
from .block import Buffer


class Amount(NamedTuple):
    buffers: int
    array_bytes: int

    def is_reached(self, buffers: float, array_bytes: float) -> bool:
        return buffers >= self.buffers or array_bytes >= self.array_bytes


# Waking a process costs about as much as decoding a small slot, so fast streams share messages and receipts.
_BATCH, _BATCH_S = Amount(32, 6 * 2**20), 0.02
_RECEIPT_AFTER = Amount(64, 6 * 2**20)
WINDOW = Amount(160, 10 * 2**20)
LIVE_WINDOW = Amount(512, 128 * 2**20)
"""A source that cannot wait needs room to ride out a stall."""
_POLL_MS = 100
_END, _EARLY_END = b"", b"\0"


class StoppedError(Exception):
    """The launcher has called the run off."""


class Inlet:
    """One lane, at its reader."""

    def __init__(self, context: zmq.Context[Any], address: str, lane: bytes) -> None:
        self._socket = context.socket(zmq.DEALER)
        self._socket.routing_id, self._socket.hwm, self._socket.rcvtimeo = lane, 0, _POLL_MS
        self._socket.connect(address)
        self._buffers = self._array_bytes = 0
        self._numbers = itertools.count()
        self._released: deque[int] = deque()
        self.has_ended_early = False
        self._send_receipt()

    def receive(self, stopped: Callable[[], bool]) -> list[Buffer] | None:
        """None at the end of the stream."""
        if _RECEIPT_AFTER.is_reached(self._buffers, self._array_bytes):
            self._send_receipt()
        while not stopped():
            try:
                message = self._socket.recv(copy=False).buffer
            except zmq.Again:
                continue
            if message in (_END, _EARLY_END):
                self.has_ended_early = message == _EARLY_END
                return None
            buffers, array_bytes = unpack(message, self._released.append, self._numbers)
            self._buffers += len(buffers) or 1
            self._array_bytes += array_bytes
            return buffers
        raise StoppedError

    def _send_receipt(self) -> None:
        released = [self._released.popleft() for _ in range(len(self._released))]
        self._socket.send(msgpack.packb((self._buffers, self._array_bytes, released)))
        self._buffers = self._array_bytes = 0


class _Lane:
    """At the sender: what the reader has not yet given a receipt for."""

    def __init__(self, name: bytes) -> None:
        self.name, self.is_open = name, False
        self.buffers = self.array_bytes = 0
        self.lent: dict[int, object] = {}
        self.numbers = itertools.count()
        """For the shared arrays. The reader counts them too."""

    def is_full(self, window: Amount, share: float = 1.0) -> bool:
        return not self.is_open or window.is_reached(self.buffers / share, self.array_bytes / share)


class Outlet:
    """Holds buffers until `flush`, or until they fill a message. With no reader it discards them.

    `readers` has the lanes of each block that reads: one, or one for each of its workers.
    """

    def __init__(
        self,
        context: zmq.Context[Any],
        address: str,
        readers: Sequence[Sequence[bytes]],
        window: Amount,
        stopped: Callable[[], bool],
    ) -> None:
        self._readers = [deque(map(_Lane, lanes)) for lanes in readers]
        self._lanes = {lane.name: lane for lanes in self._readers for lane in lanes}
        self._window, self._stopped = window, stopped
        self._batch, self._held_since = Batch(), 0.0
        self._dropped: Buffer | None = None
        if readers:
            self._socket = context.socket(zmq.ROUTER)
            self._socket.hwm, self._socket.rcvtimeo, self._socket.maxmsgsize = 0, _POLL_MS, 2**20
            address = bind(self._socket, address)
        self.address = address

    def wait_for_readers(self) -> None:
        while not all(lane.is_open for lane in self._lanes.values()):
            self._take_receipt()

    def put(self, buffer: Buffer) -> None:
        if not self._readers:
            return
        batch, now = self._batch, time.monotonic()
        if not batch.count:
            self._held_since = now
        batch.add(buffer)
        if _BATCH.is_reached(batch.count, batch.array_bytes) or now > self._held_since + _BATCH_S:
            self.send()

    def flush(self) -> None:
        if self._batch.count:
            self.send()

    def offer(self, buffer: Buffer) -> None:
        """Send it if there is room. If not, it is dropped, unless it turns out to be the stream's last.

        So is all that follows until half the window is free, since each gap costs the readers work too.
        """
        share = 1.0 if self._dropped is None else 0.5
        self._dropped = None if self._has_room(share) else buffer
        if self._dropped is None:
            self.send([buffer])

    def send(self, buffers: Iterable[Buffer] = ()) -> None:
        """What is held and these, as one message even if it is empty. Waits for room."""
        if not self._readers:
            return
        batch, self._batch = self._batch, Batch()
        for buffer in buffers:
            batch.add(buffer)
        message = batch.seal()
        while not self._has_room():
            self._take_receipt()
        for lanes in self._readers:
            lane = lanes[0]
            self._post(lane, message)
            for array in batch.lent:
                lane.lent[next(lane.numbers)] = array
            lane.buffers += batch.count or 1
            lane.array_bytes += batch.array_bytes
            lanes.rotate(-1)

    def end(self, is_early: bool = False) -> None:
        if self._dropped is not None:
            self.put(self._dropped)
        self.flush()
        self.wait_for_readers()
        for lane in self._lanes.values():
            self._post(lane, _EARLY_END if is_early else _END)

    def _post(self, lane: _Lane, message: bytes | bytearray) -> None:
        self._socket.send(lane.name, zmq.SNDMORE)
        self._socket.send(message, copy=False)

    def _has_room(self, share: float = 1.0) -> bool:
        """Receipts are read only when they are due, since looking for them costs system calls."""
        for lane in (lanes[0] for lanes in self._readers):
            while lane.is_full(WINDOW) or lane.is_full(self._window, share):
                if not self._socket.get(zmq.EVENTS) & zmq.POLLIN:
                    break
                self._take_receipt()
            if lane.is_full(self._window, share):
                return False
        return True

    def _take_receipt(self) -> None:
        if self._stopped():
            raise StoppedError
        try:
            name, receipt, *_ = self._socket.recv_multipart()
        except zmq.Again:
            return
        if lane := self._lanes.get(name):
            buffers, array_bytes, released = msgpack.unpackb(receipt)
            lane.is_open = True
            lane.buffers -= buffers
            lane.array_bytes -= array_bytes
            for number in released:
                lane.lent.pop(number, None)
