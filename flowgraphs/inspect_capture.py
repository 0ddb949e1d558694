#!/usr/bin/env python3
"""IqSource -> a survey of the samples and, given a link, a trial of it."""

import json
import sys
from pathlib import Path
from typing import Annotated

from typer import Option

from bemrx import IqSource, NoSignalError
from bemrx.flowgraphs import options
from bemrx.flowgraphs.capture import link_of, synchronizer_for
from bemrx.flowgraphs.cli import run_script
from bemrx.flowgraphs.launch import protect
from bemrx.inspection.picture import draw_findings
from bemrx.iq import ReadOptions, open_recording
from bemrx.studies.diagnosis import LinkCheck
from bemrx.studies.inspection import examine
from bemrx.support.figures import check_figure_path


@options.with_groups(reading=options.read_options, sync=options.sync_options)
def inspect(
    sources: options.Inputs,
    *,
    link_name: options.OptionalLink = None,
    picture: Annotated[Path | None, Option(metavar="FIGURE", help="Draw it, as .png, .svg or .pdf.")] = None,
    seconds: Annotated[
        float | None, Option(metavar="S", help="How much to read; 2^27 samples by default.")
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print the findings as JSON.")] = False,
    overwrite: options.Overwrite = False,
    reading: ReadOptions,
    sync: options.SyncOptions,
) -> None:
    """Say what a capture holds, its cells too, and, where its link does not decode, what to check."""
    recording = open_recording(sources, reading)
    link = link_of(recording, link_name)
    check = None
    if link and not link.cell:
        check = LinkCheck(link, synchronizer_for(link, recording, sync), sync["offset_hz"])
    if picture:
        protect([picture], overwrite, [link_name, *recording.files])
        check_figure_path(picture, overwrite)

    findings, is_found = examine(IqSource(recording), check, seconds)
    print(*findings.lines(), sep="\n", file=sys.stderr if as_json else sys.stdout, flush=True)
    if as_json:
        print(json.dumps(findings.to_dict()))
    if picture:
        draw_findings(findings, picture)
    if link and not is_found:
        raise NoSignalError(f"No signal of {link.name} found.")


if __name__ == "__main__":
    run_script(inspect)
