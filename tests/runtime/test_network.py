"""Peers that fail quietly. The heartbeats run ten times as fast as they do for users."""

import itertools
import socket
import threading
import time
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import pytest
import zmq

from bemrx import Buffer, InputError
from bemrx.runtime import line
from bemrx.runtime.addresses import check_free, check_tcp, complete
from bemrx.runtime.connection import Connection
from bemrx.runtime.network import NetworkSink, NetworkSource
from bemrx.runtime.peers import monitor_of
from bemrx.runtime.security import Access, Keys
from bemrx.runtime.telemetry import Viewer, hub
from tests.support import PATIENCE_S, free_addresses, until


@pytest.fixture(autouse=True)
def quick_heartbeats(monkeypatch):
    monkeypatch.setattr(line, "HEARTBEAT_S", line.HEARTBEAT_S / 10)
    monkeypatch.setattr(line, "SILENCE_S", line.SILENCE_S / 10)


@pytest.fixture
def said(capsys):
    lines = []
    return lambda: lines.append(capsys.readouterr().err) or "".join(lines)


def in_thread(function, *arguments):
    thread = threading.Thread(target=function, args=arguments, daemon=True)
    thread.start()
    return thread


class Relay:
    """Forwards while `is_open` is set, and otherwise holds everything, a closing too."""

    def __init__(self, address):
        self._listener, self._target = socket.create_server(("127.0.0.1", 0)), check_tcp(address)
        self.port, self.is_open = self._listener.getsockname()[1], threading.Event()
        self.is_open.set()
        in_thread(self._accept)

    def close(self):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                in_thread(self._join, self._listener.accept()[0])

    def _join(self, near):
        self.is_open.wait()
        with near, suppress(OSError), socket.create_connection(self._target) as far:
            back = in_thread(self._forward, far, near)
            self._forward(near, far)
            back.join()

    def _forward(self, source, target):
        with suppress(OSError):
            while (chunk := source.recv(65536)) and self.is_open.wait():
                target.sendall(chunk)
        self.is_open.wait()
        with suppress(OSError):
            target.shutdown(socket.SHUT_RDWR)


def serving(sink, goes_on, **tags):
    def serve():
        with closing(sink):
            for sequence in itertools.takewhile(goes_on, range(10**5)):
                sink.process(Buffer("numbers", sequence, arrays={"x": np.zeros(2**14)}, tags=tags))
            sink.finish()

    sink.start()
    return in_thread(serve)


def reading(source):
    with closing(source):
        source.start()
        for buffer in source.generate():
            yield buffer.sequence


@pytest.mark.parametrize("tags", [{}, {"due": 0.0}])
def test_a_line_that_falls_silent_is_reported_at_both_ends_and_goes_on_when_it_returns(said, tags):
    sink, received = NetworkSink(0, linger_s=0), []
    done = threading.Event()
    sender = serving(sink, lambda _: not done.wait(0.005), **tags)
    with closing(Relay(sink.address)) as relay:
        reader = in_thread(lambda: [received.append(n) for n in reading(NetworkSource(relay.port))])
        until(lambda: len(received) > 30)
        relay.is_open.clear()
        until(lambda: "has not answered" in said() and "has stopped answering" in said())
        before = len(received)
        relay.is_open.set()
        until(lambda: len(received) > before + 50)
        done.set()
        for thread in (sender, reader):
            thread.join(PATIENCE_S)
    assert ("answers again" in said(), "has a reader again" in said(), sender.is_alive()) == (
        True,
        True,
        False,
    )
    assert received == sorted(set(received))


def test_a_tunnel_with_nobody_behind_it_is_not_taken_for_other_keys(said):
    with closing(Relay(*free_addresses(1))) as relay, closing(Connection(complete(relay.port))) as connection:
        assert (connection.receive(1.0), said()) == (None, "")


def test_a_reader_that_is_busy_or_a_sender_that_is_idle_loses_nothing(said):
    sink, received = NetworkSink(0, linger_s=0), []
    sender = serving(sink, lambda n: time.sleep(1.5 * line.SILENCE_S * (n == 299)) or n < 300)
    for sequence in reading(NetworkSource(sink.address)):
        received.append(sequence)
        time.sleep(1.5 * line.SILENCE_S * (sequence == 0))
    sender.join(PATIENCE_S)
    assert (received, said()) == (list(range(300)), "")


@pytest.mark.parametrize(("ours", "theirs"), [("a", "b"), ("a", None), (None, "b")])
def test_other_keys_are_reported_at_both_ends(ours, theirs, said):
    served, offered = (name and Keys.create(Path(name)) for name in (ours, theirs))
    with closing(NetworkSink(0, Access(served))) as sink:
        sink.start()
        with closing(Connection(sink.address, keys=offered)) as connection:
            until(lambda: not isinstance(connection.receive(0.05), list) and said().count("same `keys`") == 2)
    assert "turned a peer away" in said() and "refuses the handshake" in said()


def test_a_viewer_with_other_keys_is_reported_at_both_ends(said):
    inner, private, outer = free_addresses(3)
    ours, theirs = (Access(Keys.create(Path(name))) for name in "ab")
    with hub(inner, [private, outer], ours), closing(Viewer([outer], theirs)) as viewer:
        until(lambda: "turned a peer away" in said() and "refuses the handshake" in said())
        assert not viewer.is_attached()


def test_an_ipc_address_in_use_is_refused_and_one_left_behind_is_taken():
    with closing(NetworkSink("ipc://taken")) as first:
        second = NetworkSink("ipc://taken")
        first.start()
        with pytest.raises(InputError, match="another program serves it"), closing(second):
            second.start()
    with socket.socket(socket.AF_UNIX) as killed:
        killed.bind("stale")
    check_free("ipc://stale")


def test_unread_events_do_not_stall_a_socket():
    with zmq.Context() as context, context.socket(zmq.PUSH) as pusher, monitor_of(pusher, zmq.EVENT_ALL):
        place = "127.0.0.1", pusher.bind_to_random_port("tcp://127.0.0.1")
        for _ in range(900):  # three events each, where ZeroMQ's usual queue holds 2000
            with socket.create_connection(place, 5) as caller:
                assert caller.recv(1)
        pusher.monitor(None, 0)


@pytest.mark.skipif(not socket.has_dualstack_ipv6(), reason="this system has no IPv6")
def test_a_host_name_is_served_and_reached_over_ipv6(monkeypatch):
    resolve = socket.getaddrinfo
    monkeypatch.setattr(
        socket,
        "getaddrinfo",
        lambda host, *rest, **more: resolve({"six": "::1"}.get(host, host), *rest, **more),
    )
    sink = NetworkSink("six:0", Access(open=True), linger_s=0)
    sender = serving(sink, lambda n: n < 3)
    host, port = check_tcp(sink.address)
    assert (host, list(reading(NetworkSource(f"six:{port}", Access(open=True))))) == ("::1", [0, 1, 2])
    sender.join(PATIENCE_S)
    assert complete("*:5") == "tcp://[::]:5"
