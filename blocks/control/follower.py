"""A cell whose SIB1 is known, slot by slot."""

from collections import deque

from ..nr.coreset0 import Coreset0, occasions
from ..nr.dci import USER_RNTIS
from ..nr.pdcch import Coreset
from .blind.coresets import CoresetFinder
from .broadcasts import Broadcasts
from .outbox import Outbox
from .pdcch.monitor import Monitor
from .pdcch.plan import PLAIN
from .placing import Placer
from .prover import Prover
from .settings import CellSettings, SearchSpace
from .slots import Slot
from .trials import Trials
from .users import Users

_RECENT_MS, _RECENT_BYTES = 40, 48 * 2**20
"""Slots are kept that long as evidence, and for retransmissions to be combined with."""
_WAITING_BYTES = 64 * 2**20
_GUESS_MS = 2000
"""A CORESET that was found in the signal goes if it gives no user for that long."""
_IDLE_MS = 30_000
"""A user or a CORESET that is silent that long is forgotten. Cells release a user after some ten seconds."""
_TIDY_EVERY_SLOTS = 16


class Follower:
    def __init__(self, cell: CellSettings, first: Slot, trials: Trials, outbox: Outbox) -> None:
        self._cell, self._per_ms = cell, first.carrier.slots_per_subframe
        placer, self._monitor = Placer(cell), Monitor()
        self._finder = CoresetFinder(self._monitor, cell)
        self._users = Users(Prover(placer, trials), self._monitor, outbox, self._per_ms)
        self._broadcasts = Broadcasts(placer, trials, self._users, outbox)
        self._recent: deque[Slot] = deque()
        zero, ssb = Coreset0(cell.pattern, len(cell.coreset0.prbs), cell.coreset0.symbols, 0), first.ssb
        beams = [beam for beam in cell.beams if beam < ssb.pattern.l_max]
        starts = {0, *(each.symbol for beam in beams for each in occasions(ssb.mib, zero, ssb.pattern, beam))}
        for space in (SearchSpace(cell.coreset0, tuple(starts)), *cell.search_spaces):
            self._monitor.watch(space, [cell.common_dci_size], PLAIN, cell.pci, 0).is_common = True

    def take(self, slot: Slot) -> None:
        if self._recent and self._recent[-1].next is None:
            self._users.forget_processes()
        slot.set_in(self._cell)
        dcis = self._monitor.listen(slot)
        watched = len(dcis)
        self._finder.search(slot, dcis)
        if len(dcis) > watched:
            self._look_back({heard.pdcch.coreset for heard in dcis[watched:]})
        self._recent.append(slot)
        if len(dcis) > 1:  # a word may also come out of a candidate that holds only part of it
            dcis = list({heard.pdcch.message: heard for heard in dcis}.values())
        for heard in dcis:
            rnti = heard.pdcch.rnti
            if (rnti in USER_RNTIS and self._monitor.known[rnti]) or not self._broadcasts.hear(heard):
                self._users.hear(heard)
        self._broadcasts.serve(slot)
        self._users.serve(slot)
        slot.drop_grid()
        if slot.time % _TIDY_EVERY_SLOTS == 0:
            self._tidy(slot)

    def finish(self) -> None:
        if self._recent:
            self._broadcasts.serve(self._recent[-1], is_last=True)
            self._users.serve(self._recent[-1], is_last=True)

    def _look_back(self, coresets: set[Coreset]) -> None:
        """With what was just learned of them. A known user's grants have left, and must stay in order."""
        for slot in self._recent:
            for heard in self._monitor.listen_in(slot, coresets):
                if not (self._monitor.known[heard.pdcch.rnti] or self._broadcasts.hear(heard)):
                    self._users.hear(heard)

    def _tidy(self, now: Slot) -> None:
        slot_bytes = 2 * now.samples.nbytes  # with its grid
        since = now.time - max(min(_RECENT_MS * self._per_ms, _RECENT_BYTES // slot_bytes), 8)
        while self._recent[0].time < since:
            self._recent.popleft()
        idle_since = now.time - _IDLE_MS * self._per_ms
        self._users.tidy(now, since, idle_since, max(_WAITING_BYTES // (slot_bytes * self._per_ms), 4))
        self._monitor.forget(idle_since, now.time - _GUESS_MS * self._per_ms)
