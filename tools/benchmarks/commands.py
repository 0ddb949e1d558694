"""The `bemrx` command as users run it, on recordings that it makes first.

CPU time is that of a run less that of one a tenth as long, which leaves out the start. The commands that are
compared take turns, and a ratio is the median of those within each round.
"""

import hashlib
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

from bemrx import Link

from .measure import LINKS, Command, Row, run_command

Words = tuple[Any, ...]

_ROUNDS = 5
_LAYOUTS = ("--inline",), ("--workers", 1), ("--workers", 2)


class _Signal(NamedTuple):
    link: str
    channel: Words
    length: float
    """Seconds of signal for each second that is asked for."""


class _Pair(NamedTuple):
    """One command, on a long signal and on a tenth of it."""

    long: Command
    short: Command

    @property
    def cpu_s_per_s(self) -> float:
        signal_s: float = self.long.summary["signal_s"] - self.short.summary["signal_s"]
        return (self.long.cpu_s - self.short.cpu_s) / signal_s


_WIDE = _Signal("nr-120khz-66prb", ("--snr", 24, "--delay-spread", 30), 1)
_NARROW = [_Signal(name, ("--snr", snr_db), 3) for name, snr_db in LINKS.items()]
_SEPARATE_BEM = _Signal("paper", ("--estimator", "separate-bem"), 0.25)


def wide(seconds: float, other: Path | None) -> Iterator[Row]:
    """The 100 MHz carrier, and the slowest estimator."""
    yield from _both_commands(_WIDE, seconds, other)
    yield _compare(_SEPARATE_BEM, "simulate, separate-bem", _simulations(_SEPARATE_BEM, seconds), other)


def narrow(seconds: float, other: Path | None) -> Iterator[Row]:
    for signal in _NARROW:
        yield from _both_commands(signal, seconds, other)


def processes(seconds: float) -> Iterator[Row]:
    """What `receive --workers 1` costs against `--inline`, and whether its memory grows with the run."""
    for signal in (*_NARROW, _WIDE):
        with _recorded(signal, seconds) as receives:
            apart, inline = _in_turn(
                (_with(receives, "--workers", 1), None), (_with(receives, "--inline"), None)
            )
        yield {
            "link": signal.link,
            "cpu_s_per_s": _cpu_s_per_s(apart),
            "inline_cpu_s_per_s": _cpu_s_per_s(inline),
            "ratio": _cpu_ratio(apart, inline),
            **_memory(apart),
        }


def _both_commands(signal: _Signal, seconds: float, other: Path | None) -> Iterator[Row]:
    with _recorded(signal, seconds, other) as receives:
        for layout in _LAYOUTS:
            yield _compare(signal, " ".join(map(str, ("receive", *layout))), _with(receives, *layout), other)
    yield _compare(signal, "simulate", _simulations(signal, seconds), other)


def _compare(signal: _Signal, label: str, commands: list[Words], other: Path | None) -> Row:
    """`speed` is against real time, from the first result to the last. Ratios above 1 are in our favour."""
    ours, *others = _in_turn((commands, None), *([(commands, other)] if other else []))
    row = {
        "link": signal.link,
        "command": label,
        "cpu_s_per_s": _cpu_s_per_s(ours),
        "speed": median(map(_speed, ours)),
        **_memory(ours),
        "bler": ours[0].long.summary["bler"],
    }
    for theirs in others:
        row |= {
            "other_cpu_s_per_s": _cpu_s_per_s(theirs),
            "other_bler": theirs[0].long.summary["bler"],
            "cpu_ratio": _cpu_ratio(theirs, ours),
            "speed_ratio": median(_speed(a) / _speed(b) for a, b in zip(ours, theirs, strict=True)),
        }
    return row


def _simulations(signal: _Signal, seconds: float) -> list[Words]:
    """The long one, and the short one."""
    frame = Link.load(signal.link).frame()
    count = seconds * signal.length * frame.sample_rate_hz / frame.subframe_samples
    words = "simulate", "--link", signal.link, *signal.channel
    return [(*words, "--subframes", round(each)) for each in (count, count / 10)]


@contextmanager
def _recorded(signal: _Signal, seconds: float, program: Path | None = None) -> Iterator[list[Words]]:
    """The commands that receive both. Another installation makes them, since it may not read ours."""
    # Naming the default makes `receive` search a recording that says where it starts.
    search = "--max-cfo", 5.5 * Link.load(signal.link).frame().spacing_hz
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, f"{name}.sigmf-meta") for name in _Pair._fields]
        for simulation, file in zip(_simulations(signal, seconds), files, strict=True):
            run_command(*simulation, "--record", file, program=program)
        yield [("receive", file, *search) for file in files]


def _with(commands: list[Words], *words: Any) -> list[Words]:
    return [(*command, *words) for command in commands]


def _in_turn(*sides: tuple[list[Words], Path | None]) -> list[list[_Pair]]:
    """The rounds of each side, which is a long and a short command and the installation that runs them."""
    rounds: list[list[_Pair]] = [[] for _ in sides]
    for _ in range(_ROUNDS):
        for pairs, (commands, program) in zip(rounds, sides, strict=True):
            pairs.append(_Pair(*(_run_warm(words, program) for words in commands)))
    return rounds


def _run_warm(words: Words, program: Path | None) -> Command:
    """A recording is read once first, so that no side pays for the disk."""
    if words[0] == "receive":
        with words[1].with_suffix(".sigmf-data").open("rb") as data:
            hashlib.file_digest(data, "sha1")
    return run_command(*words, program=program)


def _cpu_s_per_s(pairs: list[_Pair]) -> float:
    return median(pair.cpu_s_per_s for pair in pairs)


def _cpu_ratio(above: list[_Pair], below: list[_Pair]) -> float:
    return median(a.cpu_s_per_s / b.cpu_s_per_s for a, b in zip(above, below, strict=True))


def _speed(pair: _Pair) -> float:
    return float(pair.long.summary["real_time_factor"])


def _memory(pairs: list[_Pair]) -> Row:
    def peak_mb(runs: Iterable[Command]) -> float:
        return max(peak for run in runs for peak in run.peak_mb.values())

    return {
        "peak_mb": peak_mb(pair.long for pair in pairs),
        "a_tenth_as_long_mb": peak_mb(pair.short for pair in pairs),
    }
