"""What docs/python.md promises of every public name and of every block."""

import doctest
import pickle
import re
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
import typer

import bemrx
from bemrx import Flowgraph, IqSource, Receiver, Sink, Synchronizer
from bemrx.flowgraphs.cli import COMMANDS
from bemrx.runtime.parcel import pack
from bemrx.runtime.reuse import unused
from tests.support import NR, NR_RATE, signal_of

MANUAL = (Path(__file__).resolve().parents[1] / "docs/python.md").read_text("utf-8")


@pytest.mark.parametrize("name", bemrx.__all__)
def test_a_public_name_has_an_example_that_runs(name):
    thing, runner = getattr(bemrx, name), doctest.DocTestRunner()
    assert ">>>" in thing.__doc__
    for examples in doctest.DocTestFinder().find(thing, name):
        assert not runner.run(examples).failed


def test_the_manual_lists_the_public_names_and_no_others():
    table = MANUAL.partition("## The public names")[2].partition("\n## ")[0]
    first_cells = "".join(re.findall(r"^\|([^|]*)\|", table, re.M))
    assert sorted(re.findall(r"`(\w+)`", first_cells)) == sorted(bemrx.__all__)


def results(*blocks, inline=True):
    graph = Flowgraph()
    graph.connect(*blocks)
    return graph.run(inline)


def test_blocks_give_the_same_again_and_after_travelling_to_another_process():
    def rows(blocks):
        kept = results(*blocks)
        return kept.blocks, kept.symbols.tobytes(), kept.summary.blocks

    blocks = (
        bemrx.Source(NR, 3),
        bemrx.Channel(NR, snr_db=18, cfo_hz=900),
        Synchronizer(NR),
        Receiver(NR, arrays=True),
        bemrx.HarqCombiner(),
        bemrx.ArraySink(quiet=True),
    )
    travelled = pickle.loads(pack("Blocks", blocks))
    assert (
        rows(blocks)
        == rows(blocks)
        == rows(travelled)
        == rows(pickle.loads(pack("Used", [*map(unused, blocks)])))
    )


def test_a_setting_that_a_block_lacks_is_refused():
    with pytest.raises(AttributeError, match="no effect"):
        Receiver(NR).snr_db = 3


@pytest.mark.parametrize("inline", [False, True])
def test_two_receivers_on_one_array_each_give_the_result_of_their_own_run(inline):
    def counts(summary):
        return summary.estimator, summary.blocks, summary.block_errors, summary.snr_db

    source, synchronizer = IqSource(signal_of(NR, 12, snr_db=17)[0][999:], rate_hz=NR_RATE), Synchronizer(NR)
    branches = [(Receiver(NR, name), Sink(quiet=True)) for name in ("cpe", "turbo-bem")]
    graph = Flowgraph()
    graph.connect(source, synchronizer)
    for branch in branches:
        graph.connect(synchronizer, *branch)
    graph.run(inline)
    together = [counts(graph.result(sink)) for _, sink in branches]
    assert together == [counts(results(source, synchronizer, *branch)) for branch in branches]
    assert together[0][2] > together[1][2]


def test_a_users_source_that_leaves_the_place_of_its_samples_unset_loses_none():
    class Radio(bemrx.Block):
        def generate(self):
            for piece in np.array_split(signal_of(NR, 10)[0].astype(complex), 10):
                yield bemrx.Buffer("samples", 0, rate_hz=NR_RATE, arrays={"samples": piece})

    summary = results(Radio(), Synchronizer(NR), Receiver(NR), Sink(quiet=True))
    assert (summary.blocks, summary.lost_subframes) == (40, 0)


def test_the_manual_gives_every_option_a_python_form():
    for name, module in COMMANDS.items():
        app = typer.Typer(add_completion=False)
        app.command()(getattr(import_module(f"bemrx.flowgraphs.{module}"), name.replace("-", "_")))
        flags = [
            flag for option in typer.main.get_command(app).params for flag in option.opts if flag[0] == "-"
        ]
        assert [flag for flag in flags if f"`{flag}`" not in MANUAL] == []


@pytest.mark.parametrize("program", re.findall(r"```python\n(.*?)```", MANUAL, re.S), ids=lambda _: "")
def test_the_manuals_programs_run(program, capsys):
    exec(program, {"__name__": "manual"})
    assert re.search(r"\d", capsys.readouterr().out)
