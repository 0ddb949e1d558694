"""What the commands do around a flowgraph: guard its files, show it, and report how it went.

Released scripts import the names of `capture` from here.
"""

import gc
import sys
from collections.abc import Iterable
from pathlib import Path

from bemrx import Flowgraph, Interrupted, Summary
from bemrx.flowgraphs.capture import link_of as link_of
from bemrx.flowgraphs.capture import need_link as need_link
from bemrx.flowgraphs.capture import synchronizer_for as synchronizer_for
from bemrx.kernels.jit import preload
from bemrx.monitor.terminal import print_summary
from bemrx.monitor.web import LivePage
from bemrx.runtime.security import Access
from bemrx.support.outputs import check_writable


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


def protect(outputs: Iterable[Path | None], overwrite: bool, inputs: Iterable[str | Path | None]) -> None:
    """No output may be an input or another output, whatever `overwrite` says."""
    taken = [Path(path) for path in inputs if path and Path(str(path)[:255]).is_file()]
    for output in filter(None, outputs):
        check_writable(output, overwrite, taken)
        taken.append(output)
