"""One signal, two receivers: a graph that branches after the Channel."""

from bemrx import Channel, Flowgraph, Link, Receiver, Sink, Source

link = Link.load("paper")
channel, sinks = Channel(link, snr_db=17), {"cpe": Sink(), "turbo-bem": Sink()}

graph = Flowgraph()
graph.connect(Source(link, subframes=300), channel)
for estimator, sink in sinks.items():
    graph.connect(channel, Receiver(link, estimator), sink)
graph.run()
for estimator, sink in sinks.items():
    print(f"{estimator}: BLER {graph.result(sink).bler:.3f}")
