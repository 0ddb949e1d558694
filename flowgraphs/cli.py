"""The `bemrx` command, and the exit statuses that it shares with the scripts."""

import gc
import math
import os
import signal
import sys
import time
from collections.abc import Callable
from importlib import import_module
from importlib.metadata import version
from typing import Annotated, NoReturn

import typer

from bemrx.runtime import BlockError
from bemrx.runtime.interrupts import STOP_SIGNALS
from bemrx.support.errors import InputError, NoSignalError
from bemrx.support.flags import flags_in_use, flags_typed, spelled
from bemrx.support.text import printable

COMMANDS = {
    "simulate": "simulate",
    "receive": "receive",
    "inspect": "inspect_capture",
    "sweep": "sweep",
    "plot": "plot",
    "paper-figures": "paper_figures",
    "monitor": "monitor",
    "block": "block",
    "keys": "keys",
}
"""The script of each."""
_SAME_INTERRUPT_S = 2.0


def main() -> NoReturn:
    app = _app()
    app.callback()(_bemrx)
    for name in _needed(sys.argv[1:]):
        script = import_module(f"bemrx.flowgraphs.{COMMANDS[name]}")
        app.command(name)(getattr(script, name.replace("-", "_")))
    _run(app)


def run_script(command: Callable[..., None]) -> NoReturn:
    """For a flowgraph that is run directly."""
    app = _app()
    app.command()(command)
    _run(app)


def _needed(words: list[str]) -> list[str]:
    """Only the scripts of these commands are loaded."""
    if words == ["--version"]:
        return []
    return words[:1] if words and words[0] in COMMANDS else list(COMMANDS)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"bemrx {version('bemrx')}")
        raise typer.Exit


def _bemrx(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """An OFDM and 5G NR receiver that estimates phase noise and a fast-changing channel together."""


def _app() -> typer.Typer:
    return typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)


def _run(app: typer.Typer) -> NoReturn:
    last = -math.inf

    def interrupt(*_: object) -> None:
        """`timeout` and some shells send a signal twice, and the second must not cut the summary short."""
        nonlocal last
        if time.monotonic() > last + _SAME_INTERRUPT_S:
            last = time.monotonic()
            raise KeyboardInterrupt

    for number in STOP_SIGNALS:
        if number == signal.SIGINT or signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, interrupt)
    command = typer.main.get_command(app)
    for each in getattr(command, "commands", {"": command}).values():
        flags_in_use.update(flag for parameter in each.params for flag in parameter.opts)
    flags_typed.update(flags_in_use & {word.partition("=")[0] for word in sys.argv})
    try:
        command()
    except InputError as error:
        _fail(error, 2)
    except KeyboardInterrupt:
        sys.exit(130)
    except (BlockError, NoSignalError, OSError, MemoryError) as error:
        _fail(error, 1)
    finally:
        gc.freeze()  # or leaving would take a last look at all of Numba
    sys.exit(0)


def _fail(error: BaseException, status: int) -> NoReturn:
    if os.environ.get("BEMRX_TRACEBACK"):
        print(*getattr(error, "__notes__", ()), file=sys.stderr)
    print(f"bemrx: {printable(spelled(str(error)) or type(error).__name__)}", file=sys.stderr)
    sys.exit(status)
