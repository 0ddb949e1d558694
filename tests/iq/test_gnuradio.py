"""Against the real GNU Radio, which runs in the system's Python."""

import json
import shutil
import struct
import subprocess
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import zmq

from bemrx import GnuRadioSink
from tests.support import (
    NR,
    NR_RATE,
    PATIENCE_S,
    bemrx,
    blocks_in,
    free_addresses,
    in_chunks,
    samples_of,
    signal_of,
    summary_of,
    through,
    until,
)

pytestmark = pytest.mark.skipif(not shutil.which("grcc"), reason="GNU Radio is not installed")
PRELUDE = """
import sys, pmt
from gnuradio import blocks, gr, zeromq
top = gr.top_block()
def play(path, sink):
    tags = blocks.stream_to_tagged_stream(8, 1, 5000, "packet")
    top.connect(blocks.file_source(8, path), tags, sink)
"""


@pytest.fixture
def gnuradio():
    python, started = Path(shutil.which("grcc")).read_text().splitlines()[0][2:].split(), []

    def start(*words):
        started.append(
            subprocess.Popen([*python, *words], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        )
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()


def serve(gnuradio, sink):
    """Returns the address, once it is bound. The samples flow when a line arrives."""
    lines = f"sink = zeromq.{sink}; play('x.cf32', sink); print(sink.last_endpoint(), flush=True)"
    process = gnuradio("-c", f"{PRELUDE}{lines}; input(); top.run(); input()")
    return process, process.stdout.readline().strip()


@pytest.mark.parametrize("tags", [False, True])
@pytest.mark.parametrize(("sink", "socket"), [("push_sink", "pull"), ("rep_sink", "req")])
def test_all_payloads_arrive(gnuradio, frame_recording, sink, socket, tags):
    samples, link, payloads = frame_recording
    samples.tofile("x.cf32")
    process, address = serve(gnuradio, f"{sink}(8, 1, 'tcp://127.0.0.1:0', 100, {tags})")
    print(file=process.stdin, flush=True)
    bemrx(
        "receive",
        address,
        "--socket",
        socket,
        "--link",
        link,
        "--rate",
        NR_RATE,
        "--idle-timeout",
        2,
        "--blocks",
        "b",
    )
    assert [block["payload"] for block in blocks_in("b")] == payloads


def test_every_gap_between_published_messages_is_counted(gnuradio, start):
    """GNU Radio's own messages, relayed with some left out, so that the gaps are known."""
    signal_of(NR, 20)[0].tofile("x.cf32")
    process, address = serve(gnuradio, "pub_sink(8, 1, 'tcp://127.0.0.1:0', 100, True, -1, 'iq')")
    with zmq.Context() as context, context.socket(zmq.SUB) as tap, context.socket(zmq.XPUB) as relay:
        tap.rcvtimeo, relay.rcvtimeo, relay.linger = 2000, 1000 * PATIENCE_S, 0
        with tap.get_monitor_socket(zmq.EVENT_HANDSHAKE_SUCCEEDED) as connected:
            tap.subscribe(b"")
            tap.connect(address)
            assert connected.poll(1000 * PATIENCE_S)
            tap.disable_monitor()
        port = relay.bind_to_random_port("tcp://127.0.0.1")
        words = "--socket sub --link nr-60khz-12prb --idle-timeout 5 --json".split()
        run = start("receive", f"tcp://127.0.0.1:{port}", "--rate", NR_RATE, *words)
        relay.recv()
        print(file=process.stdin, flush=True)
        positions = []
        while tap.poll(2000 if positions else 1000 * PATIENCE_S):
            key, message = tap.recv_multipart()
            positions.append(struct.unpack_from("<Q", message, 3)[0])
            if len(positions) not in (8, 9, 20):
                relay.send_multipart([key, message])
        summary = json.loads(run.communicate(timeout=PATIENCE_S)[0])
    sizes = [end - first for first, end in pairwise(positions)]
    assert summary["sync"]["lost_samples"] == sizes[7] + sizes[8] + sizes[19]
    assert (summary["sync"]["gaps"], summary["block_errors"]) == (2, 0)


@pytest.mark.parametrize(("socket", "source"), [("push", "pull_source"), ("rep", "req_source")])
def test_the_sink_block_feeds_gnu_radio(gnuradio, socket, source):
    samples, sink = signal_of(NR, 8)[0], GnuRadioSink(0, socket, pass_tags=True)
    sink.start()
    chain = f"zeromq.{source}(8, 1, '{sink.address}', 100, True), kept"
    keep = "kept = blocks.file_sink(8, 'y'); kept.set_unbuffered(True)"
    gnuradio("-c", f"{PRELUDE}{keep}; top.connect({chain}); top.run()")
    through(sink, in_chunks(samples, NR_RATE, 15360))
    until(lambda: Path("y").stat().st_size == samples.nbytes)
    assert np.array_equal(np.fromfile("y", "<c8"), samples)


@pytest.mark.parametrize("detached", [False, True])
def test_the_file_meta_sink(gnuradio, detached):
    samples = signal_of(NR, 8)[0]
    samples.tofile("x.cf32")
    settings = f"{NR_RATE}, 1, blocks.GR_FILE_FLOAT, True, 3000, pmt.make_dict(), {detached}"
    sink = f"blocks.file_meta_sink(8, 'y.dat', {settings})"
    gnuradio("-c", f"{PRELUDE}sink = {sink}; play('x.cf32', sink); top.run(); sink.close()").wait(PATIENCE_S)
    assert np.array_equal(samples_of("y.dat"), samples)


def test_the_companion_example(gnuradio):
    (samples, payloads), (address,) = signal_of(NR, 8), free_addresses(1)
    samples.tofile("run.sigmf-data")
    subprocess.run(["grcc", "-o", ".", Path(__file__).parents[2] / "examples/feed_bemrx.grc"], check=True)
    gnuradio("feed_bemrx.py", "--address", address)
    summary = summary_of(
        "receive", address, "--link", "nr-60khz-12prb", "--rate", NR_RATE, "--idle-timeout", 6
    )
    assert (summary["blocks"], summary["block_errors"]) == (len(payloads), 0)
