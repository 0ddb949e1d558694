#!/usr/bin/env python3
"""Source -> Channel -> Receiver -> Sink."""

from pathlib import Path
from typing import Annotated

from typer import Option

from bemrx import Channel, HarqCombiner, IqSink, Link, Parallel, Receiver, Sink, Source, Synchronizer
from bemrx.channel import LIVE_SETTINGS
from bemrx.estimation.catalog import EstimatorOptions, make_estimator
from bemrx.flowgraphs import options
from bemrx.flowgraphs.cli import run_script
from bemrx.flowgraphs.launch import protect, run_and_report, viewable_graph
from bemrx.impairments import ChannelOptions
from bemrx.impairments.advice import heading
from bemrx.runtime.security import Access


@options.with_groups(
    impairments=options.channel_options, tuning=options.estimator_options, access=options.access_options
)
def simulate(
    *,
    link_name: options.LinkName = "paper",
    estimator: options.EstimatorName = "turbo-bem",
    subframes: options.Subframes = 10_000,
    seed: options.Seed = 0,
    rate: options.SimulatedRate = None,
    pace: options.Pace = None,
    record: Annotated[
        Path | None, Option(metavar="OUT.sigmf-meta", help="Record the received signal.")
    ] = None,
    workers: options.Workers = 1,
    inline: options.Inline = False,
    blocks: options.BlocksFile = None,
    as_json: options.AsJson = False,
    overwrite: options.Overwrite = False,
    web: options.Web = None,
    telemetry: options.Telemetry = None,
    impairments: ChannelOptions,
    tuning: EstimatorOptions,
    access: Access,
) -> None:
    """Send a link through fading, phase noise and noise, and watch its block error rate."""
    link = Link.load(link_name)
    source = Source(link, subframes or None, seed=seed, rate_hz=rate, pace=pace)
    channel = Channel(link, seed=seed, truth=estimator == "genie", **impairments)
    title = heading(link, channel.settings, LIVE_SETTINGS if web else ())
    receiver = Parallel(Receiver(link, make_estimator(estimator, tuning)), workers)
    recorder = record and IqSink(
        record, link, rate_hz=rate, aligned=not impairments["cfo_hz"], overwrite=overwrite
    )
    protect(
        [*(recorder.files if recorder else ()), blocks], overwrite, [link_name, impairments["oscillator"]]
    )

    graph, footer = viewable_graph(web, telemetry, access)
    graph.connect(source, channel)
    if recorder:
        graph.connect(recorder)
    if impairments["cfo_hz"] and estimator != "genie":  # a receiver has to find the offset
        graph.connect(Synchronizer(link, start_sample=0, start_slot=0))
    graph.connect(receiver, *[HarqCombiner()] * link.has_harq)
    graph.connect(Sink(blocks, overwrite=overwrite, title=title, footer=footer))
    run_and_report(graph, title, inline, as_json)


if __name__ == "__main__":
    run_script(simulate)
