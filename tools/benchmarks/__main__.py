"""The command line of tools/benchmark."""

import json
import os
import re
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any, NoReturn

from typer import Option

from bemrx import InputError
from bemrx.flowgraphs.cli import run_script
from bemrx.support.errors import check_range
from bemrx.support.text import aligned

from .cell import cell
from .chain import chain
from .commands import narrow, processes, wide
from .ldpc import ldpc
from .measure import Row, run_command
from .reading import reading
from .receiver import antennas, mobility
from .simulated_cell import blind_cost, noise_search, nothing_invented
from .slot import slot
from .soak import soak
from .stages import scaling, stages
from .sync import live_lock, sync

USUAL = "ldpc,slot,stages,scaling,chain,narrow,wide,processes,antennas,mobility,reading,sync,cell-search"


def benchmark(
    only: Annotated[
        str, Option(metavar="A,B", help=f"Of {USUAL}; and cell, live-lock, blind, invented and soak.")
    ] = USUAL,
    srsran: Annotated[
        Path | None, Option(metavar="PATH", help="A build with its LDPC and PUSCH benchmarks.")
    ] = None,
    against: Annotated[
        Path | None, Option(metavar="BEMRX", help="Another installation's command, for `narrow` and `wide`.")
    ] = None,
    recording: Annotated[
        Path | None, Option(metavar="F", help="A cell's, for `cell` to loop 60 ms of.")
    ] = None,
    first_sample: Annotated[int, Option(metavar="N", help="Where a frame begins in it.")] = 0,
    seconds: Annotated[float, Option(metavar="S", help="About how long each measurement takes.")] = 1,
    soak_seconds: Annotated[float, Option(metavar="S")] = 600,
    as_json: Annotated[bool, Option("--json", help="Print the figures as JSON on standard output.")] = False,
) -> None:
    """Measure speed, latency and memory, at 30 km/h and B = 450 Hz. Run it on an idle Linux machine."""
    check_range("--seconds", seconds, 0.1, 600)
    parts: dict[str, Callable[[], Iterable[Row]]] = {
        "ldpc": lambda: ldpc(srsran),
        "slot": lambda: slot(srsran),
        "processes": lambda: processes(seconds),
        "antennas": antennas,
        "mobility": mobility,
        "reading": reading,
        "sync": sync,
        "live-lock": live_lock,
        "cell-search": lambda: noise_search(seconds),
        "cell": lambda: cell(recording, first_sample) if recording else _need_recording(),
        "blind": lambda: blind_cost(seconds),
        "invented": lambda: nothing_invented(seconds),
        "narrow": lambda: narrow(seconds, against),
        "wide": lambda: wide(seconds, against),
        "stages": lambda: stages(seconds),
        "scaling": lambda: scaling(seconds),
        "chain": lambda: chain(seconds),
        "soak": lambda: soak(soak_seconds),
    }
    if unknown := set(only.split(",")) - parts.keys():
        raise InputError(f"--only knows no {min(unknown)!r}. Choose from {', '.join(parts)}.")
    processor = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()) or [os.uname().machine]
    results: dict[str, Any] = {"processor": processor[0], "cores": len(os.sched_getaffinity(0))}
    print(f"{results['processor']}, {results['cores']} cores", file=sys.stderr)
    run_command("simulate", "--subframes", 1)  # fills the kernel cache
    for name in only.split(","):
        results[name] = list(parts[name]())
        print(f"\n{name}", *_table(results[name]), sep="\n", file=sys.stderr)
    if as_json:
        print(json.dumps(results))


def _need_recording() -> NoReturn:
    raise InputError("`cell` needs --recording, as SigMF with ci16_le, and its --first-sample.")


def _table(rows: list[Row]) -> list[str]:
    columns = list(dict.fromkeys(name for row in rows for name in row))
    return aligned([columns, *([_cell(row.get(name)) for name in columns] for row in rows)])


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.0f}" if value >= 100 else f"{value:.3g}"
    return "" if value is None else str(value)


if __name__ == "__main__":
    run_script(benchmark)
