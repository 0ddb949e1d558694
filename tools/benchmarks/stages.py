"""Each block by itself, called directly, on one core."""

import time
from collections.abc import Iterator
from typing import Any

from bemrx import Block, Channel, Link, Receiver, Sink, Source, Synchronizer
from bemrx.estimation.catalog import ESTIMATORS

from .measure import LINKS, Row, alone, own_memory_mb, percentiles_ms

_WIDTHS = ("nr-60khz-12prb", "nr-120khz-66prb", "nr-30khz-273prb")
_WARM_UP_SHARE = 0.25


def stages(seconds: float) -> Iterator[Row]:
    for name, snr_db in LINKS.items():
        for estimator in ESTIMATORS:
            rows = alone(_time_stages, name, snr_db, estimator, seconds)
            yield from (
                row for row in rows if estimator == "turbo-bem" or row["stage"].startswith("Receiver")
            )


def scaling(seconds: float) -> Iterator[Row]:
    """The Receiver's cost for each resource element."""
    narrowest_ns = 0.0
    for name in _WIDTHS:
        frame = Link.load(name).frame()
        row = next(row for row in alone(_time_stages, name, 22, "turbo-bem", 3 * seconds) if "bler" in row)
        cost_ns = 1e9 * row["cpu_s_per_s"] * frame.slot_duration_s / frame.kinds.size
        narrowest_ns = narrowest_ns or cost_ns
        yield {"link": name, "ns_per_element": cost_ns, "growth": cost_ns / narrowest_ns, "bler": row["bler"]}


def _time_stages(name: str, snr_db: float, estimator: str, seconds: float) -> list[Row]:
    """The peak memory is that of the one process that holds them all."""
    link, receiver = Link.load(name), f"Receiver, {estimator}"
    source, frame, sink = Source(link), link.frame(), Sink(quiet=True)
    blocks: dict[str, Block] = {
        "Channel": Channel(link, snr_db=snr_db, truth=estimator == "genie"),
        "Synchronizer": Synchronizer(link),
        receiver: Receiver(link, estimator),
        "Sink": sink,
    }
    costs: dict[str, list[float]] = {stage: [] for stage in ("Source", *blocks)}

    def timed(stage: str, step: Any, *arguments: Any) -> Any:
        began = time.thread_time()
        result = step(*arguments)
        costs[stage].append(time.thread_time() - began)
        return result

    def through(stage: str, buffers: list[Any]) -> Any:
        return timed(stage, lambda: [out for buffer in buffers for out in blocks[stage].process(buffer)])

    for block in (source, *blocks.values()):
        block.start()
    deadline, sequence = time.monotonic() + seconds, 0
    while time.monotonic() < deadline or sequence < 24:
        received = through("Channel", [timed("Source", source.subframe, sequence)])
        through("Synchronizer", received)
        through("Sink", through(receiver, received))
        sequence += 1
    subframe_s, rows = frame.subframe_samples / frame.sample_rate_hz, []
    for stage, each in costs.items():
        steady = each[int(_WARM_UP_SHARE * len(each)) :]
        load = sum(steady) / len(steady) / subframe_s
        row = {
            "link": name,
            "stage": stage,
            "slots_per_s": 1 / (load * frame.slot_duration_s),
            "cpu_s_per_s": load,
        }
        rows.append(row | percentiles_ms(steady))
        if stage == receiver:
            rows[-1] |= {
                "peak_mb": own_memory_mb(),
                "bler": sink.result().bler,
                "blocks": sink.result().blocks,
            }
    return rows
