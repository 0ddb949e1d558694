"""IqSource -> Synchronizer -> Receiver -> ArraySink: samples in an array, and arrays back."""

import numpy as np

from bemrx import ArraySink, Flowgraph, IqSource, Link, Receiver, Source, Synchronizer

link = Link.load("nr-60khz-12prb")
sent = np.concatenate([buffer.arrays["samples"] for buffer in Source(link, subframes=10).generate()])
samples = sent[1234:] * np.exp(0.002j * np.arange(len(sent) - 1234))  # late, and 4.9 kHz off

graph = Flowgraph()
graph.connect(
    IqSource(samples, rate_hz=15.36e6), Synchronizer(link), Receiver(link, arrays=True), ArraySink()
)
kept = graph.run()
print(kept.ok.sum(), "blocks decoded; their equalised symbols have the shape", kept.symbols.shape)
