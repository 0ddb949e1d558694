import multiprocessing
import os
import signal
import tempfile
from dataclasses import replace

import numpy as np
import pytest

from bemrx import Block, BlockError, Buffer, Flowgraph, Parallel


class Count(Block):
    waits = False

    def __init__(self, stop, size=3):
        self.stop, self.size, self.made = stop, size, multiprocessing.Value("i")

    def generate(self):
        for n in range(self.stop):
            self.made.value = n
            yield Buffer("numbers", n, arrays={"x": np.full(self.size, n), "none": np.empty((0, 2))})


class SquareOdd(Block):
    def process(self, buffer):
        if buffer.sequence % 2:
            yield replace(buffer, arrays={"x": buffer.arrays["x"] ** 2}, tags={"process": os.getpid()})


class Delay(Block):
    held = ()

    def process(self, buffer):
        released, self.held = self.held, [buffer]
        return released

    def finish(self):
        return self.held


class Collect(Block):
    def start(self):
        self.values, self.processes = [], set()

    def process(self, buffer):
        self.values.append(int(buffer.arrays["x"][0]))
        self.processes.add(buffer.tags.get("process"))

    def result(self):
        return self.values, self.processes


def run(*blocks, inline=False):
    graph = Flowgraph()
    graph.connect(*blocks)
    return graph.run(inline)


@pytest.fixture(autouse=True)
def nothing_is_left_behind(monkeypatch):
    with tempfile.TemporaryDirectory() as folder:
        monkeypatch.setattr(tempfile, "tempdir", folder)
        before = multiprocessing.active_children()
        yield
        assert (multiprocessing.active_children(), list(os.scandir(folder))) == (before, [])


@pytest.mark.parametrize(("inline", "workers"), [(True, 1), (False, 1), (False, 3)])
def test_a_users_blocks_give_one_result_in_any_layout(inline, workers):
    values, processes = run(Count(1000), Parallel(SquareOdd(), workers), Delay(), Collect(), inline=inline)
    assert values == [n * n for n in range(1, 1000, 2)]
    assert (len(processes), os.getpid() in processes) == (workers, inline)


def test_a_slow_block_holds_its_source_back():
    source = Count(400, size=2**17)

    class Lead(Collect):
        def process(self, buffer):
            np.sort(np.sin(buffer.arrays["x"] + np.arange(2**17)))
            self.values.append(source.made.value - buffer.sequence)

    assert max(run(source, Lead())[0]) < 20


@pytest.mark.parametrize("when", ["start", "process", "finish"])
@pytest.mark.parametrize("inline", [False, True])
def test_a_block_that_raises_is_named(when, inline):
    faulty = type("Faulty", (Delay,), {when: lambda *_: 1 / 0})
    with pytest.raises(BlockError, match="Faulty failed: ZeroDivisionError"):
        run(Count(100 if when == "finish" else 2**30), faulty(), Collect(), inline=inline)


def test_a_block_that_is_killed_is_named():
    class Doomed(Block):
        def process(self, buffer):
            os.kill(os.getpid(), signal.SIGKILL)

    with pytest.raises(BlockError, match="Doomed was killed by signal 9"):
        run(Count(2**30), Doomed(), Collect())
