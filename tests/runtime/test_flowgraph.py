import multiprocessing
import os
import signal
import threading

import numpy as np
import pytest

from bemrx import Block, BlockError, Buffer, Flowgraph, Interrupted, Parallel
from bemrx.runtime import supervisor
from bemrx.runtime.worker import Word
from tests.runtime.toys import Collect, Count, Delay, SquareOdd, run
from tests.support import PATIENCE_S


@pytest.mark.parametrize(("inline", "workers"), [(True, 1), (False, 1), (False, 3)])
def test_a_users_blocks_give_one_result_in_any_layout(inline, workers):
    values, processes = run(Count(1000), Parallel(SquareOdd(), workers), Delay(), Collect(), inline=inline)
    assert values == [n * n for n in range(1, 1000, 2)]
    assert (len(processes), os.getpid() in processes) == (workers, inline)


@pytest.mark.parametrize("inline", [False, True])
def test_each_branch_has_its_own_result(inline):
    class Mark(Block):
        def process(self, buffer):
            buffer.tags["process"] = "marked"
            yield buffer

    graph, source, squares = Flowgraph(), Count(300, size=2000), Parallel(SquareOdd(), 2)
    marked, plain, first, second = (Collect() for _ in range(4))
    graph.connect(source, Mark(), marked)
    graph.connect(source, squares, first)
    graph.connect(squares, Delay(), second)
    graph.connect(source, plain)
    graph.connect(source, Delay())
    assert graph.run(inline) == graph.result(plain) == (list(range(300)), {None})
    assert graph.result(marked) == (list(range(300)), {"marked"})
    assert graph.result(first)[0] == graph.result(second)[0] == [n * n for n in range(1, 300, 2)]


def test_the_slowest_branch_holds_the_source_back():
    made = multiprocessing.Value("i")

    class Counted(Count):
        def generate(self):
            for made.value, buffer in enumerate(super().generate()):
                yield buffer

    class Lead(Collect):
        def process(self, buffer):
            np.sort(np.sin(buffer.arrays["x"] + np.arange(2**17)))
            self.values.append(made.value - buffer.sequence)

    graph, source = Flowgraph(), Counted(100, size=2**17)
    graph.connect(source, Collect())
    graph.connect(source, Lead())
    assert max(graph.run()[0]) < 20


@pytest.mark.parametrize("inline", [False, True])
def test_a_failure_in_one_branch_ends_them_all(inline):
    graph, source = Flowgraph(), Count(2**30)
    graph.connect(source, type("Faulty", (Block,), {"process": lambda *_: 1 / 0})(), Collect())
    graph.connect(source, Collect())
    with pytest.raises(BlockError, match="Faulty failed: ZeroDivisionError"):
        graph.run(inline)


class Idle(Count):
    """Falls silent, and then its user presses Ctrl-C."""

    waits = True

    def __init__(self, stop):
        super().__init__(stop)
        self.launcher = os.getpid()

    def generate(self):
        yield from super().generate()
        os.kill(self.launcher, signal.SIGINT)
        threading.Event().wait(3 * PATIENCE_S)


@pytest.mark.parametrize(("inline", "workers"), [(True, 1), (False, 1), (False, 2)])
def test_ctrl_c_on_an_idle_stream_brings_out_what_is_held(inline, workers, monkeypatch):
    monkeypatch.setattr(supervisor, "_DRAIN_S", PATIENCE_S)  # the stream's end decides, and not the clock
    with pytest.raises(Interrupted) as interruption:
        run(Idle(6), Parallel(SquareOdd(), workers), Delay(), Collect(), inline=inline)
    assert interruption.value.result[0] == [1, 9, 25]


def test_an_end_that_overtakes_the_news_of_ctrl_c_is_not_taken_for_whole(monkeypatch):
    tell = supervisor.Supervisor._tell

    def tell_only_the_source(self, pipes, word, value=None):
        tell(self, list(pipes)[:1] if word is Word.WIND_UP else pipes, word, value)

    class Whole(Collect):
        def finish(self):
            self.values.append("whole")

    monkeypatch.setattr(supervisor, "_DRAIN_S", PATIENCE_S)
    monkeypatch.setattr(supervisor.Supervisor, "_tell", tell_only_the_source)
    with pytest.raises(Interrupted) as interruption:
        run(Idle(3), Delay(), Whole())
    assert interruption.value.result[0] == [0, 1, 2]


def test_ctrl_c_while_the_launcher_reads_a_report_does_not_lose_it(monkeypatch):
    hear = supervisor.Supervisor._hear

    def hear_with_ctrl_c(self, job, word, value):
        if (job.name, word) == ("Collect", Word.DONE):
            signal.raise_signal(signal.SIGINT)
        hear(self, job, word, value)

    monkeypatch.setattr(supervisor.Supervisor, "_hear", hear_with_ctrl_c)
    with pytest.raises(Interrupted) as interruption:
        run(Count(3), Collect())
    assert interruption.value.result == ([0, 1, 2], {None})


@pytest.mark.parametrize("inline", [False, True])
@pytest.mark.parametrize(("given", "expected"), [([0, 0, 0], [0, 10, 20]), ([0, 50, 0], [0, 50, 0])])
def test_samples_with_no_place_follow_on(given, expected, inline):
    class Radio(Block):
        def generate(self):
            return (Buffer("samples", 0, first, arrays={"samples": np.zeros((2, 10))}) for first in given)

    class Places(Collect):
        def process(self, buffer):
            self.values.append(buffer.first_sample)

    assert run(Radio(), Places(), inline=inline)[0] == expected


def test_a_block_that_keeps_state_from_an_inline_run_is_named(capsys):
    class Forgetful(Block):
        total = 0

        def process(self, buffer):
            self.total += 1
            yield buffer

    blocks = Count(3), SquareOdd(), Forgetful(), Delay(), Collect()
    assert run(*blocks, inline=True) == run(*blocks, inline=True)
    (line,) = capsys.readouterr().err.splitlines()
    assert "Forgetful goes on from" in line


def test_what_a_block_prints_reaches_a_stream_that_replaces_the_systems(capsys):
    run(Count(2), type("Talker", (Block,), {"process": lambda _, buffer: print(buffer.sequence)})())
    assert capsys.readouterr().out == "0\n1\n"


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
