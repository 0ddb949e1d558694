"""ZeroMQ CURVE between hosts, with one key pair that they all share."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import zmq

from ..support.errors import InputError
from ..support.outputs import check_writable
from ..support.text import printable, read_text
from .addresses import complete, is_local


@dataclass(frozen=True)
class Keys:
    public: bytes
    secret: bytes = field(repr=False)

    @classmethod
    def create(cls, path: Path, overwrite: bool = False) -> Self:
        """A new pair, in a ZeroMQ certificate that only its owner can read."""
        check_writable(path, overwrite)
        public, secret = zmq.curve_keypair()
        if path.is_file():
            path.unlink()
        with os.fdopen(
            os.open(path, os.O_WRONLY | os.O_CREAT | getattr(os, "O_BINARY", 0), 0o600), "wb"
        ) as file:
            file.write(b'curve\n    public-key = "%s"\n    secret-key = "%s"\n' % (public, secret))
        return cls(public, secret)

    @classmethod
    def load(cls, path: str | Path) -> Self:
        lines = (line.partition("=") for line in read_text(path).split("\n"))
        values = {name.strip(): value.strip().strip('"').encode() for name, _, value in lines}
        try:
            return cls(zmq.curve_public(values["secret-key"]), values["secret-key"])
        except (KeyError, ValueError, zmq.ZMQError):
            raise InputError(
                printable(f"{path} holds no CURVE keys. Make some with: bemrx keys FILE")
            ) from None

    def secure_client(self, socket: zmq.Socket[Any]) -> None:
        socket.curve_serverkey = socket.curve_publickey = self.public
        socket.curve_secretkey = self.secret

    def secure_server(self, socket: zmq.Socket[Any]) -> None:
        """In a context that `guarded_context` made."""
        socket.curve_secretkey, socket.curve_server = self.secret, True

    def callback(self, domain: str, key: bytes) -> bool:
        """pyzmq asks this whether a client may enter."""
        return key == self.public


class Access:
    """How sockets that other programs can reach are protected. By default only loopback is allowed.

    `keys` is the file that `bemrx keys` wrote, and `open` allows other hosts with no protection.

    >>> Access(open=True).check("bench:5601")
    'tcp://bench:5601'
    """

    def __init__(self, keys: Keys | str | Path | None = None, open: bool = False) -> None:
        self.keys, self.open = Keys.load(keys) if isinstance(keys, str | Path) else keys, open

    def check(self, address: str | int) -> str:
        """The full address, if it may be used."""
        address = complete(address)
        if not (is_local(address) or self.keys or self.open):
            raise InputError(
                f"{address} is not on loopback, so it needs keys. Run `bemrx keys FILE` and give it "
                "as `keys` on every host, or pass `open=True` to run with no protection."
            )
        return address


@contextmanager
def guarded_context(keys: Keys | None) -> Iterator[zmq.Context[Any]]:
    """A context whose CURVE servers admit only those keys. Knowing the public key alone is not enough."""
    context: zmq.Context[Any] = zmq.Context()
    guard = None
    if keys:
        from zmq.auth.thread import ThreadAuthenticator

        guard = ThreadAuthenticator(context)
        guard.start()
        guard.configure_curve_callback("*", keys)
    try:
        yield context
    finally:
        if guard:
            guard.stop()
        context.destroy(linger=0)
