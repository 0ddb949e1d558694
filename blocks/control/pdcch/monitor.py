"""The CORESETs that are watched, with the sizes and scramblings that have been seen in each."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...nr.dci import PAGING_RNTI, SI_RNTI
from ...nr.pdcch import LEVELS, Coreset, Pdcch, cce_prbs
from ..settings import SearchSpace
from ..slots import Slot
from .demodulator import Complexes
from .scanner import MOST_DCI_BITS, PLAIN, WORD_BITS, Plan, Workspace, scan

MOST_CORESETS, MOST_SIZES = 64, 12
_LIST_PATHS = 8
_AT_WATCHED_SIZES, _AT_ANY_SIZE = (0.5, 10), (0.25, 22)
"""A `Plan`'s most doubt and least parity. Among many sizes, noise would more often give a word."""
_REVIEW_SLOTS = 64
"""How often the order of trying follows what was found."""


class Heard(NamedTuple):
    """A DCI that passed its CRC, which for an unknown RNTI says little."""

    pdcch: Pdcch
    slot: Slot
    doubt: float
    """How much of the soft bits it contradicts: 0 for none, and 1 for as much as a word found in noise."""
    own_scrambling: bool


class Watch:
    """One CORESET. Its tables give the time at which each size and RNTI was last of use."""

    plan: Plan
    """As of the last `review`."""

    def __init__(self, coreset: Coreset, pci: int, time: int) -> None:
        self.coreset, self.time, self._pci = coreset, time, pci
        self.is_common = self.is_guess = False
        self.starts: set[int] = set()
        self.sizes: dict[int, int] = {}
        self.rntis = {PLAIN: time}
        self.hits = dict.fromkeys(LEVELS[::-1], 0.0)

    def plan_for(self, starts: Iterable[int], sizes: Iterable[int], rntis: Iterable[int]) -> Plan:
        coreset, hits = self.coreset, self.hits
        # Level 16 sends level 8's bits and then more, so it must come first or would never be found.
        levels = sorted(hits, key=lambda level: -max(hits[level], hits[8] * (level == 16)))
        starts = [start for start in starts if start + coreset.symbols <= 14]
        geometry = cce_prbs(coreset), coreset.symbols, coreset.bundle_prbs
        orders = (np.array(list(each), np.int64) for each in (starts, levels, sizes, rntis))
        clear = np.zeros((len(starts), coreset.cces), np.bool_)
        return Plan._make(
            (*geometry, coreset.dmrs_id, coreset.reference_prb, self._pci, *_AT_WATCHED_SIZES, *orders, clear)
        )

    def review(self) -> None:
        self.sizes = {size: self.sizes[size] for size in _latest_first(self.sizes)[:MOST_SIZES]}
        self.plan = self.plan_for(sorted(self.starts), self.sizes, _latest_first(self.rntis))


