#!/usr/bin/env python3
"""A link:  Source -> Channel -> Receiver x N -> Sink

A cell adds a Synchronizer and a ControlDecoder before the Receiver, and a HarqCombiner and a CellAudit after.
"""

from pathlib import Path
from typing import Annotated

from typer import Option

import bemrx  # a cell's blocks load only when they are named
from bemrx import Channel, HarqCombiner, InputError, IqSink, Link, Parallel, Receiver, Sink, Source
from bemrx.channel import LIVE_SETTINGS
from bemrx.estimation.catalog import EstimatorOptions, make_estimator
from bemrx.flowgraphs import options
from bemrx.flowgraphs.cli import run_script
from bemrx.flowgraphs.idle import note_idle_defaults, note_idle_receiver
from bemrx.flowgraphs.launch import protect, run_and_report, viewable_graph
from bemrx.impairments import ChannelOptions
from bemrx.impairments.advice import heading
from bemrx.runtime.security import Access
from bemrx.studies.offsets import offset_finder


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
    told_grants: Annotated[
        bool, Option("--told-grants", help="For a cell: skip the search and the PDCCH, as a bound on them.")
    ] = False,
    workers: options.Workers = 1,
    inline: options.Inline = False,
    blocks: options.BlocksFile = None,
    phase_noise: options.PhaseNoiseFile = None,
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
    cfo_hz = impairments["cfo_hz"]
    knows_all = estimator == "genie"
    if told_grants and not link.cell:
        raise InputError(f"--told-grants is for a link with a [cell] table, and {link.name} has none.")
    if told_grants and cfo_hz and not knows_all:
        raise InputError("--told-grants leaves out the search that would find --cfo. Leave one of them out.")
    source = Source(link, subframes or None, seed=seed, rate_hz=rate, pace=pace)
    channel = Channel(link, seed=seed, truth=knows_all, **impairments)
    receiver = Receiver(link, make_estimator(estimator, tuning), phase_noise=phase_noise is not None)
    recorder = record and IqSink(record, link, rate_hz=rate, aligned=not cfo_hz, overwrite=overwrite)
    outputs = [*(recorder.files if recorder else ()), blocks, phase_noise]
    protect(outputs, overwrite, [link_name, impairments["oscillator"]])
    title = heading(link, channel.settings, LIVE_SETTINGS if web else ())
    note_idle_defaults(channel.settings)
    note_idle_receiver(estimator, tuning, inline)

    graph, footer = viewable_graph(web, telemetry, access)
    graph.connect(source, channel)
    if recorder:
        graph.connect(recorder)
    if link.cell and not (told_grants or knows_all):
        graph.connect(offset_finder(link, cfo_hz), bemrx.ControlDecoder())
    elif cfo_hz and not knows_all:
        graph.connect(offset_finder(link, cfo_hz))
    graph.connect(Parallel(receiver, workers))
    if link.has_harq or link.cell:
        graph.connect(HarqCombiner())
    if link.cell:
        graph.connect(bemrx.CellAudit(link, seed))
    graph.connect(Sink(blocks, phase_noise=phase_noise, overwrite=overwrite, title=title, footer=footer))
    run_and_report(graph, title, inline, as_json)


if __name__ == "__main__":
    run_script(simulate)
