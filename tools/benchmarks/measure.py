"""Clocks and memory gauges."""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from multiprocessing import get_context
from pathlib import Path
from typing import Any, TypeVar
from unittest.mock import patch

import numpy as np

from bemrx import InputError

Row = dict[str, Any]
Result = TypeVar("Result")

BEMRX = [sys.executable, "-c", "from bemrx.flowgraphs.cli import main; main()"]
LINKS = {"paper": 20, "nr-60khz-12prb": 22}
"""With the SNR in dB at which each is measured."""
_WATCH_INTERVAL_S = 0.2


def alone(function: Callable[..., Result], *arguments: Any, features: str | None = None) -> Result:
    """In a new process, so that the peak memory is its own. `features` are the processor's, for Numba."""
    with (
        patch.dict(os.environ, {"NUMBA_CPU_FEATURES": features} if features else {}),
        ProcessPoolExecutor(1, get_context("spawn")) as process,
    ):
        return process.submit(function, *arguments).result()


def find_program(path: Path, name: str) -> Path:
    """One of srsRAN's benchmarks: itself, beside that path, or in that folder."""
    for candidate in (path.with_name(name), *path.rglob(name)):
        if candidate.is_file():
            return candidate.resolve()
    raise InputError(f"There is no {name} at {path}. Build that target of srsRAN Project first.")


def own_memory_mb() -> float:
    return memory_mb(os.getpid(), "VmHWM")


def memory_mb(process: int, kind: str) -> float:
    status = Path(f"/proc/{process}/status").read_text()
    return int(status.partition(f"{kind}:")[2].split()[0]) * 1024 / 1e6


def family_memory_mb(launcher: int, kind: str) -> dict[str, float]:
    """Resident, with the shared libraries counted in each process."""
    found = {}
    with suppress(OSError, IndexError):  # it has just ended
        found["launcher"] = memory_mb(launcher, kind)
        for child in Path(f"/proc/{launcher}/task/{launcher}/children").read_text().split():
            found[Path(f"/proc/{child}/comm").read_text().strip()] = memory_mb(int(child), kind)
    return found


def children_cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def percentiles_ms(seconds: Sequence[float]) -> Row:
    return {f"p{share}_ms": 1e3 * float(np.percentile(seconds, share)) for share in (50, 90, 99)}


@dataclass
class Command:
    """A finished `bemrx` command, with all its processes."""

    summary: dict[str, Any] = field(default_factory=dict)
    wall_s: float = 0.0
    cpu_s: float = 0.0
    peak_mb: dict[str, float] = field(default_factory=dict)


def run_command(*arguments: Any, program: Path | None = None) -> Command:
    """On two cores. `program` is another installation's `bemrx`."""
    command = Command()
    allowed = sorted(os.sched_getaffinity(0))[:2]
    began, cpu_before = time.monotonic(), children_cpu_s()
    with tempfile.TemporaryFile("w+") as errors:
        process = subprocess.Popen(
            [*([str(program)] if program else BEMRX), *map(str, arguments), "--json"],
            stdout=subprocess.PIPE,
            stderr=errors,
            preexec_fn=lambda: os.sched_setaffinity(0, allowed),
        )
        while not command.summary:
            command.peak_mb |= family_memory_mb(process.pid, "VmHWM")
            with suppress(subprocess.TimeoutExpired):
                output, _ = process.communicate(timeout=_WATCH_INTERVAL_S)
                if process.returncode:
                    errors.seek(0)
                    sys.exit(f"bemrx {arguments[0]} failed:\n{errors.read()}")
                command.summary = json.loads(output)
    command.wall_s = time.monotonic() - began
    command.cpu_s = children_cpu_s() - cpu_before
    return command
