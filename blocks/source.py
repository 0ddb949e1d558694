"""The Source block: random transport blocks, coded and modulated."""

import itertools
import time
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from .link import Element, Link, Slot
from .nr.qam import modulate
from .runtime import Block, Buffer
from .support.errors import check_range
from .support.seeds import Draw, check_seed, generator

_TOO_LATE_S = 0.4
"""A paced source that is this far behind its clock skips subframes."""


class Source(Block):
    """Emits the link's signal, a subframe a buffer, with the payloads beside it as truth.

        Source(link, subframes=2000)

    With no `subframes` it never ends. With `pace` it keeps to that multiple of real time and, like a radio,
    does not wait for the blocks after it.
    """

    def __init__(
        self,
        link: Link,
        subframes: int | None = None,
        *,
        seed: int = 0,
        rate_hz: float | None = None,
        pace: float | None = None,
    ) -> None:
        check_range("The number of subframes", subframes, 1, 1e15)
        check_range("The pace", pace, 1e-4, 1e3)
        self._frame, self._subframes, self._seed = link.frame(rate_hz), subframes, check_seed(seed)
        self._data_elements = np.flatnonzero(self._frame.kinds == Element.DATA)
        self._pace = pace
        self.live = self.waits = pace is not None

    def start(self) -> None:
        self._frame.transport.encode(bytes(self._frame.transport.size_bits // 8))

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
        frame, active = self._frame, self._frame.active_slots
        period, first_slot = divmod(sequence * frame.slots_per_subframe, frame.slots_per_period)
        slots = [frame.slot(first_slot + index) for index in range(frame.slots_per_subframe)]
        shape = (sum(slot.active for slot in slots), frame.transport.size_bits // 8)
        payloads = generator(self._seed, Draw.PAYLOAD, sequence).integers(0, 256, shape, np.uint8)
        samples = np.zeros(frame.subframe_samples, np.complex64)
        for slot, payload in zip([slot for slot in slots if slot.active], payloads, strict=True):
            sent_before = period * len(active) + active.index(slot.number)
            rv = frame.rv_cycle[sent_before % len(frame.rv_cycle)]
            samples[slot.start - slots[0].start :][: slot.length] = self.transmit(slot, payload.tobytes(), rv)
        tags = {"slot": first_slot} | ({"total_subframes": self._subframes} if self._subframes else {})
        arrays = {"samples": samples, "truth.payloads": payloads}
        return Buffer("subframes", sequence, sequence * len(samples), frame.sample_rate_hz, arrays, tags)

    def transmit(self, slot: Slot, payload: bytes, rv: int) -> NDArray[np.complex64]:
        """The samples of one slot that carries this transport block."""
        frame, grid = self._frame, slot.pilots.copy()
        bits = frame.code(rv).encode(payload) ^ frame.scrambling
        grid.ravel()[self._data_elements] = modulate(bits, frame.bits_per_symbol)
        return frame.modulate(slot, grid)
