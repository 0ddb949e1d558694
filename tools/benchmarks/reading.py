"""What IqSource costs at 122.88 Msps, beside the system's own copy of the file's bytes."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bemrx import IqSource

from .measure import Row

_RATE_HZ = 122.88e6
_PIECE_SAMPLES, _PIECES = 2**20, 60
"""Half a second of signal, which the page cache holds."""


def reading() -> Iterator[Row]:
    """In CPU seconds for each second of signal, the best of three passes."""
    rng, signal_s = np.random.default_rng(0), _PIECES * _PIECE_SAMPLES / _RATE_HZ
    for suffix, dtype, scale in (("cf32", "<f4", 0.1), ("cs16", "<i2", 3000)):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, f"noise.{suffix}")
            with path.open("wb") as file:
                for _ in range(_PIECES):
                    (scale * rng.standard_normal(2 * _PIECE_SAMPLES, np.float32)).astype(dtype).tofile(file)
            source_s, copy_s = (min(step(path) for _ in range(3)) / signal_s for step in (_source_s, _copy_s))
        yield {"format": suffix, "cpu_s_per_s": source_s, "copy_alone": copy_s}


def _source_s(path: Path) -> float:
    source, began = IqSource(path, rate_hz=_RATE_HZ), time.process_time()
    for _ in source.generate():
        pass
    return time.process_time() - began


def _copy_s(path: Path) -> float:
    space, began = bytearray(2**19), time.process_time()
    with path.open("rb", buffering=0) as file:
        while file.readinto(space):
            pass
    return time.process_time() - began
