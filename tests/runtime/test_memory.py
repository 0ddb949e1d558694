import itertools
import mmap
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bemrx import Block, Buffer, Flowgraph
from bemrx.runtime import flowgraph, jobs, memory
from bemrx.runtime.batch import Batch, unpack
from bemrx.support.shared_bytes import SharedBytes
from tests.runtime.toys import Collect, Count, Delay, run


def is_shared(array):
    while isinstance(array, np.ndarray | memoryview):
        array = array.base if isinstance(array, np.ndarray) else array.obj
    return isinstance(array, mmap.mmap)


class Hoard(Block):
    """Keeps a view of every `step`th array, and looks at them only at the end."""

    def __init__(self, step):
        self.step, self.kept, self.shared = step, {}, 0

    def process(self, buffer):
        self.shared += is_shared(buffer.arrays["x"])
        if buffer.sequence % self.step == 0:
            self.kept[buffer.sequence] = buffer.arrays["x"][5:].view(np.uint64)

    def result(self):
        return all((array == n).all() for n, array in self.kept.items()), self.shared


@given(st.lists(st.tuples(st.integers(1, 5000), st.booleans()), max_size=40))
def test_arrays_that_are_alive_never_overlap(requests):
    arena, alive = memory.Arena(SharedBytes(2**17), range(2**16, 2**17)), {}
    for number, (size, keep) in enumerate(requests):
        if (array := arena.empty((size,), np.dtype(np.uint16))) is not None:
            array[:] = number
            assert 2**16 <= arena.offset_of(array) <= 2**17 - array.nbytes
            alive |= {number: array[::2]} if keep else {}
    assert all((array == number).all() for number, array in alive.items())


def test_memory_is_used_again_but_never_under_an_array_that_a_branch_keeps():
    graph, source, few, none = Flowgraph(), Count(400, size=2**16), Hoard(150), Hoard(10**6)
    graph.connect(source, Delay(), few)
    graph.connect(source, none)
    graph.run()
    assert graph.result(few) == graph.result(none) == (True, 400)  # 200 MB, through a third of that


def test_a_small_array_that_is_kept_ties_up_no_other():
    class Pairs(Count):
        def generate(self):
            for buffer in super().generate():
                yield replace(buffer, arrays={"large": np.zeros(2**18), "x": buffer.arrays["x"]})

    assert run(Pairs(100, size=2**11), Hoard(1)) == (True, 100)  # 200 MB, through a third of that


def test_only_an_array_that_was_made_to_be_sent_is_safe_to_keep(monkeypatch):
    for arena in None, memory.Arena(SharedBytes(2**20), range(2**20)):
        monkeypatch.setattr(memory, "arena", arena)
        assert memory.is_safe_to_keep(memory.empty_to_send(5000, np.int64)[3:].view(np.uint8)[None])
        assert not memory.is_safe_to_keep(np.empty(5000)[3:])


def test_a_backlog_that_fills_the_memory_goes_on_through_the_sockets(monkeypatch):
    monkeypatch.setattr(jobs, "_memory_bytes", lambda _: 2**20)
    assert run(Count(100, size=2**13), Hoard(1)) == (True, 16)


def test_without_shared_memory_the_sockets_serve(monkeypatch):
    monkeypatch.setattr(flowgraph, "SharedBytes", lambda _: open("missing"))  # noqa: PTH123, SIM115
    assert run(Count(100, size=2**13), Delay(), Hoard(1)) == (True, 0)


def test_an_array_made_to_be_sent_is_passed_on_with_no_copy():
    class Maker(Block):
        def generate(self):
            array = memory.empty_to_send(5000, np.int64)
            yield Buffer("numbers", 0, arrays={"x": array[7:]}, tags={"at": memory.arena.offset_of(array)})

    class Finder(Collect):
        def process(self, buffer):
            self.values.append(memory.arena.offset_of(buffer.arrays["x"]) - buffer.tags["at"])

    assert run(Maker(), Delay(), Finder())[0] == [7 * 8]


@pytest.mark.parametrize("shape", [(), (0, 3), (3,), (60, 70)])
@pytest.mark.parametrize("dtype", [bool, np.uint8, np.float16, np.complex128])
def test_any_array_arrives_as_it_was_when_it_was_added(shape, dtype, monkeypatch):
    monkeypatch.setattr(memory, "arena", memory.Arena(SharedBytes(2**20), range(2**20)))
    array, batch = np.array(np.random.default_rng(1).integers(0, 3, shape), dtype).T, Batch()
    expected = array.copy()
    batch.add(Buffer("numbers", 0, arrays={"odd": np.ones(1, np.uint8), "x": array}))
    array[...] = 0
    (buffer,), _ = unpack(memoryview(bytes(batch.seal())), int, itertools.count())
    np.testing.assert_array_equal(buffer.arrays["x"], expected, strict=True)
    assert buffer.arrays["x"].flags.behaved
