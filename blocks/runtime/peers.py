"""How many programs are connected to a socket."""

from typing import Any

import zmq
from zmq.utils.monitor import recv_monitor_message

_EVENTS = (
    zmq.EVENT_HANDSHAKE_SUCCEEDED
    | zmq.EVENT_DISCONNECTED
    | zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
)


class Peers:
    """Ask now and then: unread events would in the end stall ZeroMQ's thread."""

    def __init__(self, socket: zmq.Socket[Any]) -> None:
        self._monitor = socket.get_monitor_socket(_EVENTS)
        self._count, self._turned_away = 0, False

    def count(self) -> int:
        """Connections that got through their handshake and are still open."""
        while self._monitor.poll(0):
            event = recv_monitor_message(self._monitor)["event"]
            if event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
                self._count += 1
            elif event == zmq.EVENT_DISCONNECTED and not self._turned_away:
                self._count = max(self._count - 1, 0)
            self._turned_away = event not in (zmq.EVENT_HANDSHAKE_SUCCEEDED, zmq.EVENT_DISCONNECTED)
        return self._count

    def wait(self, timeout_ms: int) -> None:
        """For a change."""
        self._monitor.poll(timeout_ms)
