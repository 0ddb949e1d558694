"""The ControlDecoder block: a cell's subframes in, the same subframes with their grants out."""

from collections.abc import Callable, Iterable, Iterator
from itertools import islice

from .control.listener import Listener
from .control.outbox import Outbox
from .control.slots import Parcel
from .control.warm_up import warm_up
from .runtime import Block, Buffer
from .streams import Subframe, kinds

_REREAD_PACE = 16
"""Subframes that are read again for each that arrives, until the two meet."""


class ControlDecoder(Block):
    """Reads a cell's PDCCH, SIB1 and RRCSetup, and finds in the signal the settings that were not heard.

    It goes between a `Synchronizer()` and a `Receiver()` that have no link. Each subframe leaves at once. Where
    grants are confirmed later, it leaves again with those, marked as a `repeat`.

    Up to 330 ms are kept while SIB1 is awaited. For a recording, `reread` may give the Synchronizer's buffers
    afresh from the start; it is called only if that backlog has overflowed.

    >>> from bemrx import ControlDecoder, Flowgraph, HarqCombiner, IqSource, Receiver, Sink, Synchronizer
    >>> def decode_cell(path):
    ...     graph = Flowgraph()
    ...     graph.connect(IqSource(path), Synchronizer(), ControlDecoder(), Receiver(), HarqCombiner(), Sink())
    ...     return graph.run().users
    """

    takes, gives = (kinds.CELL_SUBFRAMES,), kinds.GRANTED_SUBFRAMES

    def __init__(self, reread: Callable[[], Iterable[Buffer]] | None = None) -> None:
        self._reread = reread
        self._reset()

    def start(self) -> None:
        self._reset()
        warm_up()

    def process(self, buffer: Buffer) -> Iterator[Buffer]:
        parcel = Parcel(subframe := Subframe.of(buffer))
        if subframe.count and subframe.ssb:
            self._newest_sample = subframe.first_sample
            if self._behind:
                self._catch_up(_REREAD_PACE)
            else:
                self._take(parcel)
        return (each.pack() for each in self._outbox.send(parcel))

    def finish(self) -> Iterator[Buffer]:
        while self._behind:
            self._catch_up(_REREAD_PACE)
            yield from (each.pack() for each in self._outbox.send())
        if self._listener:
            self._listener.finish()
        yield from (each.pack() for each in self._outbox.send())

    def close(self) -> None:
        self._behind = None

    def _reset(self) -> None:
        self._outbox, self._newest_sample, self._is_first_cell = Outbox(), 0, True
        self._listener: Listener | None = None
        self._behind: Iterator[Subframe] | None = None

    def _take(self, parcel: Parcel) -> None:
        if not (listener := self._listener) or not listener.suits(parcel.subframe):
            if listener:
                listener.finish()
                self._outbox.cell, self._is_first_cell = {}, False
            listener = self._listener = Listener(parcel.subframe, self._outbox)
        had_sib1 = listener.has_sib1
        listener.take(parcel)
        if had_sib1 or not listener.has_sib1:
            return
        backlog = list(listener.backlog())
        if listener.lost_subframes and self._reread and self._is_first_cell:
            self._behind = map(Subframe.of, self._reread())
            return
        if listener.lost_subframes:
            self._outbox.counts["subframes that came too long before SIB1"] += listener.lost_subframes
        for each in backlog:
            listener.take(each)

    def _catch_up(self, most: int) -> None:
        assert self._behind and self._listener
        subframe = None
        for subframe in islice(self._behind, most):
            if subframe.count and self._listener.suits(subframe):
                self._listener.take(Parcel(subframe, was_sent=True))
                if subframe.first_sample >= self._newest_sample:
                    self._behind = None
                    return
        if subframe is None:
            self._behind = None
