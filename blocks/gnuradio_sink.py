"""The block that sends samples to GNU Radio."""

from collections.abc import Iterable

from .iq.zeromq.sender import StreamSender
from .runtime.block import Block, Buffer
from .streams import Samples, kinds


class GnuRadioSink(Block):
    """Serves the samples of its buffers to a ZMQ source of GNU Radio, and passes the buffers on.

        graph.connect(Source(link), Channel(link), GnuRadioSink(5555), Receiver(link), Sink())

    `address` is a port on loopback, or HOST:PORT. With `socket` "push" (for a PULL source) or "rep" (REQ)
    the flowgraph waits for the reader; with "pub" (SUB) a slow or absent reader misses samples. `pass_tags`
    and `key` must match the source's settings. Several antennas go as a vector of that length.

    >>> sink = GnuRadioSink(0, "pub")
    >>> sink.start()
    >>> sink.address.startswith("tcp://127.0.0.1:")
    True
    >>> sink.close()
    """

    takes, gives = kinds.ANY_SAMPLES, kinds.SAME

    def __init__(
        self, address: str | int = 5555, socket: str = "push", pass_tags: bool = False, key: str | None = None
    ) -> None:
        self._sender = StreamSender(address, socket, pass_tags, key)

    @property
    def address(self) -> str:
        """After `start`, with the port that was chosen for port 0."""
        return self._sender.address

    def start(self) -> None:
        self._sender.open()

    def process(self, buffer: Buffer) -> Iterable[Buffer]:
        self._sender.send(Samples.of(buffer).samples, buffer.first_sample)
        return (buffer,)

    def finish(self) -> Iterable[Buffer]:
        self._sender.close(deliver=True)
        return ()

    def close(self) -> None:
        self._sender.close(deliver=False)
