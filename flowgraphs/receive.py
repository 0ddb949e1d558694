#!/usr/bin/env python3
"""A cell:  IqSource -> Synchronizer -> ControlDecoder -> Receiver x N -> HarqCombiner -> Sink
A link:  IqSource -> Synchronizer -> Receiver x N -> Sink
"""

import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Option

from bemrx import Buffer, ControlDecoder, HarqCombiner, InputError, IqSource, Link, Parallel, Receiver, Sink
from bemrx.estimation.catalog import EstimatorOptions, make_estimator
from bemrx.flowgraphs import options
from bemrx.flowgraphs.capture import link_of, synchronizer_for
from bemrx.flowgraphs.cli import run_script
from bemrx.flowgraphs.idle import note_idle_receiver
from bemrx.flowgraphs.launch import protect, run_and_report, viewable_graph
from bemrx.iq import ReadOptions, Recording, open_recording
from bemrx.runtime.security import Access
from bemrx.runtime.system import usable_cores

USUAL_WORKERS = min(usable_cores(), 2)


@options.with_groups(
    reading=options.read_options,
    sync=options.sync_options,
    tuning=options.estimator_options,
    access=options.access_options,
)
def receive(
    sources: options.Inputs,
    *,
    link_name: options.OptionalLink = None,
    estimator: options.EstimatorName = "turbo-bem",
    workers: options.Workers = USUAL_WORKERS,
    inline: options.Inline = False,
    blocks: options.BlocksFile = None,
    annotate: Annotated[Path | None, Option(metavar="OUT.sigmf-meta", help="Annotate each slot.")] = None,
    phase_noise: options.PhaseNoiseFile = None,
    as_json: options.AsJson = False,
    overwrite: options.Overwrite = False,
    web: options.Web = None,
    telemetry: options.Telemetry = None,
    reading: ReadOptions,
    sync: options.SyncOptions,
    tuning: EstimatorOptions,
    access: Access,
) -> None:
    """Find a cell, or a link that you describe, in a recording or a stream, and decode it."""
    if estimator == "genie":
        raise InputError(
            "genie needs the true channel, which only a simulation has. Choose another estimator."
        )
    recording = open_recording(sources, reading)
    given = link_of(recording, link_name)
    link = None if given is None or given.cell else given
    synchronizer = synchronizer_for(given, recording, sync)
    reread = partial(subframes_again, recording, given, sync) if recording.repeatable else None
    control = [] if link else [ControlDecoder(reread)]
    receiver = Receiver(link, make_estimator(estimator, tuning), phase_noise=phase_noise is not None)
    combiner = [HarqCombiner()] if link is None or link.has_harq else []

    source = IqSource(recording)
    annotations = source.annotations(annotate, link, overwrite) if annotate else None
    outputs = [annotations.path if annotations else None, blocks, phase_noise]
    protect(outputs, overwrite, [link_name, *recording.files])

    note_idle_receiver(estimator, tuning, inline)
    title = f"{recording.name} as {link.name}" if link else recording.name
    graph, footer = viewable_graph(web, telemetry, access)
    sink = Sink(
        blocks,
        phase_noise=phase_noise,
        annotations=annotations,
        overwrite=overwrite,
        title=title,
        footer=footer,
    )
    graph.connect(source, synchronizer, *control, Parallel(receiver, workers), *combiner, sink)
    summary = run_and_report(graph, title, inline, as_json)
    if summary.block_errors == summary.blocks:
        same = "input and link" if link else "input"
        print(f"No block decoded. `bemrx inspect` with the same {same} says what to check.", file=sys.stderr)


def subframes_again(recording: Recording, link: Link | None, sync: options.SyncOptions) -> Iterator[Buffer]:
    """For the slots that came long before the first SIB1."""
    source = IqSource(recording)
    synchronizer = synchronizer_for(link, recording, sync)
    synchronizer.start()
    for buffer in source.generate():
        yield from synchronizer.process(buffer)
    yield from synchronizer.finish()


if __name__ == "__main__":
    run_script(receive)
