"""One cell from its first subframe: a backlog until SIB1 is read, and then every slot as it comes."""

from collections import deque
from collections.abc import Iterator

from ..streams import Subframe
from .acquisition import Acquisition
from .follower import Follower
from .outbox import Outbox
from .settings import CellSettings
from .slots import Parcel, Slot
from .trials import Trials

_BACKLOG_MS, _BACKLOG_BYTES = 330, 160 * 2**20
"""Twice the longest period of SIB1, or one such period at 100 MHz."""


class Listener:
    def __init__(self, first: Subframe, outbox: Outbox) -> None:
        assert first.ssb
        self._ssb, self._carrier, self._antennas = first.ssb, first.cell_carrier(), first.antennas
        self._outbox, self._trials = outbox, Trials(self._carrier, self._antennas)
        self._acquisition = Acquisition(first.ssb, self._trials)
        self._follower: Follower | None = None
        self._backlog: deque[Parcel] = deque()
        self._last: Slot | None = None
        self._heard_ms = 0.0
        self.lost_subframes = 0
        """Those that left the backlog before SIB1 came."""

    def suits(self, subframe: Subframe) -> bool:
        """Whether it is of the same cell, on the same bins."""
        old, new = self._ssb, subframe.ssb
        if not new or (old.pci, old.crb_bin, old.mib[:5]) != (new.pci, new.crb_bin, new.mib[:5]):
            return False
        return (
            subframe.cell_carrier().fft_size == self._carrier.fft_size and subframe.antennas == self._antennas
        )

    @property
    def has_sib1(self) -> bool:
        return self._follower is not None

    def take(self, parcel: Parcel) -> None:
        """Up to SIB1 it only keeps the subframe. The caller then has it work through its `backlog`."""
        if self._follower:
            for slot in self._slots(parcel):
                self._follower.take(slot)
            return
        self._backlog.append(parcel)
        most = 0 if self._acquisition.is_hopeless else _BACKLOG_BYTES // parcel.subframe.samples.nbytes
        while len(self._backlog) > min(_BACKLOG_MS, max(most, 1)):
            self._backlog.popleft()
            self.lost_subframes += 1
        for slot in self._slots(parcel):
            self._heard_ms += 1e3 * self._carrier.slot_duration_s
            if cell := self._acquisition.take(slot):
                self._begin(cell, slot)
                return
        if self._acquisition.is_hopeless or self._heard_ms > _BACKLOG_MS:
            self._outbox.say(self._acquisition.shortfall(self._heard_ms))

    def backlog(self) -> Iterator[Parcel]:
        """Hands it over, oldest first."""
        while self._backlog:
            yield self._backlog.popleft()

    def drop_backlog(self) -> None:
        self._backlog.clear()

    def finish(self) -> None:
        if self._follower:
            self._follower.finish()
            return
        self._outbox.say(self._acquisition.shortfall(self._heard_ms))
        if self._acquisition.unreadable:
            self._outbox.counts["SIB1 messages that do not parse"] += self._acquisition.unreadable

    def _begin(self, cell: CellSettings, slot: Slot) -> None:
        self._follower, self._last = Follower(cell, slot, self._trials, self._outbox), None
        self._outbox.cell = {"prbs": cell.carrier.prbs, "plmn": cell.plmn, "tac": cell.tac}
        low, high = ((edge - cell.first_bin) / 12 for edge in slot.ssb.band)
        if (held := int(min(high, cell.carrier.stop) - max(low, cell.carrier.start))) < cell.carrier.prbs:
            self._outbox.say(
                f"The capture is narrower than the cell: it holds {held} of its {cell.carrier.prbs} PRBs. "
                "Grants outside it are counted apart, and DCIs outside it are missed. "
                "Record at a higher rate, or retune."
            )

    def _slots(self, parcel: Parcel) -> Iterator[Slot]:
        subframe = parcel.subframe
        carrier = subframe.cell_carrier()
        ssb, samples, sfn = subframe.ssb, subframe.samples, subframe.sfn or 0
        assert ssb
        for number, span in subframe.slots(carrier):
            last = self._last
            slot = Slot(parcel, carrier, ssb, samples[..., span], sfn, number, last.time + 1 if last else 0)
            if last:
                last.link_to(slot)
            self._last = slot
            yield slot
