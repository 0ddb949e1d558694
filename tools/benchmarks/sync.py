"""The Synchronizer alone: its CPU time when locked and in noise, and how soon it locks on a live stream."""

import ctypes
import itertools
import math
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from multiprocessing import RawValue
from statistics import median

import numpy as np
from numpy.typing import NDArray

from bemrx import Block, Buffer, Channel, Flowgraph, Link, NoSignalError, Source, Synchronizer
from bemrx.runtime.memory import empty_to_send

from .measure import Row

Samples = NDArray[np.complex64]

_CHUNK = 2**17
_CELL = """
carrier = {{ scs_khz = {}, prbs = {}, frequency_hz = {} }}
pdsch = {{ rnti = 17921, n_id = 321, mcs = 19 }}
cell = {{ users = 3 }}
"""
_LIVE_SNR_DB, _LOOP_SUBFRAMES = 20, 60
_NOISE_S = (2.0, 2.03, 2.07, 2.12, 2.18)
"""So that the signal meets the search at different points of its round."""
_SIGNAL_S = 2.0


def sync() -> Iterator[Row]:
    """In CPU seconds for a second of signal."""
    for name, snr_db, repeats in ("nr-120khz-66prb", 24, 55), ("nr-60khz-12prb", 22, 205):
        link = Link.load(name)
        yield {
            "case": f"locked, {name}",
            "cpu_s_per_s": _cpu_s(link, _received(link, 10, snr_db), repeats, 5),
        }
    yield {"case": "noise, nr-30khz-273prb", "cpu_s_per_s": _cpu_s(Link.load("nr-30khz-273prb"), _noise(), 6)}


def live_lock() -> Iterator[Row]:
    """From the signal's first sample to the first subframe, on the wall clock; and how much arrives."""
    fr1 = Link.from_toml(_CELL.format(30, 273, 3545.22e6), "cell of 273 PRBs at 30 kHz")
    fr2 = Link.from_toml(_CELL.format(120, 66, 28032.96e6), "cell of 66 PRBs at 120 kHz")
    for link in Link.load("nr-30khz-273prb"), Link.load("cell-120khz-32prb"), fr1, fr2:
        signal = _received(link, _LOOP_SUBFRAMES, _LIVE_SNR_DB)
        noise = _noise() * np.float32(signal.std() * 10 ** (-_LIVE_SNR_DB / 20) / 2**0.5)
        for centre_hz in (link.frequency_hz, None) if link.cell else (None,):
            runs = []
            for noise_s in _NOISE_S:
                graph, radio = Flowgraph(), _Radio(noise, noise_s, signal, link.frame().sample_rate_hz)
                synchronizer = Synchronizer(frequency_hz=centre_hz) if link.cell else Synchronizer(link)
                graph.connect(radio, synchronizer, _Stopwatch())
                locked_at, share = graph.run()
                runs.append((locked_at - radio.began.value - noise_s, share))
            yield {
                "signal": link.name,
                "rate_msps": link.frame().sample_rate_hz / 1e6,
                "centre_mhz": centre_hz and centre_hz / 1e6,
                "median_s": median(lock_s for lock_s, _ in runs),
                "worst_s": max(lock_s for lock_s, _ in runs),
                "share_handed_on": median(share for _, share in runs),
            }


class _Radio(Block):
    """Noise and then the signal, each in a loop, in real time. `due` is when a buffer's last sample was."""

    live = True

    def __init__(self, noise: Samples, noise_s: float, signal: Samples, rate_hz: float) -> None:
        self._noise, self._signal, self._rate_hz = noise, signal, rate_hz
        self._counts = round(noise_s * rate_hz), round(_SIGNAL_S * rate_hz)
        self.began = RawValue(ctypes.c_double)

    def generate(self) -> Iterator[Buffer]:
        chunks = itertools.chain(*map(_looped, (self._noise, self._signal), self._counts))
        self.began.value = began = time.monotonic()
        first = 0
        for chunk in chunks:
            due = began + (first + len(chunk)) / self._rate_hz
            time.sleep(max(due - time.monotonic(), 0))
            yield Buffer("samples", 0, first, self._rate_hz, {"samples": chunk}, {"due": due})
            first += len(chunk)


class _Stopwatch(Block):
    def __init__(self) -> None:
        self._locked_at, self._handed_on_s = math.inf, 0.0

    def process(self, buffer: Buffer) -> Iterable[Buffer]:
        if count := len(buffer.arrays["samples"]):
            self._locked_at = min(self._locked_at, time.monotonic())
            self._handed_on_s += count / buffer.rate_hz
        return ()

    def result(self) -> tuple[float, float]:
        return self._locked_at, self._handed_on_s / _SIGNAL_S


def _cpu_s(link: Link, samples: Samples, repeats: int, left_out: int = 0) -> float:
    """The samples are played in a loop, in chunks like an IqSource's. The first rounds do not count."""
    synchronizer, rate_hz = Synchronizer(link), link.frame().sample_rate_hz
    synchronizer.start()
    cpu_s, counted = 0.0, 0
    for first, given in zip(itertools.count(0, _CHUNK), _looped(samples, repeats * len(samples))):
        chunk = empty_to_send(len(given), np.complex64)
        chunk[:] = given
        began = time.process_time()
        for _ in synchronizer.process(Buffer("samples", 0, first, rate_hz, {"samples": chunk})):
            pass
        if first >= left_out * len(samples):
            cpu_s += time.process_time() - began
            counted += len(chunk)
    with suppress(NoSignalError):
        list(synchronizer.finish())
    return cpu_s / (counted / rate_hz)


def _looped(samples: Samples, count: int) -> Iterator[Samples]:
    ring = np.concatenate([samples, samples[:_CHUNK]])
    return (ring[first % len(samples) :][: min(_CHUNK, count - first)] for first in range(0, count, _CHUNK))


def _received(link: Link, subframes: int, snr_db: float) -> Samples:
    channel = Channel(link, snr_db=snr_db, delay_spread_ns=30, cfo_hz=21e3)
    buffers = [each for buffer in Source(link, subframes).generate() for each in channel.process(buffer)]
    return np.concatenate([buffer.arrays["samples"] for buffer in [*buffers, *channel.finish()]])


def _noise() -> Samples:
    return np.random.default_rng(0).standard_normal(2**23, np.float32).view(np.complex64)
