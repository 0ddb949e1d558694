"""The Source block: random transport blocks, coded and modulated."""

import itertools
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from .kernels.random import draw_words, seeded_state
from .link import Link, Slot
from .link.filling import fill_data
from .runtime import Block, Buffer
from .runtime.memory import empty_to_send
from .streams import Subframe, kinds
from .support.errors import check_range
from .support.seeds import Draw, check_seed

if TYPE_CHECKING:
    from .cell import CellTransmitter

_TOO_LATE_S = 0.4
"""A paced source that is this far behind its clock skips subframes."""


class Source(Block):
    """Emits the link's signal, a subframe a buffer, with the payloads beside it as truth.

    Samples have the shape (n,), or (layers, n) for several, and a layer's data elements have unit power.
    A link with a `[cell]` table gives a whole cell, with its grants in place of the payloads.
    With no `subframes` it never ends. With `pace` it keeps to that multiple of real time and, like a radio,
    does not wait for the blocks after it.

    >>> from bemrx import Link, Source
    >>> first, second = Source(Link.load("nr-60khz-12prb"), subframes=2).generate()
    >>> second.first_sample, second.rate_hz, second.arrays["truth.payloads"].shape
    (15360, 15360000.0, (4, 544))
    """

    gives = kinds.SUBFRAMES

    def __init__(
        self,
        link: Link,
        subframes: int | None = None,
        *,
        seed: int = 0,
        rate_hz: float | None = None,
        pace: float | None = None,
    ) -> None:
        check_range("`subframes`", subframes, 1, 1e15)
        check_range("`pace`", pace, 1e-4, 1e3)
        self._frame = link.frame(rate_hz)
        self._subframes, self._seed, self._pace = subframes, check_seed(seed), pace
        self._drawn: dict[int, bytes] = {}
        self.live = self.waits = pace is not None
        self._cell: CellTransmitter | None = None
        if link.cell:
            from . import cell

            self._cell = cell.CellTransmitter(link, seed, rate_hz)
            self.gives = kinds.GRANTED_SUBFRAMES

    def start(self) -> None:
        self.subframe(0)  # loads the kernels
        if self._cell:
            self._cell.warm_up()

    def generate(self) -> Iterator[Buffer]:
        began = time.monotonic()
        for sequence in itertools.islice(itertools.count(), self._subframes):
            if self._pace is None:
                yield self.subframe(sequence)
                continue
            due = began + sequence * self._frame.subframe_samples / self._frame.sample_rate_hz / self._pace
            if time.monotonic() < due + _TOO_LATE_S or sequence + 1 == self._subframes:
                buffer = self.subframe(sequence)
                time.sleep(max(due - time.monotonic(), 0))
                buffer.tags["due"] = due
                yield buffer

    def subframe(self, sequence: int) -> Buffer:
        """Any one subframe of the stream."""
        subframe = self._cell.subframe(sequence) if self._cell else self._of_link(sequence)
        subframe.total_subframes = self._subframes or 0
        return subframe.pack()

    def _of_link(self, sequence: int) -> Subframe:
        frame = self._frame
        first = sequence * frame.slots_per_subframe
        grids = np.empty((frame.slots_per_subframe, frame.layers, *frame.kinds.shape), np.complex64)
        payloads = []
        for index, grid in enumerate(grids, first):
            if frame.slot(index).active:
                allocation, code, new_at = frame.transmission(index)
                payloads.append(self._payload(new_at))
                grid[:] = allocation.pilots
                fill_data(grid, allocation.layout, code, allocation.scrambling_seed, payloads[-1])
            else:
                grid[:] = 0
        samples = empty_to_send((frame.layers, frame.subframe_samples), np.complex64)
        by_layer = grids.swapaxes(0, 1).reshape(frame.layers, -1, len(frame.bins))
        frame.modulate(frame.slot(first), by_layer, samples)
        sent = np.frombuffer(bytearray().join(payloads), np.uint8).reshape(-1, frame.transport.size_bits // 8)
        arrays = {"samples": samples if frame.layers > 1 else samples[0], "truth.payloads": sent}
        return Subframe(
            sequence=sequence,
            first_sample=sequence * frame.subframe_samples,
            rate_hz=frame.sample_rate_hz,
            arrays=arrays,
            slot=first % frame.slots_per_period,
        )

    def transmit(self, slot: Slot, payload: bytes, rv: int) -> NDArray[np.complex64]:
        """The samples of one slot that carries this transport block."""
        allocation = slot.allocations[0]
        samples = self._frame.modulate(slot, allocation.fill(payload, replace(allocation.code, rv=rv)))
        return samples if len(samples) > 1 else samples[0]

    def _payload(self, index: int) -> bytes:
        """The block that is new in that slot of the stream. Those of a subframe are drawn together."""
        if index not in self._drawn:
            frame = self._frame
            slots, size = frame.slots_per_subframe, frame.transport.size_bits // 8
            sequence = index // slots
            words = np.empty(-(-slots * size // 8), np.uint64)
            draw_words(seeded_state(self._seed, Draw.PAYLOAD, sequence), words)
            drawn = words.tobytes()
            active = (n for n in range(sequence * slots, (sequence + 1) * slots) if frame.slot(n).active)
            self._drawn = {slot: drawn[n * size : (n + 1) * size] for n, slot in enumerate(active)}
        return self._drawn[index]
