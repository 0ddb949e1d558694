"""Blocks as programs of their own, and a client that knows only docs/wire-format.md."""

import itertools
import json
import os
import signal
import threading
from pathlib import Path

import msgpack
import numpy as np
import pytest
import zmq

from bemrx import Block, Buffer, Channel, Flowgraph, Link, NetworkSink, Source
from bemrx.runtime.security import Keys
from tests.support import PAPER, PATIENCE_S, bemrx, blocks_in, free_addresses, signal_of, until

CELL = Link.load("cell-120khz-32prb")


class Untagged(Block):
    """Leaves what a radio would deliver."""

    def process(self, buffer):
        yield Buffer(
            "samples", buffer.sequence, rate_hz=buffer.rate_hz, arrays={"samples": buffer.arrays["samples"]}
        )


@pytest.fixture
def chain(start):
    first, second, third = free_addresses(3)
    ends = {
        "source": ["--output", first],
        "channel": ["--input", first, "--output", second],
        "receiver": ["--input", second, "--output", third],
        "sink": ["--input", third, "--blocks", "blocks", "--json"],
    }
    return lambda name, *words: start("block", name, *ends[name], *words)


@pytest.fixture
def sockets():
    context, made = zmq.Context(), []

    def make(kind):
        made.append(context.socket(kind))
        made[-1].rcvtimeo = made[-1].sndtimeo = 1000 * PATIENCE_S
        return made[-1]

    yield make
    context.destroy(linger=0)


def message(stream, sequence, samples=None, **changes):
    arrays = [] if samples is None else [["samples", "<c8", [len(samples)]]]
    header = {"version": 1, "stream": stream, "sequence": sequence, "first_sample": 5040 * sequence}
    header |= {"rate_hz": 8.64e6, "arrays": arrays, "tags": {}} | changes
    return [msgpack.packb(header), *([] if samples is None else [np.asarray(samples, "<c8").tobytes()])]


def test_four_blocks_started_in_any_order_give_the_result_of_simulate(chain):
    bemrx("keys", "lab.keys")
    assert Path("lab.keys").stat().st_mode & 0o077 == 0
    words = "--subframes 80 --seed 4 --snr 15".split()
    runs = [
        chain(name, *words, "--keys", "lab.keys", "--linger", 0)
        for name in ("receiver", "sink", "source", "channel")
    ]
    bemrx("simulate", *words, "--blocks", "expected")
    assert [run.wait(PATIENCE_S) for run in runs] == [0] * 4
    assert blocks_in("blocks") == blocks_in("expected")


def test_a_cell_is_decoded_by_a_program_for_each_block(start):
    addresses, radio = free_addresses(5), Flowgraph()
    names = ("synchronizer", "control-decoder", "receiver", "harq-combiner")
    words = "--cell", "--frequency", CELL.frequency_hz, "--linger", 0
    runs = [
        start("block", name, *words, "--input", before, "--output", after)
        for name, (before, after) in zip(names, itertools.pairwise(addresses), strict=True)
    ]
    sink = start("block", "sink", "--input", addresses[-1], "--json")
    radio.connect(
        Source(CELL, 42), Channel(CELL, snr_db=30), Untagged(), NetworkSink(addresses[0], linger_s=0)
    )
    threading.Thread(target=radio.run, args=(True,), daemon=True).start()
    until(lambda: sink.poll() is not None or any(run.poll() for run in runs))
    assert [run.stderr.read() for run in runs if run.poll()] == []
    summary = json.loads(sink.stdout.read())
    assert (summary["cell"]["pci"], summary["refused_messages"]) == (CELL.cell.pdsch.n_id, 0)
    assert summary["blocks"] - summary["block_errors"] > 100


@pytest.mark.parametrize("victim", ["channel", "receiver"])
def test_after_a_restart_every_subframe_is_counted_once_or_reported_lost(chain, victim):
    runs = {
        name: chain(name, "--subframes", 3000, "--linger", 60)
        for name in ("source", "channel", "receiver", "sink")
    }
    until(lambda: Path("blocks").exists() and Path("blocks").stat().st_size)
    os.killpg(runs[victim].pid, signal.SIGKILL)
    runs[victim].wait()
    chain(victim)
    summary = json.loads(runs["sink"].communicate(timeout=PATIENCE_S)[0])
    positions = [block["sample"] for block in blocks_in("blocks")]
    assert len(set(positions)) == len(positions) == summary["blocks"] == 3000 - summary["lost_subframes"]
    assert 0 < summary["lost_subframes"] < 1500


def test_a_plain_client_feeds_a_receiver_which_refuses_what_is_malformed(start, sockets):
    (samples, payloads), (before, after) = signal_of(PAPER, 8), free_addresses(2)
    run = start("block", "receiver", "--input", before, "--output", after, "--linger", 0)
    feeder, reader = sockets(zmq.PUSH), sockets(zmq.PULL)
    feeder.bind(before)
    reader.connect(after)
    first, second = samples.reshape(8, -1)[:2]
    malformed = [
        [b"junk"],
        message("subframes", 1, second, version=2),
        message("subframes", 1, second, rate_hz=5),
    ]
    malformed += [message("subframes", 1, second)[:1], message("subframes", 1, second, tags={"slot": "x"})]
    for frames in (
        message("subframes", 0, first),
        *malformed,
        message("subframes", 1, second),
        message("end", 0),
    ):
        feeder.send_multipart(frames)
    results = [msgpack.unpackb(reader.recv_multipart()[0]) for _ in range(3)]
    reader.close()
    assert [result["tags"]["blocks"][0]["payload"] for result in results[:2]] == payloads[:2]
    assert (results[1]["tags"]["refused_messages"], results[2]["stream"], run.wait(PATIENCE_S)) == (
        5,
        "end",
        0,
    )


def test_the_wrong_key_gets_nothing_out(start, sockets):
    keys, (address,) = Keys.create(Path("lab.keys")), free_addresses(1)
    start("block", "source", "--output", address, "--keys", "lab.keys")
    stranger, member = sockets(zmq.PULL), sockets(zmq.PULL)
    stranger.curve_publickey, stranger.curve_secretkey = zmq.curve_keypair()
    stranger.curve_serverkey = keys.public
    refused = stranger.get_monitor_socket(zmq.EVENT_HANDSHAKE_FAILED_AUTH)
    stranger.connect(address)
    assert refused.poll(1000 * PATIENCE_S)
    keys.secure_client(member)
    member.connect(address)
    assert msgpack.unpackb(member.recv_multipart()[0])["sequence"] == 0
    assert not stranger.poll(0)


def test_the_wrong_key_gets_nothing_in(start, sockets):
    Keys.create(Path("lab.keys"))
    impostor, (address,) = sockets(zmq.PUSH), free_addresses(1)
    Keys.create(Path("other.keys")).secure_server(impostor)
    failed = impostor.get_monitor_socket(zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL)
    impostor.bind(address)
    run = start("block", "sink", "--input", address, "--keys", "lab.keys", "--json")
    assert failed.poll(1000 * PATIENCE_S)
    if impostor.poll(0, zmq.POLLOUT):
        impostor.send_multipart(message("end", 0))
    assert failed.recv_multipart() and failed.poll(1000 * PATIENCE_S)  # it is still trying, so it saw no end
    run.send_signal(signal.SIGINT)
    assert (run.wait(PATIENCE_S), json.loads(run.stdout.read())["subframes"]) == (130, 0)
