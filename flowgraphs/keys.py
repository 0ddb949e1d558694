#!/usr/bin/env python3
"""The keys that protect blocks on several hosts."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument

from bemrx.flowgraphs import options
from bemrx.flowgraphs.cli import run_script
from bemrx.runtime.security import Keys
from bemrx.support.text import printable


def keys(path: Annotated[Path, Argument(metavar="FILE")], overwrite: options.Overwrite = False) -> None:
    """Make the CURVE keys for blocks on several hosts."""
    Keys.create(path, overwrite)
    print(
        printable(f"Wrote {path}. Keep it secret, copy it to each host and pass it as --keys."),
        file=sys.stderr,
    )


if __name__ == "__main__":
    run_script(keys)
