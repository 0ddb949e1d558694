#!/usr/bin/env python3
"""A viewer of a flowgraph that is already running."""

import sys
import time
from typing import Annotated

from typer import Argument

from bemrx import NoSignalError
from bemrx.flowgraphs import options
from bemrx.flowgraphs.cli import run_script
from bemrx.monitor.board import Board
from bemrx.monitor.terminal import live_view, print_summary
from bemrx.monitor.web import LivePage
from bemrx.runtime.security import Access
from bemrx.runtime.telemetry import Viewer

PATIENCE_S = 10


@options.with_groups(access=options.access_options)
def monitor(
    addresses: Annotated[list[str], Argument(metavar="ADDRESS...", help="Of a flowgraph, or of each block.")],
    *,
    web: options.Web = None,
    as_json: options.AsJson = False,
    access: Access,
) -> None:
    """Watch a running flowgraph, in the terminal or on a live page."""
    page = None if web is None else LivePage(web, addresses, access)
    board = Board(Viewer(addresses, access))
    deadline = time.monotonic() + PATIENCE_S
    if page:
        print(f"Live page: {page.url}", file=sys.stderr)
        page.serve(board)
    while not (board.viewer.is_attached() or board.updates):
        if time.monotonic() > deadline:
            raise NoSignalError(f"No flowgraph answers at {addresses[0]}. Check the address and --keys.")
        board.refresh(0.1)
    try:
        with live_view(lambda: board.summary, " ".join(addresses)):
            while board.viewer.is_attached() and not board.ended:
                board.refresh(0.1)
    finally:
        board.refresh()
        print_summary(board.summary, board.title, as_json)


if __name__ == "__main__":
    run_script(monitor)
