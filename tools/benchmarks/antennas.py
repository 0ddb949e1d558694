"""What antennas and layers cost the Receiver."""

import time
from collections.abc import Iterator

from bemrx import Channel, Link, Receiver, Source

from .measure import Row

_CASES = {(1, 1): 22.0, (2, 1): 18.0, (2, 2): 25.0}
"""By antennas and layers, an SNR in dB at which few blocks fail."""
_FIRST, _SUBFRAMES, _ROUNDS = 10_000, 200, 5
"""Far into the stream, where few slots are measured."""


def antennas() -> Iterator[Row]:
    """CPU time on `nr-60khz-12prb`, in the quickest of several alternating rounds."""
    runs = []
    for (count, layers), snr_db in _CASES.items():
        link = Link.load("nr-60khz-12prb").changed(layers=layers)
        source, channel = Source(link), Channel(link, snr_db=snr_db, antennas=count, independent=True)
        sent = map(source.subframe, range(_FIRST, _FIRST + _SUBFRAMES))
        runs.append((Receiver(link), [each for buffer in sent for each in channel.process(buffer)]))
    times, blers = [float("inf")] * len(runs), [0.0] * len(runs)
    for index, (receiver, buffers) in [*enumerate(runs)] * _ROUNDS:
        began = time.process_time()
        oks = [
            row["ok"] for buffer in buffers for out in receiver.process(buffer) for row in out.tags["blocks"]
        ]
        times[index] = min(times[index], (time.process_time() - began) / len(oks))
        blers[index] = oks.count(False) / len(oks)
    for ((count, layers), snr_db), slot_s, bler in zip(_CASES.items(), times, blers, strict=True):
        row = {"antennas": count, "layers": layers, "snr_db": snr_db, "bler": bler}
        yield row | {"slot_us": 1e6 * slot_s, "ratio": slot_s / times[0]}
