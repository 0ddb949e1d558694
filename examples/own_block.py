"""Source -> Limiter -> Channel -> Receiver -> Sink: what clipping in the transmitter costs."""

from dataclasses import replace

import numpy as np

from bemrx import Block, Channel, Flowgraph, Link, Receiver, Sink, Source


class Limiter(Block):
    def process(self, buffer):
        samples = buffer.arrays["samples"]
        yield replace(buffer, arrays=buffer.arrays | {"samples": samples / np.maximum(1, abs(samples) / 1.5)})


link, graph = Link.load("paper"), Flowgraph()
graph.connect(Source(link, subframes=200), Limiter(), Channel(link, snr_db=20), Receiver(link), Sink())
print(graph.run())
