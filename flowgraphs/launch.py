"""What the commands do around a flowgraph: open its input, show it, and report how it went."""

import gc
import sys
from collections.abc import Iterable
from pathlib import Path

from bemrx import Flowgraph, InputError, Interrupted, Link, Summary, Synchronizer
from bemrx.flowgraphs.options import SyncOptions
from bemrx.iq import Recording
from bemrx.kernels.jit import preload
from bemrx.monitor.terminal import print_summary
from bemrx.monitor.web import LivePage
from bemrx.outputs import check_writable
from bemrx.runtime.security import Access


def viewable_graph(web: str | None, telemetry: str | None, access: Access) -> tuple[Flowgraph, str]:
    """An empty flowgraph that viewers can attach to, and a line that says how."""
    graph = Flowgraph(telemetry or True, access)
    if web is None:
        return graph, f"bemrx monitor {telemetry or graph.telemetry_address}"
    page = LivePage(web, [graph.telemetry_address])
    print(f"Live page: {page.url}", file=sys.stderr)
    graph.attach(page)
    return graph, page.url


def run_and_report(graph: Flowgraph, title: str, inline: bool, as_json: bool) -> Summary:
    preload()
    gc.freeze()
    try:
        summary: Summary = graph.run(inline)
    except Interrupted as interruption:
        print_summary(interruption.result or Summary(), f"{title}: interrupted", as_json)
        raise
    print_summary(summary, title, as_json)
    return summary


def link_of(recording: Recording, name: str | None) -> Link | None:
    """The one named, or else the one that the recording carries. Its carrier defaults to the recording's."""
    if name is not None:
        link = Link.load(name)
    elif recording.link_toml is not None:
        link = Link.from_toml(recording.link_toml, "the recorded link")
    else:
        return None
    if link.frequency_hz is None and (recording.frequency_hz or 0) >= 1e5:
        return link.with_frequency(recording.frequency_hz or 0)
    return link


def need_link(link: Link | None, recording: Recording) -> Link:
    if link is None:
        raise InputError(
            f"{recording.name} does not carry its link. Pass --link with a preset or a TOML file."
        )
    return link


def synchronizer_for(link: Link, recording: Recording, sync: SyncOptions) -> Synchronizer:
    """A recording that `simulate` made is cut as it was there, so that it gives the same blocks."""
    link.working_rate(recording.rate_hz, sync["offset_hz"])
    start, total = sync["start_sample"], recording.total_samples
    if start is not None and total is not None and start >= total:
        raise InputError(f"--start-sample {start} lies past the {total} samples of {recording.name}.")
    if recording.link_toml is None or any(sync.values()) or start is not None:
        return Synchronizer(link, **sync)
    return Synchronizer(link, start_sample=0, start_slot=0, track=not recording.aligned)


def protect(outputs: Iterable[Path | None], overwrite: bool, inputs: Iterable[str | Path | None]) -> None:
    """No output may be an input or another output, whatever `overwrite` says."""
    taken = [Path(path) for path in inputs if path and Path(str(path)[:255]).is_file()]
    for output in filter(None, outputs):
        check_writable(output, overwrite, taken)
        taken.append(output)
