"""The ControlDecoder block: a cell's subframes in, the same subframes with their grants out."""

from collections.abc import Callable, Iterable, Iterator

from .control.listener import Listener
from .control.outbox import Outbox
from .control.slots import Parcel
from .control.warm_up import warm_up
from .runtime import Block, Buffer
from .streams import Subframe, kinds


class ControlDecoder(Block):
    """Reads a cell's PDCCH, SIB1 and RRCSetup, and finds in the signal the settings that were not heard.

    It goes between a `Synchronizer()` and a `Receiver()` that have no link. Each subframe leaves at once.
    Where grants are confirmed later, it leaves again with those, marked as a `repeat`.

    Up to 330 ms are kept while SIB1 is awaited. For a recording, `reread` may give the Synchronizer's buffers
    afresh from the start; it is called only if that backlog has overflowed.

    >>> from bemrx import ControlDecoder, Flowgraph, HarqCombiner, IqSource, Receiver, Sink, Synchronizer
    >>> def decode_cell(path):
    ...     graph = Flowgraph()
    ...     graph.connect(IqSource(path), Synchronizer(), ControlDecoder())
    ...     graph.connect(Receiver(), HarqCombiner(), Sink())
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
        parcel = Parcel(Subframe.of(buffer))
        if parcel.subframe.count and parcel.subframe.ssb:
            listener = self._listener_of(parcel.subframe)
            had_sib1 = listener.has_sib1
            listener.take(parcel)
            if listener.has_sib1 and not had_sib1:
                yield from self._send(parcel)
                for earlier in self._before_sib1(listener, parcel.subframe.first_sample):
                    listener.take(earlier)
                    yield from self._send()
                return
        yield from self._send(parcel)

    def finish(self) -> Iterator[Buffer]:
        if self._listener:
            self._listener.finish()
        yield from self._send()

    def _reset(self) -> None:
        self._outbox, self._is_first_cell = Outbox(), True
        self._listener: Listener | None = None

    def _send(self, parcel: Parcel | None = None) -> Iterator[Buffer]:
        return (subframe.pack() for subframe in self._outbox.send(parcel))

    def _listener_of(self, subframe: Subframe) -> Listener:
        if self._listener and not self._listener.suits(subframe):
            self._listener.finish()
            self._listener, self._is_first_cell = None, False
            self._outbox.cell = {}
        self._listener = self._listener or Listener(subframe, self._outbox)
        return self._listener

    def _before_sib1(self, listener: Listener, last_sample: int) -> Iterator[Parcel]:
        """All subframes up to the one that held SIB1."""
        if not (listener.lost_subframes and self._reread and self._is_first_cell):
            self._outbox.counts["subframes that came too long before SIB1"] += listener.lost_subframes
            yield from listener.backlog()
            return
        listener.drop_backlog()
        for subframe in map(Subframe.of, self._reread()):
            if subframe.count and listener.suits(subframe):
                yield Parcel(subframe, was_sent=True)
                if subframe.first_sample >= last_sample:
                    return