class Monitor:
    def __init__(self) -> None:
        self._work = Workspace()
        self._prepared: set[int] = set()
        self._symbols = 1
        self.known = self._work.known
        """By RNTI: whether a DCI that gives it is believed at once."""
        self.known[[SI_RNTI, PAGING_RNTI]] = True
        self.watches: dict[Coreset, Watch] = {}
        self.left_over: list[Watch] = []
        """Those in which the last slot had a DM-RS and no DCI."""

    def watch(self, space: SearchSpace, sizes: Iterable[int], rnti: int, pci: int, time: int) -> Watch:
        """Adds to what is tried in that CORESET. The one that was idle longest may have to make room."""
        if not (watch := self.watches.get(space.coreset)):
            if len(self.watches) >= MOST_CORESETS:
                idlest = min(self.watches.values(), key=lambda each: (each.is_common, each.time))
                del self.watches[idlest.coreset]
            watch = self.watches[space.coreset] = Watch(space.coreset, pci, time)
        watch.starts.update(space.first_symbols)
        watch.sizes |= dict.fromkeys(self.prepared(sizes), time)
        if space.own_scrambling:
            watch.rntis[rnti] = time
        watch.time = time
        self._symbols = min(max(self._symbols, max(watch.starts, default=0) + space.coreset.symbols), 14)
        watch.review()
        return watch

    def is_watched(self, coreset: Coreset, start: int) -> bool:
        return coreset in self.watches and start in self.watches[coreset].starts

    def forget(self, before: int, guessed_before: int) -> None:
        """What has been of no use since the first time; or since the second, if it has never been of any."""
        self.watches = {
            coreset: watch
            for coreset, watch in self.watches.items()
            if watch.is_common or watch.time > (guessed_before if watch.is_guess else before)
        }
        for watch in self.watches.values():
            watch.rntis = {rnti: time for rnti, time in watch.rntis.items() if time > before or rnti == PLAIN}

    def prepared(self, sizes: Iterable[int]) -> list[int]:
        """Those that can be decoded, with their codes made ready."""
        sizes = [size for size in sizes if 12 <= size <= MOST_DCI_BITS]
        for size in set(sizes) - self._prepared:
            self._work.prepare(size)
            self._prepared.add(size)
        return sizes

    def listen(self, slot: Slot) -> list[Heard]:
        if slot.time % _REVIEW_SLOTS == 0:
            self.watches = dict(sorted(self.watches.items(), key=lambda item: -item[1].time))
            for watch in self.watches.values():
                watch.hits = {level: hits / 2 for level, hits in watch.hits.items()}
                watch.review()
        return self.listen_in(slot, self.watches.values())

    def listen_in(self, slot: Slot, watches: Iterable[Watch]) -> list[Heard]:
        """First what is plainly there, in all of them and without a list, and then what is left."""
        heard: list[Heard] = []
        grid = slot.first_symbols(self._symbols)
        left = [each for each in watches if self._scan(slot, grid, each, each.plan, 1, heard)]
        self.left_over = left and [
            each for each in left if self._scan(slot, grid, each, each.plan, _LIST_PATHS, heard)
        ]
        return heard

    def attempt(
        self, slot: Slot, watch: Watch, start: int, sizes: Sequence[int], rntis: Iterable[int], paths: int
    ) -> tuple[list[Heard], NDArray[np.bool_]]:
        """What other sizes and scramblings give, and the CCEs left. What succeeds is watched from then on."""
        heard: list[Heard] = []
        plan = watch.plan_for([start], self.prepared(sizes), rntis)
        plan = plan._replace(most_doubt=_AT_ANY_SIZE[0], least_parity=_AT_ANY_SIZE[1])
        self._scan(slot, slot.first_symbols(start + plan.symbols), watch, plan, paths, heard)
        for each in heard:
            space = SearchSpace(watch.coreset, (start,), each.own_scrambling)
            is_new = watch.coreset not in self.watches
            self.watch(space, [each.pdcch.size], each.pdcch.rnti, slot.ssb.pci, slot.time).is_guess |= is_new
        return heard, plan.clear[0]

    def _scan(
        self, slot: Slot, grid: Complexes, watch: Watch, plan: Plan, paths: int, heard: list[Heard]
    ) -> bool:
        """Adds to `heard`, and says whether a candidate with a DM-RS is left."""
        count, left = scan(grid, slot.number, tuple(plan), paths, slot.taken, self._work)
        found = self._work.found[:count].tolist() if count else ()
        for start, cce, level, size, rnti, high, low, scrambled, doubt in found:
            pdcch = Pdcch(watch.coreset, start, cce, level, rnti, size, high << WORD_BITS | low)
            heard.append(Heard(pdcch, slot, doubt / 100, scrambled > 0))
            watch.hits[level] += 1
            if self.known[rnti]:
                if slot.time > watch.time:
                    watch.time = slot.time
                watch.sizes[size] = watch.rntis[rnti if scrambled else PLAIN] = watch.time
                watch.is_guess = False
        return left > 0


def _latest_first(times: dict[int, int]) -> list[int]:
    return sorted(times, key=times.__getitem__, reverse=True)
