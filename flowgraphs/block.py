#!/usr/bin/env python3
"""One block as a program of its own: NetworkSource -> the block -> NetworkSink."""

from collections.abc import Callable
from functools import partial
from typing import Annotated

from typer import Argument, Option

from bemrx import Block, Buffer, Channel, InputError, Link, Receiver, Sink, Source, Synchronizer, streams
from bemrx.estimation.catalog import EstimatorOptions, make_estimator
from bemrx.flowgraphs import options
from bemrx.flowgraphs.cli import run_script
from bemrx.flowgraphs.launch import protect, run_and_report, viewable_graph
from bemrx.impairments import ChannelOptions
from bemrx.runtime.network import NetworkSink, NetworkSource
from bemrx.runtime.security import Access

NAMES = "source|channel|synchronizer|receiver|sink"


@options.with_groups(
    impairments=options.channel_options,
    sync=options.sync_options,
    tuning=options.estimator_options,
    access=options.access_options,
)
def block(
    name: Annotated[str, Argument(metavar=NAMES)],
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
    link_name: options.LinkName = "paper",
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
    if name not in NAMES.split("|"):
        raise InputError(f"No block is called {name!r}. Choose {NAMES}.")
    if (upstream is None) != (name == "source") or (downstream is None) != (name == "sink"):
        wanted = {"source": "--output alone", "sink": "--input alone"}.get(name, "both --input and --output")
        raise InputError(f"The {name} block takes {wanted}.")
    link = Link.load(link_name)
    protect([blocks], overwrite, [link_name])
    graph, footer = viewable_graph(web, telemetry, access)
    title = f"sink of {upstream}"
    makers: dict[str, tuple[Callable[[], Block], Callable[[Buffer], None] | None]] = {
        "source": (lambda: Source(link, subframes or None, seed=seed, rate_hz=rate, pace=pace), None),
        "channel": (
            lambda: Channel(link, seed=seed, truth=truth, **impairments),
            partial(streams.check_subframes, link, whole=True),
        ),
        "synchronizer": (lambda: Synchronizer(link, **sync), partial(streams.check_samples, link)),
        "receiver": (
            lambda: Receiver(link, make_estimator(estimator, tuning)),
            partial(streams.check_subframes, link),
        ),
        "sink": (
            lambda: Sink(blocks, overwrite=overwrite, title=title, footer=footer),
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
