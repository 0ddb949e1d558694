"""The commands on a 100 MHz carrier, in alternation with another installation. The start is left out."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import Any

from .measure import Command, Row, run_command

_REPEATS = 3
_LINK = ("--link", "nr-120khz-66prb", "--snr", 24, "--delay-spread", 30)
_SEARCH = ("--max-cfo", 660e3)
"""The default, but naming it makes `receive` search a recording that says where it starts."""

Words = tuple[Any, ...]


def wide(seconds: float, other: Path | None) -> Iterator[Row]:
    """Each figure is the difference between a run and one a tenth as long, for a second of signal."""
    counts = round(1000 * seconds), round(100 * seconds)
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder) / f"{count}.sigmf-meta" for count in counts]
        for count, file in zip(counts, files, strict=True):
            run_command("simulate", *_LINK, "--subframes", count, "--record", file, program=other)
        for layout in (("--inline",), ("--workers", 1), ("--workers", 2)):
            commands = [("receive", file, *_SEARCH, *layout) for file in files]
            yield from _compare(" ".join(map(str, ("receive", *layout))), commands, other)
    yield from _compare("simulate", [("simulate", *_LINK, "--subframes", count) for count in counts], other)
    paper = [("simulate", "--estimator", "separate-bem", "--subframes", count // 2) for count in counts]
    yield from _compare("simulate --estimator separate-bem, paper", paper, other)


def _compare(label: str, commands: list[Words], other: Path | None) -> Iterator[Row]:
    programs = [None, other] if other else [None]
    rounds = [
        [[run_command(*words, program=program) for words in commands] for program in programs]
        for _ in range(_REPEATS)
    ]
    for side, program in enumerate(programs):
        yield {"command": label, "of": "the other" if program else "this"} | _rates(
            [each[side] for each in rounds]
        )


def _rates(pairs: list[list[Command]]) -> Row:
    signal_s = pairs[0][0].summary["signal_s"] - pairs[0][1].summary["signal_s"]
    return {
        "cpu_s_per_s": median(long.cpu_s - short.cpu_s for long, short in pairs) / signal_s,
        "speed": median(long.summary["real_time_factor"] for long, _ in pairs),
        "peak_mb": max(peak for long, _ in pairs for peak in long.peak_mb.values()),
        "a_tenth_as_long_mb": max(peak for _, short in pairs for peak in short.peak_mb.values()),
        "bler": pairs[0][0].summary["bler"],
    }
