import numpy as np
import pytest

from bemrx import Channel, Flowgraph, InputError, IqSource, Parallel, Receiver, Sink, Source
from tests.runtime.toys import Collect, Count, Delay, run
from tests.support import PAPER

SOURCE, FIRST, SECOND, END = Count(3), Delay(), Delay(), Collect()
RADIO = IqSource(np.ones(100, np.complex64), rate_hz=8.64e6)


def graph_of(*chains):
    graph = Flowgraph()
    for chain in chains:
        graph.connect(*chain)
    return graph


@pytest.mark.parametrize(
    ("chains", "cause"),
    [
        ([], "empty"),
        ([(SOURCE, FIRST, SECOND, FIRST)], "Delay 2 into Delay would make a cycle"),
        ([(FIRST, FIRST)], "cycle"),
        ([(SOURCE, FIRST, END), (SOURCE, END)], "Collect already reads Delay"),
        ([(FIRST, END)], "Delay has no input"),
        ([(SOURCE, FIRST), (Count(1), END)], "Count and Count 2 are both sources"),
        ([(SOURCE, Count(1))], "Count 2 takes no input"),
        ([(SOURCE, Parallel(FIRST, 2))], "Delay is Parallel"),
        ([(SOURCE, Parallel(FIRST, 2), Parallel(SECOND, 2), END)], "Delay is Parallel"),
        ([(Source(PAPER, 1), Channel(PAPER))], "Channel is a loose end"),
        ([(RADIO, Receiver(PAPER), Sink())], "Receiver takes subframes.*, but IqSource gives samples"),
        ([(Source(PAPER, 1), Sink())], "Sink takes results, but Source gives subframes"),
        ([(Source(PAPER, 1), Receiver(PAPER), Sink(), END)], "Sink gives nothing"),
    ],
)
def test_a_graph_that_cannot_run_is_refused_by_name(chains, cause):
    with pytest.raises(InputError, match=cause):
        graph_of(*chains).run()


@pytest.mark.parametrize(
    "chains",
    [
        [(SOURCE, FIRST), (END,)],
        [(SOURCE, FIRST), (FIRST, END)],
        [(FIRST, END), (SOURCE, FIRST)],
        [(SOURCE, FIRST, END), (SOURCE, FIRST)],
    ],
)
def test_a_chain_may_be_connected_in_pieces(chains):
    assert graph_of(*chains).run(inline=True)[0] == [0, 1, 2]


def test_only_an_end_that_has_run_has_a_result():
    graph = graph_of((SOURCE, FIRST, END))
    with pytest.raises(InputError, match="no result yet"):
        graph.result(END)
    with pytest.raises(InputError, match="Delay is no end"):
        graph.result(FIRST)


def test_a_misfit_behind_a_block_that_declares_nothing_is_said_once(capsys):
    run(Count(3), type("Picky", (Collect,), {"takes": ("letters",)})(), inline=True)
    (line,) = capsys.readouterr().err.splitlines()
    assert "Picky takes letters but is given 'numbers'" in line
