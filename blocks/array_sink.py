"""The ArraySink block: results in; the blocks, their symbols, phases and channels out, as arrays."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .monitor.reception import Reception
from .runtime import Buffer
from .sink import Sink
from .streams import Results, Row
from .streams.results import KEPT
from .support.errors import InputError, check_range

_ROW_BYTES = 1000


class ArraySink(Sink):
    """A `Sink` that also keeps what a `Receiver(arrays=True)` saw. Its result is a `Reception`.

    Once it holds `most_bytes`, further blocks are only counted, and the summary has a note that says so.

    >>> from bemrx import Channel, Flowgraph, Link, Receiver, Source
    >>> link, graph = Link.load("paper"), Flowgraph()
    >>> graph.connect(Source(link, 5), Channel(link), Receiver(link, arrays=True), ArraySink(quiet=True))
    >>> kept = graph.run(inline=True)
    >>> kept.symbols.shape, kept.phase.shape, kept.channel.shape
    ((5, 2520), (5, 28, 144), (5, 28, 144))
    """

    def __init__(self, *, most_bytes: float = 1e9, quiet: bool = False, title: str = "bemrx") -> None:
        check_range("`most_bytes`", most_bytes, 1, 1e15)
        super().__init__(quiet=quiet, title=title)
        self._most_bytes = most_bytes
        self._forget()

    def start(self) -> None:
        super().start()
        self._forget()

    def process(self, buffer: Buffer) -> Iterable[Buffer]:
        results = Results.of(buffer)
        for index, row in enumerate(results.blocks if self._bytes < self._most_bytes else ()):
            if "passes" not in row:  # a grant that no Receiver saw
                continue
            if not (arrays := results.kept(index)):
                raise InputError("An ArraySink has nothing to keep. Give its Receiver `arrays=True`.")
            self._rows.append(row)
            for name, array in arrays.items():
                self._arrays[name].append(array.copy())  # or it would hold on to the whole message
                self._bytes += array.nbytes
            self._bytes += _ROW_BYTES + row["bits"] // 8
            if self._bytes >= self._most_bytes:
                self._tally.note(
                    f"Only the first {len(self._rows):,} blocks were kept. Raise `most_bytes` for more."
                )
                break
        return super().process(buffer)

    def result(self) -> Reception:  # type: ignore[override]
        arrays = {name: _stacked(each) for name, each in self._arrays.items()}
        return Reception(summary=super().result(), blocks=self._rows, **arrays)

    def _forget(self) -> None:
        self._rows: list[Row] = []
        self._arrays: dict[str, list[NDArray[Any]]] = {name: [] for name in KEPT}
        self._bytes = 0


def _stacked(arrays: list[NDArray[Any]]) -> Any:
    return np.array(arrays) if len({array.shape for array in arrays}) <= 1 else arrays
