"""What many tests need: a signal, a command, and a way to wait."""

import json
import socket
import subprocess
import sys
import time
from functools import cache
from pathlib import Path

import numpy as np

from bemrx import (
    Buffer,
    Channel,
    IqSource,
    Link,
    Receiver,
    Sink,
    Source,
    Synchronizer,
    flowgraphs,  # noqa: F401 (one BLAS thread, as in the commands)
)
from bemrx.nr.ldpc_decoder import STEPS_PER_NAT, STRONGEST_INPUT
from bemrx.nr.transport_decoder import decoder_for
from tests.commands import Command

BEMRX = [str(Path(sys.executable).with_name("bemrx"))]
PAPER, NR = Link.load("paper"), Link.load("nr-60khz-12prb")
NR_RATE = 15.36e6
PATIENCE_S = 90


def bemrx(*words, status=0):
    with Command(*words) as command:
        output, errors = command.communicate(PATIENCE_S)
    return _checked(subprocess.CompletedProcess(words, command.returncode, output, errors), status)


def bemrx_afresh(*words, timeout=PATIENCE_S, env=None):
    """The installed program, with all of its start."""
    words = [*BEMRX, *map(str, words)]
    return _checked(subprocess.run(words, capture_output=True, text=True, timeout=timeout, env=env), 0)


def _checked(done, status):
    assert (done.returncode, "Traceback" in done.stderr) == (status, False), done.stderr
    return done


def summary_of(*words, **options):
    return json.loads(bemrx(*words, "--json", **options).stdout)


def blocks_in(path):
    return [json.loads(line) for line in Path(path).read_text().splitlines()]


def until(condition):
    """For what offers no event to wait on, such as another process's files."""
    deadline = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return result


def free_addresses(count):
    sockets = [socket.create_server(("127.0.0.1", 0)) for _ in range(count)]
    addresses = [f"tcp://127.0.0.1:{each.getsockname()[1]}" for each in sockets]
    for each in sockets:
        each.close()
    return addresses


def through(block, buffers):
    return [result for buffer in buffers for result in block.process(buffer)] + list(block.finish())


@cache
def signal_of(link, subframes, seed=5, rate_hz=None, **settings):
    """The received samples, which must not be changed, and the payloads in them."""
    sent = Source(link, subframes, seed=seed, rate_hz=rate_hz).generate()
    buffers = through(Channel(link, seed=seed, **{"snr_db": 30} | settings), sent)
    payloads = [payload.tobytes() for buffer in buffers for payload in buffer.arrays["truth.payloads"]]
    return np.concatenate([buffer.arrays["samples"] for buffer in buffers]), payloads


def samples_of(source, **options):
    return np.concatenate([buffer.arrays["samples"] for buffer in IqSource(source, **options).generate()])


def in_chunks(samples, rate_hz, size=65536):
    samples = np.asarray(samples, np.complex64)
    starts = enumerate(range(0, len(samples), size))
    return [Buffer("samples", n, at, rate_hz, {"samples": samples[at : at + size]}) for n, at in starts]


def receive(link, buffers, **sync):
    """The blocks and the summary."""
    results, sink = through(Receiver(link), through(Synchronizer(link, **sync), buffers)), Sink(quiet=True)
    through(sink, results)
    return [block for result in results for block in result.tags["blocks"]], sink.result()


def good(blocks):
    return [block["payload"] for block in blocks if block["ok"]]


def changed(link, old, new):
    assert old in link.to_toml()
    return Link.from_toml(link.to_toml().replace(old, new))


def decode_llr(code, llr, decoder=None):
    """From ln P(0)/P(1) of each coded bit."""
    decoder = decoder or decoder_for(code)
    decoder.choose(code)
    planes = (
        np.rint(llr * STEPS_PER_NAT)
        .clip(-STRONGEST_INPUT, STRONGEST_INPUT)
        .reshape(-1, code.bits_per_symbol)
        .T
    )
    decoder.planes[: len(planes), : planes.shape[1]] = planes
    return decoder.decode()
