#!/usr/bin/env python3
"""IqSource -> Synchronizer -> Receiver x N -> Sink."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bemrx import InputError, IqSource, Parallel, Receiver, Sink
from bemrx.estimation.catalog import EstimatorOptions, make_estimator
from bemrx.flowgraphs import options
from bemrx.flowgraphs.cli import run_script
from bemrx.flowgraphs.launch import (
    link_of,
    need_link,
    protect,
    run_and_report,
    synchronizer_for,
    viewable_graph,
)
from bemrx.iq import AnnotationWriter, ReadOptions, open_recording
from bemrx.runtime.security import Access
from bemrx.runtime.stage import usable_cores

USUAL_WORKERS = min(usable_cores(), 2)


@options.with_groups(
    reading=options.read_options,
    sync=options.sync_options,
    tuning=options.estimator_options,
    access=options.access_options,
)
def receive(
    source: Annotated[
        str, Argument(metavar="INPUT", help="A file, - for standard input, or tcp://HOST:PORT.")
    ],
    *,
    link_name: options.OptionalLink = None,
    estimator: options.EstimatorName = "turbo-bem",
    workers: options.Workers = USUAL_WORKERS,
    inline: options.Inline = False,
    blocks: options.BlocksFile = None,
    annotate: Annotated[Path | None, Option(metavar="OUT.sigmf-meta", help="Annotate each slot.")] = None,
    as_json: options.AsJson = False,
    overwrite: options.Overwrite = False,
    web: options.Web = None,
    telemetry: options.Telemetry = None,
    reading: ReadOptions,
    sync: options.SyncOptions,
    tuning: EstimatorOptions,
    access: Access,
) -> None:
    """Find a link in a recording or a stream, and decode it."""
    if estimator == "genie":
        raise InputError(
            "genie needs the true channel, which only a simulation has. Choose another estimator."
        )
    recording = open_recording(source, reading)
    link = need_link(link_of(recording, link_name), recording)
    synchronizer = synchronizer_for(link, recording, sync)
    receiver = Parallel(Receiver(link, make_estimator(estimator, tuning)), workers)
    annotations = (
        AnnotationWriter(annotate, recording, link.frame().slot_duration_s, overwrite) if annotate else None
    )
    protect([annotations.path if annotations else None, blocks], overwrite, [link_name, *recording.files])

    title = f"{recording.name} as {link.name}"
    graph, footer = viewable_graph(web, telemetry, access)
    sink = Sink(blocks, annotations=annotations, overwrite=overwrite, title=title, footer=footer)
    graph.connect(IqSource(recording), synchronizer, receiver, sink)
    summary = run_and_report(graph, title, inline, as_json)
    if summary.block_errors == summary.blocks:
        print(
            "No block decoded. `bemrx inspect` with the same input and link says what to check.",
            file=sys.stderr,
        )


if __name__ == "__main__":
    run_script(receive)
