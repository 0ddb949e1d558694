"""The block that records samples."""

from collections.abc import Iterable
from pathlib import Path

from .iq import SigmfWriter
from .link import Link
from .runtime import Block, Buffer
from .streams import Samples


class IqSink(Block):
    """Writes the samples of its buffers as SigMF that carries the link, and passes the buffers on.

        graph.connect(Source(link), Channel(link), IqSink("run.sigmf-meta", link), Receiver(link), Sink())

    `aligned` tells a replay that the samples start at slot 0 and are on frequency, so need no search.
    """

    def __init__(
        self,
        path: str | Path,
        link: Link,
        *,
        rate_hz: float | None = None,
        aligned: bool = False,
        overwrite: bool = False,
    ) -> None:
        rate_hz = rate_hz or link.frame().sample_rate_hz
        self._writer = SigmfWriter(path, rate_hz, link.frequency_hz, link.to_toml(), aligned, overwrite)
        self.files = self._writer.path, self._writer.data_path

    def start(self) -> None:
        self._writer.open()

    def process(self, buffer: Buffer) -> Iterable[Buffer]:
        self._writer.write(Samples.of(buffer).samples, buffer.first_sample)
        return (buffer,)

    def close(self) -> None:
        self._writer.close()
