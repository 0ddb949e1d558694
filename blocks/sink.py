"""The Sink block: results in; the error rate out, live and in a summary."""

import json
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import TextIO

from .iq import AnnotationWriter
from .monitor import Summary
from .monitor.tally import Tally
from .runtime import Block, Buffer
from .streams import Results, Row
from .support.outputs import check_writable


class Sink(Block):
    """Counts blocks and errors, and shows them on standard error. Its result is a `Summary`.

        summary = graph.run()   # with Sink() last

    `blocks` names a file for one JSON line a transport block.
    """

    def __init__(
        self,
        blocks: str | Path | None = None,
        *,
        annotations: AnnotationWriter | None = None,
        overwrite: bool = False,
        quiet: bool = False,
        title: str = "bemrx",
        footer: str = "",
    ) -> None:
        self._path = None if blocks is None else Path(blocks)
        if self._path:
            check_writable(self._path, overwrite)
        self._annotations, self._quiet, self._title, self._footer = annotations, quiet, title, footer
        self._tally, self._resources = Tally(), ExitStack()
        self._file: TextIO | None = None

    def start(self) -> None:
        self._tally = Tally()
        self._file = self._resources.enter_context(self._path.open("w", buffering=1)) if self._path else None
        if self._annotations:
            self._resources.enter_context(self._annotations)
        if not self._quiet:
            from .monitor.terminal import live_view

            self._resources.enter_context(live_view(self._tally.summary, self._title, self._footer))

    def process(self, buffer: Buffer) -> Iterable[Buffer]:
        results = Results.of(buffer)
        self._tally.add(results)
        if self._file:
            self._file.write("".join(_line(block) for block in results.blocks))
        if self._annotations:
            self._annotations.write(results.blocks)
        if self.wants("summary"):
            self.publish("summary", self._tally.summary().to_dict() | {"title": self._title})
        return ()

    def finish(self) -> Iterable[Buffer]:
        self._tally.end()
        self.publish("summary", self._tally.summary().to_dict() | {"title": self._title, "ended": True})
        return ()

    def close(self) -> None:
        self._resources.close()

    def result(self) -> Summary:
        return self._tally.summary()


def _line(block: Row) -> str:
    """Without the scores against truth, which come and go with a viewer."""
    plain = {key: value for key, value in block.items() if not key.endswith("_mse")}
    payload = block["payload"]
    return (
        json.dumps(plain | {"payload": payload.hex() if block["ok"] and payload is not None else None}) + "\n"
    )
