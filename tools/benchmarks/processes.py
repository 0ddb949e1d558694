"""What processes cost against `--inline`, and whether their memory grows with the run."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from bemrx import Link

from .measure import Command, Row, run_command

_LINKS = {"paper": (20, 3.0), "nr-60khz-12prb": (22, 3.0), "nr-120khz-66prb": (24, 1.0)}
"""The SNR in dB, and the seconds of signal for each second that is asked for."""
_REPEATS = 3


def processes(seconds: float) -> Iterator[Row]:
    """`receive --workers 1`, synchronising. CPU time is for a second of signal, with the start left out."""
    for name, (snr_db, share) in _LINKS.items():
        with tempfile.TemporaryDirectory() as folder:
            files = [_record(Path(folder), name, snr_db, share * seconds * part) for part in (1, 0.1)]
            rounds = [
                [[_receive(file, *mode) for file in files] for mode in ((), ("--inline",))]
                for _ in range(_REPEATS)
            ]
        apart_s, inline_s = (median(_cpu_s(*each[mode]) for each in rounds) for mode in (0, 1))
        long_mb, short_mb = (max(max(each[0][run].peak_mb.values()) for each in rounds) for run in (0, 1))
        yield {
            "link": name,
            "cpu_s": apart_s,
            "inline_cpu_s": inline_s,
            "ratio": apart_s / inline_s,
            "peak_mb": long_mb,
            "a_tenth_peak_mb": short_mb,
        }


def _record(folder: Path, name: str, snr_db: float, seconds: float) -> Path:
    frame, path = Link.load(name).frame(), folder / f"{seconds}.sigmf-meta"
    count = max(round(seconds * frame.sample_rate_hz / frame.subframe_samples), 1)
    channel = "--snr", snr_db, "--delay-spread", 30
    run_command("simulate", "--link", name, *channel, "--subframes", count, "--record", path)
    return path


def _receive(file: Path, *mode: str) -> Command:
    """Naming the search's width makes it search a recording that says where it starts."""
    return run_command("receive", file, "--max-cfo", 330e3, "--workers", 1, *mode)


def _cpu_s(long: Command, short: Command) -> float:
    return float((long.cpu_s - short.cpu_s) / (long.summary["signal_s"] - short.summary["signal_s"]))
