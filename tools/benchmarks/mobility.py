"""The CPU time of a slot at 500 km/h against one at 30: python -m benchmarks.mobility"""

import time

from bemrx import Channel, Link, Source, flowgraphs, make_estimator  # noqa: F401 (one BLAS thread)
from bemrx.decoding.slot_decoder import SlotDecoder

_SNRS_DB = {"paper": 16.0, "nr-60khz-12prb": 20.0}
"""About where the BLER is 0.01 at 500 km/h."""
_SLOTS, _ROUNDS = 200, 3


def slot_time_s(link: Link, snr_db: float, speed_kmh: float) -> float:
    """The mean over many slots, in the quickest round."""
    frame, source = link.frame(), Source(link, seed=2026)
    channel = Channel(link, seed=2026, independent=True, snr_db=snr_db, speed_kmh=speed_kmh)
    decoder, slots, times = SlotDecoder(frame, make_estimator("turbo-bem")), [], []
    for sequence in range(_SLOTS // frame.slots_per_subframe):
        (buffer,) = channel.process(source.subframe(sequence))
        for index in range(frame.slots_per_subframe):
            slot = frame.slot(buffer.tags["slot"] + index)
            slots.append((buffer.arrays["samples"][frame.slot_start(index) :], slot.number, slot.allocations))
    for _ in range(_ROUNDS):
        began = time.process_time()
        for each in slots:
            decoder.decode(*each)
        times.append(time.process_time() - began)
    return min(times) / len(slots)


if __name__ == "__main__":
    for name, snr in _SNRS_DB.items():
        slow, fast = (slot_time_s(Link.load(name), snr, speed) for speed in (30, 500))
        print(f"{name}, {snr} dB: {1e3 * slow:.2f} ms at 30 km/h, {1e3 * fast:.2f} at 500")
