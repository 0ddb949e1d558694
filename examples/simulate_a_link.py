"""Source -> Channel -> Receiver -> Sink: the block error rate of a link with phase noise."""

from bemrx import Channel, Flowgraph, Link, Receiver, Sink, Source

link = Link.load("nr-60khz-12prb")
channel = Channel(link, snr_db=18, speed_kmh=30, pn_bandwidth_hz=450)

graph = Flowgraph()
graph.connect(Source(link, subframes=100), channel, Receiver(link, "turbo-bem"), Sink())
print(graph.run())
