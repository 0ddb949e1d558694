#!/usr/bin/env python3
"""IqSource -> a survey of the samples and, given a link, a trial of it."""

import json
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bemrx import IqSource, NoSignalError
from bemrx.flowgraphs import options
from bemrx.flowgraphs.cli import run_script
from bemrx.flowgraphs.launch import link_of, protect, synchronizer_for
from bemrx.inspection.findings import Findings
from bemrx.inspection.picture import draw_capture
from bemrx.inspection.survey import Survey
from bemrx.iq import ReadOptions, open_recording
from bemrx.studies.diagnosis import LinkCheck
from bemrx.support.errors import check_range
from bemrx.support.figures import check_figure_path

USUAL_SAMPLES = 2**27


@options.with_groups(reading=options.read_options, sync=options.sync_options)
def inspect(
    source: Annotated[
        str, Argument(metavar="INPUT", help="A file, - for standard input, or tcp://HOST:PORT.")
    ],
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
    """Say what a capture holds and, where its link does not decode, what to check."""
    check_range("--seconds", seconds, 1e-6, 1e9)
    recording = open_recording(source, reading)
    link = link_of(recording, link_name)
    check = LinkCheck(link, synchronizer_for(link, recording, sync), sync["offset_hz"]) if link else None
    if picture:
        protect([picture], overwrite, [link_name, *recording.files])
        check_figure_path(picture, overwrite)

    survey = Survey(recording.rate_hz)
    for buffer in IqSource(recording).generate():
        survey.add(buffer)
        if check:
            check.add(buffer)
        if survey.samples >= (seconds * recording.rate_hz if seconds else USUAL_SAMPLES):
            break
    survey.finish()
    findings = Findings.of(recording, survey)
    is_found = check is None or check.conclude(findings)

    print(*findings.lines(), sep="\n", file=sys.stderr if as_json else sys.stdout, flush=True)
    if as_json:
        print(json.dumps(findings.to_dict()))
    if picture:
        draw_capture(picture, survey, findings, check.snapshot if check else {})
    if link and not is_found:
        raise NoSignalError(f"No signal of {link.name} found.")


if __name__ == "__main__":
    run_script(inspect)
