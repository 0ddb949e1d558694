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

from bemrx import GnuRadioSink, IqSource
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


RADIO = """
def tag(offset, key, value):
    return gr.tag_utils.python_to_tag((offset, pmt.intern(key), value, pmt.PMT_F))
def stamp(seconds):
    return pmt.make_tuple(pmt.from_uint64(1700000000), pmt.from_double(seconds))
long_list = pmt.PMT_NIL
for number in range(70):
    long_list = pmt.cons(pmt.from_long(number), long_list)
tags = [tag(0, "rx_time", stamp(0.0)), tag(0, "rx_freq", pmt.from_double(3e9)), tag(1500, "list", long_list)]
tags += [tag(4321, "rx_time", stamp(0.005)), tag(7777, "rx_freq", pmt.from_double(4e9))]
radio = blocks.vector_source_c([complex(n, 1) for n in range(9000)], False, 1, tags)
"""


def check_radio(source):
    """At 1 Msps, sample 4321 is stamped as the 5000th, and the radio is retuned at sample 7777."""
    seen = {}
    for buffer in source.generate():
        for index, sample in enumerate(buffer.arrays["samples"].real):
            seen[sample] = buffer.first_sample + index - sample, buffer.tags["centre_hz"]
        if len(seen) == 9000:
            break
    assert list(seen.values()) == [(0, 3e9)] * 4321 + [(679, 3e9)] * (7777 - 4321) + [(679, 4e9)] * 1223


def test_a_radios_tags_are_followed_in_a_stream_and_in_a_file_with_a_relative_rate(gnuradio):
    lines = f"""{PRELUDE}{RADIO}
sink = zeromq.push_sink(8, 1, 'tcp://127.0.0.1:0', 100, True)
file = blocks.file_meta_sink(8, 'y.dat', 1e6, 0.25, blocks.GR_FILE_FLOAT, True, 1000, pmt.make_dict(), True)
top.connect(radio, sink); top.connect(radio, file); print(sink.last_endpoint(), flush=True)
top.run(); file.close(); input()"""
    process = gnuradio("-c", lines)
    check_radio(IqSource(process.stdout.readline().strip(), rate_hz=1e6, idle_timeout_s=PATIENCE_S))
    process.communicate("\n", PATIENCE_S)
    check_radio(IqSource("y.dat"))


def test_a_stream_for_each_antenna(gnuradio):
    lines = f"""{PRELUDE}
sinks = [zeromq.push_sink(8, 1, 'tcp://127.0.0.1:0', 100, tags) for tags in (True, False)]
both = blocks.vector_to_streams(8, 2); top.connect(blocks.file_source(16, 'x.cf32'), both)
for index, sink in enumerate(sinks): top.connect((both, index), sink)
print(*(sink.last_endpoint() for sink in sinks), flush=True); top.run(); input()"""
    samples = signal_of(NR, 8)[0].reshape(2, -1)
    samples.T.tofile("x.cf32")
    addresses, parts = gnuradio("-c", lines).stdout.readline().split(), []
    for buffer in IqSource(addresses, rate_hz=NR_RATE, idle_timeout_s=PATIENCE_S).generate():
        parts.append(buffer.arrays["samples"])
        if sum(part.size for part in parts) == samples.size:
            break
    assert np.array_equal(np.hstack(parts), samples)


def test_the_companion_example(gnuradio):
    (samples, payloads), (address,) = signal_of(NR, 8), free_addresses(1)
    samples.tofile("run.sigmf-data")
    subprocess.run(["grcc", "-o", ".", Path(__file__).parents[2] / "examples/feed_bemrx.grc"], check=True)
    gnuradio("feed_bemrx.py", "--address", address)
    summary = summary_of(
        "receive", address, "--link", "nr-60khz-12prb", "--rate", NR_RATE, "--idle-timeout", 6
    )
    assert (summary["blocks"], summary["block_errors"]) == (len(payloads), 0)
