"""The block that records samples."""

from collections.abc import Iterable
from pathlib import Path

from .iq import SigmfWriter
from .link import Link
from .runtime import Block, Buffer
from .streams import Samples, kinds


class IqSink(Block):
    """Writes the samples of its buffers as SigMF that carries the link, if given, and passes the buffers on.

        graph.connect(Source(link), Channel(link), IqSink("run.sigmf-meta", link), Receiver(link), Sink())

    Antennas become channels, and the rate and the centre are the stream's. `rate_hz` is only for a recording
    that stays empty. `aligned` tells a replay that the samples start at slot 0 and are on frequency, so need
    no search.

    >>> import tempfile
    >>> from bemrx import Flowgraph, IqSource
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     graph = Flowgraph()
    ...     graph.connect(IqSource([1, 1j, -1], rate_hz=1e6), IqSink(f"{folder}/run.sigmf-meta"))
    ...     graph.run(inline=True)
    ...     IqSource(f"{folder}/run.sigmf-meta").recording.total_samples
    3
    """

    takes, gives = kinds.ANY_SAMPLES, kinds.SAME

    def __init__(
        self,
        path: str | Path,
        link: Link | None = None,
        *,
        rate_hz: float | None = None,
        aligned: bool = False,
        overwrite: bool = False,
    ) -> None:
        # A cell is recorded as it would be off the air, so that a replay has to find it.
        toml = link.to_toml() if link and not link.cell else None
        frequency_hz = link.frequency_hz if link else None
        aligned = aligned and toml is not None
        self._writer = SigmfWriter(path, rate_hz, frequency_hz, toml, aligned, overwrite)

    @property
    def files(self) -> tuple[Path, Path]:
        return self._writer.path, self._writer.data_path

    def start(self) -> None:
        self._writer.open()

    def process(self, buffer: Buffer) -> Iterable[Buffer]:
        given = Samples.of(buffer)
        self._writer.write(given.samples, given.first_sample, given.rate_hz, given.centre_hz)
        return (buffer,)

    def close(self) -> None:
        self._writer.close()
