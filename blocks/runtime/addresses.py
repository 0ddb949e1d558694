"""ZeroMQ addresses: as users write them, checked before use, and private to a run."""

import ipaddress
import re
import secrets
import socket as sockets
import tempfile
from pathlib import Path
from typing import Any

import zmq

from ..support.errors import InputError

_TCP = re.compile(r"tcp://([A-Za-z0-9][A-Za-z0-9_.-]*|\[[0-9A-Fa-f:.]+\]):([0-9]{1,5})")
_LONGEST_FOLDER = 60
"""A Unix socket's whole path must fit in about 104 bytes."""


def complete(address: str | int) -> str:
    """PORT means loopback, and HOST:PORT means TCP."""
    place = str(address).strip().removeprefix("tcp://")
    if "://" in place:
        return place
    place = place if ":" in place else f"127.0.0.1:{place}"
    return "tcp://" + re.sub(r"^\*:", "0.0.0.0:", re.sub("^localhost:", "127.0.0.1:", place))


def check_tcp(address: str, lowest_port: int = 1) -> tuple[str, int]:
    """The host and the port."""
    match = _TCP.fullmatch(address)
    if not match or not lowest_port <= int(match[2]) <= 65535:
        raise InputError(
            f"{address[:80]!r} is not an address. Write tcp://HOST:PORT, as in tcp://127.0.0.1:5555."
        )
    return match[1].strip("[]"), int(match[2])


def is_local(address: str) -> bool:
    """Whether only this machine can reach it."""
    if address.startswith("ipc://"):
        return True
    host, _ = check_tcp(address, lowest_port=0)
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def listen(address: str) -> sockets.socket:
    """A plain listening socket."""
    host, port = check_tcp(address, lowest_port=0)
    try:
        return sockets.create_server(
            (host, port), family=sockets.AF_INET6 if ":" in host else sockets.AF_INET
        )
    except OSError as error:
        raise _cannot_serve(address, error.errno) from None


def check_free(address: str) -> None:
    if not address.startswith("ipc://"):
        listen(address).close()
    elif (path := Path(address.removeprefix("ipc://"))).exists() and not path.is_socket():
        raise InputError(f"Cannot serve {address}: a file of that name exists. Choose another name.")


def bind(socket: zmq.Socket[Any], address: str) -> str:
    """Returns the address, with the port that was chosen for port 0."""
    socket.ipv6 = "[" in address
    try:
        socket.bind(address)
    except zmq.ZMQError as error:
        raise _cannot_serve(address, error.errno) from None
    return socket.getsockopt_string(zmq.LAST_ENDPOINT)


def name_private_folder() -> Path:
    """Where a run's sockets will lie. It is made when the run starts."""
    parent = tempfile.gettempdir()
    return (
        Path(parent if len(parent.encode()) <= _LONGEST_FOLDER else "/tmp") / f"bemrx-{secrets.token_hex(6)}"
    )


def _cannot_serve(address: str, code: int | None) -> InputError:
    cause = zmq.strerror(code) if code and code > 0 else "unknown host"
    return InputError(f"Cannot serve {address}: {cause}. Choose another port or address.")
