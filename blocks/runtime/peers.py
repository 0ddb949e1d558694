"""Who is connected to a socket, and a line for each who fails to be."""

import secrets
import threading
from typing import Any

import zmq
from zmq.utils.monitor import recv_monitor_message

from ..support.notices import Notices, say

_REFUSED = zmq.EVENT_HANDSHAKE_FAILED_AUTH | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
HANDSHAKE_FAILED = _REFUSED | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
SURE_AFTER_FAILURES = 5
"""A server with other keys just hangs up. So does one that is ending, but not again and again."""
_OPENED = zmq.EVENT_ACCEPTED | zmq.EVENT_CONNECTED
_CHANGES = _OPENED | zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED | zmq.EVENT_MONITOR_STOPPED


def monitor_of(socket: zmq.Socket[Any], events: int) -> zmq.Socket[bytes]:
    """Its queue has no limit, since a full one would stall ZeroMQ's thread, and with it `close`."""
    address = f"inproc://monitor-{secrets.token_hex(8)}"
    socket.monitor(address, events)
    monitor: zmq.Socket[bytes] = socket.context.socket(zmq.PAIR)
    monitor.rcvhwm = 0
    monitor.connect(address)
    return monitor


def turned_away_by(address: str) -> str:
    return f"{address} refuses the handshake: give both ends the same `keys`; trying again"


class Peers:
    """Watches from a thread of its own, since a block may be busy for long. Close it before the socket.

    `server` is the address that the socket connects to, and None for a socket that binds.
    """

    def __init__(self, socket: zmq.Socket[Any], server: str | None = None) -> None:
        self.reports_losses = False
        self._socket, self._server, self._notices = socket, server, Notices()
        self._open = self._greeted = self._failures = 0
        self._has_lost, self._changed = False, threading.Event()
        monitor = monitor_of(socket, _CHANGES | HANDSHAKE_FAILED)
        self._thread = threading.Thread(target=self._watch, args=(monitor,), daemon=True)
        self._thread.start()

    def count(self) -> int:
        """Connections that got through their handshake and are still open."""
        return self._greeted

    def wait(self, timeout_ms: int) -> None:
        """For a change."""
        self._changed.wait(timeout_ms / 1000)
        self._changed.clear()

    def close(self) -> None:
        if self._thread.is_alive():
            self._socket.monitor(None, 0)
            self._thread.join()

    def _watch(self, monitor: zmq.Socket[bytes]) -> None:
        with monitor:
            while (message := recv_monitor_message(monitor))["event"] != zmq.EVENT_MONITOR_STOPPED:
                before, address = self._greeted, message["endpoint"].decode(errors="replace")
                self._take(message["event"], address)
                if self._greeted != before:
                    self._changed.set()
                    self._report_change(address)

    def _take(self, event: int, address: str) -> None:
        if event & _OPENED:
            self._open += 1
        elif event == zmq.EVENT_DISCONNECTED:  # it does not say whether that peer was greeted
            self._open = max(self._open - 1, 0)
            self._greeted = min(self._greeted, self._open)
        elif event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
            self._greeted, self._failures = self._greeted + 1, 0
        elif self._server:
            self._failures += 1
            if event & _REFUSED or self._failures == SURE_AFTER_FAILURES:
                self._notices.say(turned_away_by(self._server))
        elif event & _REFUSED:
            self._notices.say(f"turned a peer away from {address}: give both ends the same `keys`")

    def _report_change(self, address: str) -> None:
        if self._greeted and self._has_lost:
            say(f"{address} has a reader again")
        self._has_lost = self.reports_losses and not self._greeted
        if self._has_lost:
            say(f"the reader of {address} has gone or has stopped answering; waiting for it")
