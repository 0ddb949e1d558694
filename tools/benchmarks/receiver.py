"""What antennas, layers and a fast channel cost the Receiver."""

import math
import time
from collections.abc import Iterator
from typing import Any

from bemrx import Channel, Link, Receiver, Source

from .measure import Row

_ANTENNAS = {(1, 1): 22.0, (2, 1): 18.0, (2, 2): 25.0}
"""By antennas and layers, an SNR in dB at which few blocks fail."""
_MOBILITY = {"paper": 16.0, "nr-60khz-12prb": 20.0}
"""By link, about the SNR in dB at which the BLER is 0.01 at 500 km/h."""
_FIRST, _SUBFRAMES, _ROUNDS = 10_000, 200, 5
"""Far into the stream, where few slots are measured."""


def antennas() -> Iterator[Row]:
    link = Link.load("nr-60khz-12prb")
    yield from _compare(
        [
            (link.changed(layers=layers), {"antennas": count, "snr_db": snr_db})
            for (count, layers), snr_db in _ANTENNAS.items()
        ]
    )


def mobility() -> Iterator[Row]:
    for name, snr_db in _MOBILITY.items():
        yield from _compare([(Link.load(name), {"speed_kmh": kmh, "snr_db": snr_db}) for kmh in (30, 500)])


def _compare(cases: list[tuple[Link, dict[str, Any]]]) -> Iterator[Row]:
    """CPU time for each link and channel, in the quickest of several alternating rounds."""
    runs, rows = [], []
    for link, settings in cases:
        channel = Channel(link, independent=True, **settings)
        sent = map(Source(link).subframe, range(_FIRST, _FIRST + _SUBFRAMES))
        runs.append((Receiver(link), [each for buffer in sent for each in channel.process(buffer)]))
        rows.append({"link": link.name, "layers": link.layers, **settings, "slot_us": math.inf})
    for _ in range(_ROUNDS):
        for row, (receiver, buffers) in zip(rows, runs, strict=True):
            began = time.process_time()
            results = (each for buffer in buffers for each in receiver.process(buffer))
            oks = [block["ok"] for each in results for block in each.tags["blocks"]]
            row["slot_us"] = min(row["slot_us"], 1e6 * (time.process_time() - began) / len(oks))
            row["bler"] = oks.count(False) / len(oks)
    for row in rows:
        yield row | {"ratio": row["slot_us"] / rows[0]["slot_us"]}
