"""A busy cell with no link file: a recording of one, sent round and round through a pipe."""

import gc
import json
import os
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numba.core.dispatcher import Dispatcher

from bemrx import Block, ControlDecoder, HarqCombiner, InputError, IqSource, Receiver, Synchronizer

from .measure import Command, Row, alone, run_command

_LOOP_S, _SHORT_LOOPS = 0.06, 20


class Loop(NamedTuple):
    samples: bytes
    """As ci16_le."""
    rate_hz: float
    frequency_hz: float


def cell(recording: Path, first_sample: int = 14515) -> Iterator[Row]:
    """`recording` is SigMF with 60 ms of a cell from `first_sample`, where a frame begins.

    The speed is that of the long run less the short one, which leaves out the start and the finding of users.
    """
    loop = _read(recording, first_sample)
    short, long = (_receive(loop, _SHORT_LOOPS * times) for times in (1, 10))
    signal_s = 9 * _SHORT_LOOPS * _LOOP_S
    yield {
        "of_real_time": signal_s / (long.wall_s - short.wall_s),
        "cpu_s_per_s": (long.cpu_s - short.cpu_s) / signal_s,
        "users": len(long.summary["users"]),
        "blocks": long.summary["blocks"],
        "block_errors": long.summary["block_errors"],
        "kernels_loaded_late": alone(_kernels_loaded_late, loop),
    }
    for name, peak_mb in long.peak_mb.items():
        yield {"process": name, "peak_mb": short.peak_mb.get(name), "ten_times_as_long_mb": peak_mb}


def _read(recording: Path, first_sample: int) -> Loop:
    meta = json.loads(recording.with_suffix(".sigmf-meta").read_text())
    rate_hz = meta["global"]["core:sample_rate"]
    size = 4 * round(_LOOP_S * rate_hz)
    samples = recording.with_suffix(".sigmf-data").read_bytes()[4 * first_sample :][:size]
    if meta["global"]["core:datatype"] != "ci16_le" or len(samples) < size:
        raise InputError(f"{recording} must hold 60 ms of ci16_le from sample {first_sample}.")
    return Loop(samples, rate_hz, meta["captures"][0]["core:frequency"])


def _receive(loop: Loop, count: int) -> Command:
    def send() -> None:
        with pipe.open("wb") as file:
            file.writelines([loop.samples] * count)

    with tempfile.TemporaryDirectory() as folder:
        os.mkfifo(pipe := Path(folder, "cell"))
        threading.Thread(target=send, daemon=True).start()
        words = "--format", "ci16_le", "--rate", loop.rate_hz, "--frequency", loop.frequency_hz
        return run_command("receive", pipe, *words)


def _kernels_loaded_late(loop: Loop) -> int:
    """After every block's `start`. With an empty cache, each would be compiled while samples flow."""

    def loaded() -> int:
        return sum(len(each.overloads) for each in gc.get_objects() if isinstance(each, Dispatcher))

    samples = (np.frombuffer(loop.samples * 3, "<i2") / 2**15).astype(np.float32).view(np.complex64)
    source = IqSource(samples, rate_hz=loop.rate_hz, frequency_hz=loop.frequency_hz)
    blocks: list[Block] = [Synchronizer(), ControlDecoder(), Receiver(), HarqCombiner()]
    buffers = list(source.generate())
    for block in blocks:
        block.start()
    at_start = loaded()
    for block in blocks:
        buffers = [*(each for buffer in buffers for each in block.process(buffer)), *block.finish()]
    return loaded() - at_start
