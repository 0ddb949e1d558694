"""ZeroMQ addresses: as users write them, checked before use, and private to a run."""

import ipaddress
import os
import re
import secrets
import socket as sockets
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import zmq

from ..support.errors import InputError

_TCP = re.compile(r"tcp://([A-Za-z0-9][A-Za-z0-9_.-]*|\[[0-9A-Fa-f:.]+\]):([0-9]{1,5})")
_LONGEST_FOLDER = 60
"""A Unix socket's whole path must fit in about 104 bytes."""


def complete(address: str | int) -> str:
    """PORT means loopback, HOST:PORT means TCP, and the host * every interface, of IPv4 and IPv6."""
    place = str(address).strip().removeprefix("tcp://")
    if "://" in place:
        return place
    place = place if ":" in place else f"127.0.0.1:{place}"
    if place.startswith("*:"):
        place = ("[::]" if sockets.has_dualstack_ipv6() else "0.0.0.0") + place[1:]
    return f"tcp://{place}"


def has_ipc() -> bool:
    return sys.platform != "win32" and zmq.has("ipc")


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
        if not has_ipc():
            raise InputError(f"This system has no ipc:// sockets. In place of {address[:80]!r}, give a port.")
        return True
    host, _ = check_tcp(address, lowest_port=0)
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def listen(address: str) -> sockets.socket:
    """A plain listening socket."""
    host, port = _resolve(address)
    family = sockets.AF_INET6 if ":" in host else sockets.AF_INET
    try:
        return sockets.create_server(
            (host, port), family=family, dualstack_ipv6=host == "::" and sockets.has_dualstack_ipv6()
        )
    except OSError as error:
        raise _cannot_serve(address, error.errno) from None


def check_free(address: str) -> None:
    if not address.startswith("ipc://"):
        listen(address).close()
    elif (path := Path(address.removeprefix("ipc://"))).exists() and not path.is_socket():
        raise InputError(f"Cannot serve {address}: a file of that name exists. Choose another name.")
    elif _is_served(path):  # ZeroMQ would take it over
        raise InputError(f"Cannot serve {address}: another program serves it. Choose another name.")


def bind(socket: zmq.Socket[Any], address: str) -> str:
    """Returns the address, with the port that was chosen for port 0."""
    place = address
    if address.startswith("ipc://"):
        check_free(address)
    else:
        host, port = _resolve(address)
        socket.ipv6 = ":" in host
        place = f"tcp://[{host}]:{port}" if ":" in host else f"tcp://{host}:{port}"
    try:
        socket.bind(place)
    except zmq.ZMQError as error:
        raise _cannot_serve(address, error.errno) from None
    return socket.getsockopt_string(zmq.LAST_ENDPOINT)


def name_private_folder() -> Path:
    """Where a run's sockets will lie. It is made when the run starts."""
    parent = tempfile.gettempdir()
    is_too_long = has_ipc() and len(os.fsencode(parent)) > _LONGEST_FOLDER
    return Path("/tmp" if is_too_long else parent) / f"bemrx-{secrets.token_hex(6)}"


def private_address(folder: Path | None, name: str) -> str:
    """To be bound. Without ipc:// it is any port on loopback."""
    return f"ipc://{folder}/{name}" if folder and has_ipc() else "tcp://127.0.0.1:0"


def reserve_private_address(folder: Path, name: str) -> str:
    """One that can be told to others before it is bound."""
    if has_ipc():
        return private_address(folder, name)
    with listen(private_address(folder, name)) as listener:
        return f"tcp://127.0.0.1:{listener.getsockname()[1]}"


def _resolve(address: str) -> tuple[str, int]:
    """The host's number and the port. A name that has both kinds is served over IPv4."""
    host, port = check_tcp(address, lowest_port=0)
    try:
        found = sockets.getaddrinfo(host, port, type=sockets.SOCK_STREAM)
    except (OSError, UnicodeError):
        raise _cannot_serve(address, None) from None
    return str(min(found, key=lambda entry: entry[0] != sockets.AF_INET)[4][0]), port


def _is_served(path: Path) -> bool:
    """False also for the socket that a killed program has left."""
    if sys.platform != "win32":
        with suppress(OSError), sockets.socket(sockets.AF_UNIX) as probe:
            probe.settimeout(1)
            probe.connect(str(path))
            return True
    return False


def _cannot_serve(address: str, code: int | None) -> InputError:
    cause = zmq.strerror(code) if code and code > 0 else "unknown host"
    return InputError(f"Cannot serve {address}: {cause}. Choose another port or address.")
