"""The ZeroMQ connection to another program's output, kept alive."""

import time
from enum import Enum, auto

import zmq
from zmq.utils.monitor import recv_monitor_message

from ..support.notices import Notices
from .line import Line
from .peers import HANDSHAKE_FAILED, SURE_AFTER_FAILURES, monitor_of, turned_away_by
from .security import Keys
from .wire import MAX_FRAME_BYTES

# A DEALER speaks to REP as a REQ does, but may ask again when the peer has been restarted.
_SOCKET_TYPES = {"pull": zmq.PULL, "sub": zmq.SUB, "req": zmq.DEALER}
# srsRAN wants one byte. GNU Radio answers anything shorter than four with all that it has.
_REQUEST = [b"", b"\0"]
_QUEUED_MESSAGES = 16
# libzmq retries at once when the peer hangs up, but never when it has dropped the peer itself.
_RETRY_WITHIN_S = 0.25


class Event(Enum):
    CONNECTED = auto()  # what follows comes from a new connection
    OVERSIZE = auto()  # a message was past the cap
    MISMATCH = auto()  # the peer is not of the socket type that pairs with ours, or has other keys


class Connection:
    """Connects, whichever end starts first, and again after a break."""

    def __init__(
        self, address: str, socket: str = "pull", topic: str | None = None, keys: Keys | None = None
    ) -> None:
        self._address, self._kind, self._topic, self._keys = address, socket, topic, keys
        self._context, self._notices = zmq.Context(), Notices()
        self._failed_handshakes = 0
        self._connect()

    def _connect(self) -> None:
        self._socket = self._context.socket(_SOCKET_TYPES[self._kind])
        self._socket.linger = 0
        self._socket.rcvhwm = _QUEUED_MESSAGES
        self._socket.maxmsgsize = MAX_FRAME_BYTES
        if self._keys:
            self._keys.secure_client(self._socket)
        if self._kind == "sub":
            self._socket.subscribe((self._topic or "").encode())
        self._monitor = monitor_of(
            self._socket,
            zmq.EVENT_HANDSHAKE_SUCCEEDED
            | zmq.EVENT_DISCONNECTED
            | zmq.EVENT_CONNECT_RETRIED
            | HANDSHAKE_FAILED,
        )
        self._poller = zmq.Poller()
        self._poller.register(self._socket, zmq.POLLIN)
        self._poller.register(self._monitor, zmq.POLLIN)
        self._greeted = False
        self._hung_up_at: float | None = None
        self._line = Line(self._socket, self._address)

    def receive(self, timeout_s: float | None) -> list[memoryview] | Event | None:
        """The frames of the next message, or an event, or None after that long a silence."""
        deadline = None if timeout_s is None else time.monotonic() + timeout_s
        while True:
            wait_s = (
                _RETRY_WITHIN_S if deadline is None else min(deadline - time.monotonic(), _RETRY_WITHIN_S)
            )
            ready = dict(self._poller.poll(max(round(1000 * wait_s), 0)))
            if self._monitor in ready and (self._socket not in ready or not self._greeted):
                if event := self._watch():
                    return event
            elif self._socket in ready:
                return self._take()
            elif self._hung_up_at is not None and time.monotonic() > self._hung_up_at + _RETRY_WITHIN_S:
                event = Event.OVERSIZE if self._greeted else Event.MISMATCH
                self._disconnect()
                self._connect()
                return event
            elif wait_s <= 0:
                return None

    def close(self) -> None:
        self._disconnect()
        self._context.term()

    def _watch(self) -> Event | None:
        event = recv_monitor_message(self._monitor)["event"]
        self._hung_up_at = time.monotonic() if event == zmq.EVENT_DISCONNECTED else None
        if event == zmq.EVENT_CONNECT_RETRIED:
            self._greeted = False
        if event & HANDSHAKE_FAILED:
            self._failed_handshakes += 1
            if self._failed_handshakes == SURE_AFTER_FAILURES:
                self._notices.say(turned_away_by(self._address))
        if event != zmq.EVENT_HANDSHAKE_SUCCEEDED:
            return None
        self._greeted, self._failed_handshakes = True, 0
        self._request()
        return Event.CONNECTED

    def _take(self) -> list[memoryview]:
        frames = [frame.buffer for frame in self._socket.recv_multipart(copy=False)]
        self._request()
        return frames[1:] if self._kind == "req" and len(frames) > 1 else frames

    def _request(self) -> None:
        if self._kind == "req" and self._socket.poll(0, zmq.POLLOUT):
            self._socket.send_multipart(_REQUEST)

    def _disconnect(self) -> None:
        self._socket.disable_monitor()
        self._monitor.close(0)
        self._socket.close()
        self._line.close()
