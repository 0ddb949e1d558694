"""Sending samples as GNU Radio's ZeroMQ sinks do."""

import struct

import numpy as np
import zmq
from numpy.typing import NDArray

from ...runtime.addresses import bind, check_free, check_tcp, complete
from ...support.errors import InputError
from .messages import tag_header

_SOCKET_TYPES = {"push": zmq.PUSH, "pub": zmq.PUB, "rep": zmq.REP}
_QUEUED_MESSAGES = {"push": 16, "pub": 256, "rep": 16}
_MESSAGE_SAMPLES = 65536
_POLL_MS = 200
_PUB_LINGER_MS = 1000


class StreamSender:
    """The constructor only checks; `open` binds. PUSH and REP wait for the reader, PUB never does."""

    def __init__(self, address: str | int, socket: str, pass_tags: bool, key: str | None) -> None:
        self.address = complete(address)
        check_tcp(self.address, lowest_port=0)
        if socket not in _SOCKET_TYPES:
            raise InputError(f"{socket!r} is not a sink's socket. Choose one of {', '.join(_SOCKET_TYPES)}.")
        if key and socket != "pub":
            raise InputError("Only a pub socket has a key. Choose pub, or leave the key out.")
        self._kind, self._pass_tags = socket, pass_tags
        self._key = [key.encode()] if key else []
        self._context: zmq.Context[zmq.Socket[bytes]] | None = None
        check_free(self.address)

    def open(self) -> None:
        self._context = zmq.Context()
        self._socket = self._context.socket(_SOCKET_TYPES[self._kind])
        self._socket.sndhwm = _QUEUED_MESSAGES[self._kind]
        self._socket.maxmsgsize = 4096  # readers send only requests and subscriptions
        self.address = bind(self._socket, self.address)

    def send(self, samples: NDArray[np.complex64], first_sample: int) -> None:
        """The antennas of (antennas, samples) go as the elements of a vector."""
        sent = 0
        while sent < samples.shape[-1]:
            items = samples.T[sent : sent + self._wanted()].astype("<c8", copy=False)
            header = tag_header(first_sample + sent) if self._pass_tags else b""
            self._wait_for(zmq.POLLOUT)
            self._socket.send_multipart([*self._key, header + items.tobytes()])
            sent += len(items)

    def close(self, deliver: bool) -> None:
        """With `deliver`, waits until the reader has what is still queued."""
        if self._context is not None:
            context, self._context = self._context, None
            patience_ms = _PUB_LINGER_MS if self._kind == "pub" else -1
            context.destroy(linger=patience_ms if deliver else 0)

    def _wanted(self) -> int:
        """How many samples the next message may hold."""
        if self._kind != "rep":
            return _MESSAGE_SAMPLES
        self._wait_for(zmq.POLLIN)
        request = self._socket.recv_multipart()[0]
        return _MESSAGE_SAMPLES if len(request) < 4 else int(struct.unpack_from("<I", request)[0])

    def _wait_for(self, event: int) -> None:
        # In steps, so that a signal which another thread took is still noticed.
        while not self._socket.poll(_POLL_MS, event):
            pass
