#!/usr/bin/env python3
"""One block as a program of its own: NetworkSource -> the block -> NetworkSink."""

from collections.abc import Callable
from functools import partial
from typing import Annotated

from typer import Argument, Option

import bemrx
from bemrx import Block, Buffer, InputError, Link, NetworkSink, NetworkSource, streams
from bemrx.estimation.catalog import EstimatorOptions, make_estimator
from bemrx.flowgraphs import options
from bemrx.flowgraphs.cli import run_script
from bemrx.flowgraphs.launch import protect, run_and_report, viewable_graph
from bemrx.impairments import ChannelOptions
from bemrx.runtime.security import Access

NAMES = ("source", "channel", "synchronizer", "control-decoder", "receiver", "harq-combiner", "sink")


@options.with_groups(
    impairments=options.channel_options,
    sync=options.sync_options,
    tuning=options.estimator_options,
    access=options.access_options,
)
def block(
    name: Annotated[str, Argument(metavar="NAME", help=f"{', '.join(NAMES)}.")],
    *,
    upstream: Annotated[
        str | None, Option("--input", metavar="ADDRESS", help="The block before, to connect to.")
    ] = None,
    downstream: Annotated[
        str | None, Option("--output", metavar="ADDRESS", help="Where to serve the next.")
    ] = None,
    linger: Annotated[
        float, Option(metavar="SECONDS", help="Stay after the end, for a restarted reader.")
    ] = 10,
    link_name: Annotated[
        str | None, Option("--link", metavar="LINK", help="A preset's name or a TOML file; paper by default.")
    ] = None,
    cell: Annotated[
        bool, Option("--cell", help="synchronizer, receiver: of a cell, which has no link.")
    ] = False,
    frequency: Annotated[
        float | None, Option(metavar="HZ", help="synchronizer: the centre, if the stream does not say it.")
    ] = None,
    subframes: options.Subframes = 10_000,
    seed: options.Seed = 0,
    rate: options.SimulatedRate = None,
    pace: options.Pace = None,
    truth: Annotated[
        bool, Option("--truth", help="channel: send the true channel along, for genie.")
    ] = False,
    estimator: options.EstimatorName = "turbo-bem",
    blocks: options.BlocksFile = None,
    as_json: options.AsJson = False,
    overwrite: options.Overwrite = False,
    web: options.Web = None,
    telemetry: options.Telemetry = None,
    impairments: ChannelOptions,
    sync: options.SyncOptions,
    tuning: EstimatorOptions,
    access: Access,
) -> None:
    """Run one block between given addresses. Blocks may start in any order, on any hosts."""
    if name not in NAMES:
        raise InputError(f"No block is called {name!r}. Choose one of {', '.join(NAMES)}.")
    if (upstream is None) != (name == "source") or (downstream is None) != (name == "sink"):
        wanted = {"source": "--output alone", "sink": "--input alone"}.get(name, "both --input and --output")
        raise InputError(f"The {name} block takes {wanted}.")
    if cell and (link_name or name in ("source", "channel")):
        raise InputError(
            "--cell is for a real one. To simulate one, give every block a --link that has [cell]."
        )
    link = Link.load(link_name or "paper")
    sought = None if cell or (sync.get("pci") is not None and not link_name) else link
    fixed = None if link.cell else sought  # the link that says every grant
    protect([blocks], overwrite, [link_name])
    graph, footer = viewable_graph(web, telemetry, access)
    title = f"sink of {upstream}"
    makers: dict[str, tuple[Callable[[], Block], Callable[[Buffer], None] | None]] = {
        "source": (lambda: bemrx.Source(link, subframes or None, seed=seed, rate_hz=rate, pace=pace), None),
        "channel": (
            lambda: bemrx.Channel(link, seed=seed, truth=truth, **impairments),
            partial(streams.check_subframes, link, whole=True),
        ),
        "synchronizer": (
            lambda: bemrx.Synchronizer(sought, frequency_hz=frequency, **sync),
            partial(streams.check_samples, fixed),
        ),
        "control-decoder": (lambda: bemrx.ControlDecoder(), partial(streams.check_subframes, None)),
        "receiver": (
            lambda: bemrx.Receiver(sought, make_estimator(estimator, tuning)),
            partial(streams.check_subframes, fixed),
        ),
        "harq-combiner": (lambda: bemrx.HarqCombiner(), streams.check_results),
        "sink": (
            lambda: bemrx.Sink(blocks, overwrite=overwrite, title=title, footer=footer),
            streams.check_results,
        ),
    }
    make, check = makers[name]
    if upstream is not None:
        graph.connect(NetworkSource(upstream, access, check))
    graph.connect(make())
    if downstream is None:
        run_and_report(graph, title, inline=True, as_json=as_json)
    else:
        graph.connect(NetworkSink(downstream, access, linger))
        graph.run(inline=True)


if __name__ == "__main__":
    run_script(block)
