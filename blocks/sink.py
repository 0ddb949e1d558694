"""The Sink block: results in; the error rate out, live and in a summary."""

import json
from collections.abc import Iterable
from contextlib import ExitStack
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from .monitor import Summary
from .monitor.grant_map import GrantMap
from .monitor.notebook import is_notebook
from .monitor.tally import Tally
from .runtime import Block, Buffer
from .streams import Results, Row, kinds
from .support.outputs import check_writable

if TYPE_CHECKING:
    from .iq import AnnotationWriter


class Sink(Block):
    """Counts blocks and errors, and unless `quiet` shows them on standard error. Its result is a `Summary`.

    `blocks` names a file for one JSON line a transmission, and `phase_noise` a CSV file for the spectrum that
    a `Receiver(phase_noise=True)` measures. `title` and `footer` frame the live view.

    >>> from bemrx import Channel, Flowgraph, Link, Receiver, Source
    >>> link, graph = Link.load("paper"), Flowgraph()
    >>> graph.connect(Source(link, 5), Channel(link, snr_db=30), Receiver(link), Sink(quiet=True))
    >>> summary = graph.run(inline=True)
    >>> summary.blocks, summary.bler
    (5, 0.0)
    """

    takes, gives = (kinds.RESULTS,), kinds.NOTHING

    def __init__(
        self,
        blocks: str | Path | None = None,
        *,
        phase_noise: str | Path | None = None,
        annotations: "AnnotationWriter | None" = None,
        overwrite: bool = False,
        quiet: bool = False,
        title: str = "bemrx",
        footer: str = "",
    ) -> None:
        self._blocks_path = None if blocks is None else Path(blocks)
        self._spectrum_path = None if phase_noise is None else Path(phase_noise)
        if self._blocks_path:
            check_writable(self._blocks_path, overwrite)
        if self._spectrum_path:
            check_writable(self._spectrum_path, overwrite, filter(None, [self._blocks_path]))
        self._annotations, self._quiet, self._title, self._footer = annotations, quiet, title, footer
        self._in_notebook = is_notebook()  # a spawned process could not tell
        self._resources, self._map = ExitStack(), GrantMap()
        self._file: TextIO | None = None

    def start(self) -> None:
        self._tally, self._map = Tally(), GrantMap()
        resources = self._resources
        if self._blocks_path:
            self._file = resources.enter_context(self._blocks_path.open("w", 1, "utf-8", newline="\n"))
        if self._annotations:
            resources.enter_context(self._annotations)
        if self._spectrum_path:
            resources.callback(self._save_spectrum, self._spectrum_path)  # also after an interruption
        if self.leads and not self._quiet:  # two panels would fight over one terminal
            from .monitor.terminal import live_view

            brief = partial(self._tally.summary, brief=True)
            resources.enter_context(live_view(brief, self._title, self._footer, self._in_notebook))

    def process(self, buffer: Buffer) -> Iterable[Buffer]:
        results = Results.of(buffer)
        self._tally.add(results)
        if self._file:
            self._file.write("".join(map(_line, results.blocks)))
        if self._annotations:
            self._annotations.write(results.blocks, results.cell)
        if self.viewers:
            self._map.add(results)
        if self.wants("summary"):
            self._publish(ended=False)
        return ()

    def finish(self) -> Iterable[Buffer]:
        self._tally.end()
        if self.viewers:
            self._publish(ended=True)
        return ()

    def close(self) -> None:
        self._resources.close()
        self._file = None

    def result(self) -> Summary:
        return self._tally.summary()

    @cached_property
    def _tally(self) -> Tally:
        """Made late, since it cannot be pickled."""
        return Tally()

    def _publish(self, ended: bool) -> None:
        tags = self._tally.summary(brief=not ended).to_dict() | {"title": self._title, "ended": ended}
        self.publish("summary", tags, {"grants": self._map.picture()})

    def _save_spectrum(self, path: Path) -> None:
        summary = self._tally.summary()
        if summary.phase_noise:
            path.write_text(summary.phase_noise.to_csv(), "utf-8", newline="\n")
        elif summary.blocks and not self._tally.has_sought_phase_noise:
            self._tally.note(f"{path} was not written. Give the Receiver `phase_noise=True`.")
        else:
            self._tally.note(
                f"{path} was not written. Phase noise shows only in blocks of at least 2 PRBs and 4 symbols "
                "that decode, or whose symbols are clean enough to be decided."
            )


def _line(row: Row) -> str:
    """Without the scores against truth, which come and go with a viewer."""
    plain = {key: value for key, value in row.items() if not key.endswith("_mse")}
    return json.dumps(plain | {"payload": None if row["payload"] is None else row["payload"].hex()}) + "\n"
