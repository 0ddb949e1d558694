"""The Synchronizer alone, in CPU seconds for a second of signal: locked, and searching noise."""

import time
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from bemrx import Buffer, Channel, Link, NoSignalError, Source, Synchronizer

from .measure import Row

_CHUNK = 65536


def cpu_s_per_s(link: Link, samples: NDArray[np.complex64], repeats: int, left_out: int = 0) -> float:
    """The samples are played in a loop. The first `left_out` rounds do not count."""
    synchronizer, rate_hz, began = Synchronizer(link), link.frame().sample_rate_hz, 0.0
    synchronizer.start()
    for turn in range(repeats):
        began = time.process_time() if turn == left_out else began
        for at in range(0, len(samples), _CHUNK):
            arrays = {"samples": samples[at : at + _CHUNK]}
            for _ in synchronizer.process(Buffer("samples", 0, turn * len(samples) + at, rate_hz, arrays)):
                pass
    with suppress(NoSignalError):
        list(synchronizer.finish())
    return (time.process_time() - began) / ((repeats - left_out) * len(samples) / rate_hz)


def sync() -> Iterator[Row]:
    link = Link.load("nr-120khz-66prb")
    channel = Channel(link, snr_db=24, delay_spread_ns=30, cfo_hz=21e3)
    received = [each for buffer in Source(link, 10).generate() for each in channel.process(buffer)]
    frame = np.concatenate([buffer.arrays["samples"] for buffer in [*received, *channel.finish()]])
    yield {"case": "locked, nr-120khz-66prb", "cpu_s_per_s": cpu_s_per_s(link, frame, 55, left_out=5)}
    noise = np.random.default_rng(0).standard_normal(2**23, np.float32).view(np.complex64)
    yield {
        "case": "noise, nr-30khz-273prb",
        "cpu_s_per_s": cpu_s_per_s(Link.load("nr-30khz-273prb"), noise, 6),
    }
