"""The `bemrx` command as users run it, on recordings that it makes first."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import Any

from bemrx import Link

from .measure import LINKS, Command, Row, run_command

_REPEATS = 3
_SEARCH = ("--max-cfo", 330e3)
"""The default, but naming it makes `receive` search a recording that says where it starts."""


def commands(seconds: float) -> Iterator[Row]:
    """`speed` is against real time, from the first result to the last. CPU time includes the start."""
    for name in LINKS:
        with tempfile.TemporaryDirectory() as folder:
            long, short, one = (
                _record(Path(folder), name, length) for length in (2 * seconds, 0.2 * seconds, 0)
            )
            runs: dict[str, tuple[int, tuple[Any, ...]]] = {
                "one core": (1, (long,)),
                "two cores, synchronising, 2 workers": (2, (long, *_SEARCH, "--workers", 2)),
                "the same, 1 worker": (2, (long, *_SEARCH, "--workers", 1)),
                "the same, inline": (2, (long, *_SEARCH, "--inline")),
                "the same, a tenth as long": (2, (short, *_SEARCH, "--workers", 1)),
                "one subframe": (2, (one, *_SEARCH)),
            }
            rounds = [
                {label: run_command("receive", *words, cores=cores) for label, (cores, words) in runs.items()}
                for _ in range(_REPEATS)
            ]
        yield from (_row(name, f"receive: {label}", [each[label] for each in rounds]) for label in runs)
        simulate = _simulate(name, seconds)
        pairs = [(run_command(*simulate), run_command(*simulate, "--inline")) for _ in range(_REPEATS)]
        for side, label in enumerate(("simulate", "simulate: inline")):
            yield _row(name, label, [pair[side] for pair in pairs])


def _simulate(name: str, seconds: float) -> tuple[Any, ...]:
    frame = Link.load(name).frame()
    count = max(round(seconds * frame.sample_rate_hz / frame.subframe_samples), 1)
    return "simulate", "--link", name, "--snr", LINKS[name], "--subframes", count


def _record(folder: Path, name: str, seconds: float) -> Path:
    path = folder / f"{seconds}.sigmf-meta"
    run_command(*_simulate(name, seconds), "--record", path)
    return path


def _row(name: str, label: str, runs: list[Command]) -> Row:
    summary = runs[0].summary
    speeds = sorted(run.summary["real_time_factor"] or 0 for run in runs)
    return {
        "link": name,
        "command": label,
        "signal_s": summary["signal_s"],
        "speed": median(speeds) if summary["subframes"] > 1 else None,
        "slowest": speeds[0] if summary["subframes"] > 1 else None,
        "wall_s": median(run.wall_s for run in runs),
        "cpu_s": median(run.cpu_s for run in runs),
        "peak_mb": max(peak for run in runs for peak in run.peak_mb.values()),
        "bler": summary["bler"],
    }
