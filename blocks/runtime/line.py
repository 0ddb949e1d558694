"""A TCP line to another program, which notices when that program has vanished without closing it.

The reader's ZeroMQ socket sends heartbeats, and a sender drops a reader whose heartbeats stop. But ZeroMQ
cannot be left to wait for the answers. While a reader is busy and its queue is full it reads none, so it
would drop a sound sender with all that is on its way; and libzmq 4.3.5 aborts the process if the connection
breaks then. So the socket connects to this relay, which can tell a full queue from silence, and never hangs
up first.
"""

import selectors
import socket as sockets
import threading
from contextlib import suppress
from typing import Any

import zmq

from ..support.errors import InputError
from ..support.notices import say
from .addresses import check_tcp

HEARTBEAT_S = 0.2
"""Short, since a sender watches only from the first heartbeat on."""
SILENCE_S = 8.0
"""After this long, either end takes the other to be gone."""
_REDIAL_S = 0.1
_CHUNK_BYTES = 2**20


class Line:
    """Connects `socket` to an address: for TCP, at whichever of its host's IPv4 and IPv6 numbers answers."""

    def __init__(self, socket: zmq.Socket[Any], address: str) -> None:
        self._address, self._closed, self._is_silent = address, threading.Event(), False
        if address.startswith("ipc://"):  # the system closes it for a peer that is gone
            try:
                socket.connect(address)
            except zmq.ZMQError as error:
                raise InputError(
                    f"Cannot reach {address[:80]!r}: {error.strerror}. Check the address."
                ) from None
            return
        self._place = check_tcp(address)
        self._listener = sockets.create_server(("127.0.0.1", 0))
        self._listener.settimeout(_REDIAL_S)
        socket.heartbeat_ivl, socket.heartbeat_ttl = round(1000 * HEARTBEAT_S), round(1000 * SILENCE_S)
        socket.heartbeat_timeout = socket.handshake_ivl = 0
        socket.connect(f"tcp://127.0.0.1:{self._listener.getsockname()[1]}")
        threading.Thread(target=self._serve, daemon=True).start()

    def close(self) -> None:
        """After the socket."""
        self._closed.set()

    def _serve(self) -> None:
        with self._listener:
            while not self._closed.is_set():
                with suppress(OSError), self._listener.accept()[0] as near:
                    if far := self._dial():
                        self._relay(near, far)

    def _dial(self) -> sockets.socket | None:
        while not self._closed.is_set():
            try:
                far = sockets.create_connection(self._place, SILENCE_S / 2)
                if _is_served(far):
                    return far
                far.close()
                self._closed.wait(_REDIAL_S)
            except (sockets.gaierror, UnicodeError):
                self._report_silence("names an unknown host")
                self._closed.wait(10 * _REDIAL_S)
            except OSError:
                self._closed.wait(_REDIAL_S)
        return None

    def _relay(self, near: sockets.socket, far: sockets.socket) -> None:
        """Heartbeats go out in a thread of their own, and so also while `near` is full."""
        for end in (near, far):
            end.setsockopt(sockets.IPPROTO_TCP, sockets.TCP_NODELAY, 1)
            end.settimeout(None)
        outward = threading.Thread(target=_forward, args=(near, far), daemon=True)
        outward.start()
        with far:
            with suppress(OSError):
                self._bring_in(near, far)
            for end, how in ((far, sockets.SHUT_RDWR), (near, sockets.SHUT_WR)):
                with suppress(OSError):
                    end.shutdown(how)
            outward.join()

    def _bring_in(self, near: sockets.socket, far: sockets.socket) -> None:
        """Until either end hangs up, or the far one is silent."""
        chunk = memoryview(bytearray(_CHUNK_BYTES))
        with selectors.DefaultSelector() as selector:
            selector.register(far, selectors.EVENT_READ)
            while selector.select(SILENCE_S):
                if not (count := far.recv_into(chunk)):
                    return
                if self._is_silent:
                    self._is_silent = False
                    say(f"{self._address} answers again")
                near.sendall(chunk[:count])
            self._report_silence(f"has not answered for {SILENCE_S:g} s")

    def _report_silence(self, how: str) -> None:
        if not (self._is_silent or self._closed.is_set()):
            say(f"{self._address} {how}; trying again")
        self._is_silent = True


def _is_served(far: sockets.socket) -> bool:
    """A tunnel with nobody behind it accepts and hangs up, and an unused port can answer itself."""
    try:
        far.settimeout(SILENCE_S / 8)
        return bool(far.getsockname() != far.getpeername() and far.recv(1, sockets.MSG_PEEK))
    except OSError as error:
        return isinstance(error, TimeoutError)  # it may wait for us to speak first


def _forward(near: sockets.socket, far: sockets.socket) -> None:
    """Until ZeroMQ hangs up."""
    with suppress(OSError):
        while sent := near.recv(4096):
            with suppress(OSError):
                far.sendall(sent)
    with suppress(OSError):
        far.shutdown(sockets.SHUT_RDWR)
