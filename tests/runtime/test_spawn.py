"""As on macOS and Windows: with no fork, and none of the other names that they lack."""

import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from bemrx import InputError
from tests.runtime.toys import Collect, Count, run
from tests.support import PATIENCE_S, bemrx, bemrx_afresh, blocks_in, until

LACKING = """
import os, signal, zmq

for name in ("fork", "nice", "memfd_create", "sched_getaffinity", "sched_setscheduler"):
    vars(os).pop(name, None)
for name in ("SIGHUP", "pthread_sigmask"):
    vars(signal).pop(name, None)
zmq.has = lambda feature, has=zmq.has: feature != "ipc" and has(feature)
"""
SCRIPT = """
import io, os, socket, sys
from dataclasses import dataclass
import numpy as np
from bemrx import Block, Buffer, Flowgraph, Interrupted

@dataclass
class Total:
    value: int

class Reader(Block):
    def __init__(self):
        self.input, self.listener = io.FileIO(os.dup(0)), socket.create_server(("127.0.0.1", 0))

    def generate(self):
        assert self.listener.getsockname()[1] == PORT
        for n, line in enumerate(self.input):
            yield Buffer("numbers", n, arrays={"x": np.full(5000, int(line))}, tags={"from": os.getpid()})

class Adder(Block):
    total = 0

    def process(self, buffer):
        self.total += int(buffer.arrays["x"].sum())
        print(buffer.tags["from"], os.getpid(), file=sys.stderr, flush=True)

    def result(self):
        return Total(self.total)

graph, reader = Flowgraph(telemetry=True), Reader()
PORT = reader.listener.getsockname()[1]
graph.connect(reader, Adder())
try:
    print(graph.run() == Total(15000))
except Interrupted as interruption:
    print(interruption.result)
"""


@pytest.fixture
def lacking(tmp_path):
    """The environment of such a system."""
    (tmp_path / "site").mkdir()
    (tmp_path / "site/sitecustomize.py").write_text(LACKING)
    return os.environ | {"PYTHONPATH": str(tmp_path / "site"), "TMPDIR": tempfile.gettempdir()}


@pytest.fixture
def script(lacking):
    """Running, with two numbers added so far; and its blocks' process ids. None of them outlives the test."""
    Path("script.py").write_text(SCRIPT)
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    command = [sys.executable, "script.py"]
    with subprocess.Popen(command, env=lacking, text=True, start_new_session=True, **pipes) as process:
        try:
            print("1\n2", file=process.stdin, flush=True)
            process.stderr.readline()
            blocks = [int(word) for word in process.stderr.readline().split()]
            yield process, blocks
            until(lambda: not any(map(is_alive, blocks)) and not any(Path(lacking["TMPDIR"]).iterdir()))
        finally:
            process.kill()


def is_alive(process):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(process)], capture_output=True, text=True).stdout
    return state.strip()[:1] not in ("", "Z")


def test_a_script_needs_no_guard_and_its_own_classes_and_open_files_travel(script):
    assert script[0].communicate(timeout=PATIENCE_S) == ("True\n", "")


def test_ctrl_c_gives_the_result_so_far(script):
    os.killpg(script[0].pid, signal.SIGINT)
    assert (script[0].stdout.read(), script[0].stderr.read()) == ("Total(value=15000)\n", "")


def test_a_killed_block_ends_the_run(script):
    process, (_, adder) = script
    os.kill(adder, signal.SIGKILL)
    assert "Adder was killed by signal 9" in process.stderr.read()


def test_a_killed_launcher_leaves_nothing_behind(script):
    script[0].kill()
    assert script[0].stderr.read() == ""


def test_simulate_gives_the_blocks_that_it_gives_with_fork(lacking):
    words = "simulate --subframes 40 --snr 15 --blocks".split()
    bemrx(*words, "forked")
    bemrx_afresh(*words, "spawned", env=lacking)
    assert blocks_in("spawned") == blocks_in("forked")


def test_a_block_that_cannot_travel_and_an_unknown_method_are_named(monkeypatch):
    source = Count(1)
    source.numbers = (n for n in range(3))
    monkeypatch.setenv("BEMRX_START_METHOD", "spawn")
    with pytest.raises(InputError, match="Count cannot be sent to another process"):
        run(source, Collect())
    monkeypatch.setenv("BEMRX_START_METHOD", "thread")
    with pytest.raises(InputError, match="BEMRX_START_METHOD is 'thread'"):
        run(source, Collect())
