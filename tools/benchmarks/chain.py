"""Source -> Channel -> Receiver -> Sink as four processes, for each estimator."""

import os
import time
from collections.abc import Iterable, Iterator
from typing import Any

from bemrx import Buffer, Channel, Flowgraph, Link, Receiver, Sink, Source
from bemrx.estimation.catalog import ESTIMATORS

from .measure import LINKS, Row, alone, children_cpu_s, family_memory_mb, percentiles_ms

_PACE = 0.5


class _StampingSource(Source):
    """Ends after a time, not a count, since the estimators differ a hundredfold in speed."""

    seconds = 0.0

    def generate(self) -> Iterator[Buffer]:
        deadline = time.monotonic() + self.seconds
        for buffer in super().generate():
            buffer.tags["sent"] = time.monotonic()
            yield buffer
            if buffer.tags["sent"] > deadline:
                return


class _TimingSink(Sink):
    def start(self) -> None:
        super().start()
        self._delays: list[float] = []

    def process(self, buffer: Buffer) -> Iterable[Buffer]:
        self._delays.append(time.monotonic() - buffer.tags["sent"])
        return super().process(buffer)

    def result(self) -> Any:
        peak_mb = max(family_memory_mb(os.getppid(), "VmHWM").values())
        return super().result(), percentiles_ms(self._delays) | {"peak_mb": peak_mb}


def chain(seconds: float) -> Iterator[Row]:
    """Flat out the queues are full, and set the delay. A paced run shows the delay of a live stream."""
    for name in LINKS:
        for estimator, pace in (*((each, None) for each in ESTIMATORS), ("turbo-bem", _PACE)):
            yield alone(_run_chain, name, estimator, pace, seconds)


def _run_chain(name: str, estimator: str, pace: float | None, seconds: float) -> Row:
    link, graph = Link.load(name), Flowgraph()
    source = _StampingSource(link, pace=pace)
    source.seconds = seconds
    channel = Channel(link, snr_db=LINKS[name], truth=estimator == "genie")
    blocks = source, channel, Receiver(link, estimator), _TimingSink(quiet=True)
    for block in blocks[:3]:  # so that loading kernels is not counted
        block.start()
    graph.connect(*blocks)
    summary, measured = graph.run()
    return {
        "link": name,
        "estimator": estimator + (f", paced at {pace}" if pace else ""),
        "slots_per_s": summary.real_time_factor / link.frame().slot_duration_s,
        "cpu_s_per_s": children_cpu_s() / summary.signal_s,
        **measured,
        "bler": summary.bler,
        "blocks": summary.blocks,
        "lost": summary.lost_subframes,
    }
