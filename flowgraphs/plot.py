#!/usr/bin/env python3
"""The CSV of a sweep -> a figure."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bemrx.flowgraphs import options
from bemrx.flowgraphs.cli import run_script
from bemrx.support.figures import check_figure_path
from bemrx.support.outputs import check_writable
from bemrx.support.text import printable
from bemrx.sweep.csv_file import read_rows
from bemrx.sweep.curves import draw_curves
from bemrx.sweep.looks import MEASURES
from bemrx.sweep.rows import select_rows


def plot(
    results: Annotated[list[Path], Argument(metavar="RESULTS.csv...")],
    out: Annotated[
        Path | None, Option(metavar="FIGURE", help="A .png, .svg or .pdf; RESULTS.png by default.")
    ] = None,
    x: Annotated[
        str | None, Option("--x", metavar="COLUMN", help="Any; the first that varies, by default.")
    ] = None,
    y: Annotated[str, Option("--y", metavar="COLUMN", help=f"Any, such as {', '.join(MEASURES)}.")] = "bler",
    panels: Annotated[str | None, Option(metavar="COLUMN", help="A panel for each of its values.")] = None,
    where: Annotated[list[str] | None, Option(metavar="COLUMN=A,B", help="Draw only these rows.")] = None,
    title: Annotated[str, Option(metavar="TEXT")] = "",
    overwrite: options.Overwrite = False,
) -> None:
    """Draw the results of sweeps, with their confidence intervals."""
    rows = select_rows([row for path in results for row in read_rows(path)], where or ())
    out = out or results[0].with_suffix(".png")
    check_writable(out, overwrite, results)
    check_figure_path(out, overwrite)
    draw_curves(rows, out, x, y, panels, title)
    print(printable(f"Wrote {out}."), file=sys.stderr)


if __name__ == "__main__":
    run_script(plot)
