"""The CORESETs that are watched, with the sizes and scramblings that have been seen in each."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...nr.dci import PAGING_RNTI, SI_RNTI
from ...nr.pdcch import LEVELS, Coreset, Pdcch
from ...nr.polar import SHORTEST_DCI_BITS
from ..settings import SearchSpace
from ..slots import Slot
from .demodulator import Complexes
from .plan import PLAIN, Caution, Numbers, pack_plan
from .scanner import MOST_DCI_BITS, MOST_PLANS, WORD_BITS, Workspace, scan

_MOST_SIZES = 12
_LIST_PATHS = 8
_AT_WATCHED_SIZES, _AT_ANY_SIZE = Caution(50, 10), Caution(25, 22)
"""Among many sizes, noise would more often give a word."""
_REVIEW_SLOTS = 64
"""How often the order of trying follows what was found."""


@dataclass(slots=True, eq=False)
class Heard:
    """A DCI that passed its CRC, which for an unknown RNTI says little."""

    pdcch: Pdcch
    slot: Slot
    doubt: float
    """How much of the soft bits it contradicts: 0 for none, and 1 for as much as a word found in noise."""
    own_scrambling: bool


class Watch:
    """One CORESET. Its tables give the time at which each size and RNTI was last of use."""

    plan: Numbers
    """As of the last `review`."""

    def __init__(self, coreset: Coreset, pci: int, time: int) -> None:
        self.coreset, self.time, self._pci = coreset, time, pci
        self.is_common = self.is_guess = False
        self.starts: set[int] = set()
        self.sizes: dict[int, int] = {}
        self.rntis = {PLAIN: time}
        self.hits = dict.fromkeys(LEVELS[::-1], 0.0)

    def plan_for(
        self, caution: Caution, starts: Iterable[int], sizes: Iterable[int], rntis: Iterable[int]
    ) -> Numbers:
        coreset, hits = self.coreset, self.hits
        # Level 16 sends level 8's bits and then more, so it must come first or would never be found.
        levels = sorted(hits, key=lambda level: -max(hits[level], hits[8] * (level == 16)))
        return pack_plan(coreset, self._pci, caution, starts, levels, sizes, rntis)

    def review(self) -> None:
        self.sizes = {size: self.sizes[size] for size in _latest_first(self.sizes)[:_MOST_SIZES]}
        starts, rntis = sorted(self.starts), _latest_first(self.rntis)
        self.plan = self.plan_for(_AT_WATCHED_SIZES, starts, self.sizes, rntis)


class Monitor:
    def __init__(self) -> None:
        self._work = Workspace()
        self._prepared: set[int] = set()
        self._symbols = 1
        self.known = self._work.known.data
        """By RNTI: whether a DCI that gives it is believed at once."""
        self.known[SI_RNTI] = self.known[PAGING_RNTI] = True
        self.watches: dict[Coreset, Watch] = {}
        self.left_over: list[tuple[Watch, int]] = []
        """With the starts at which the last slot plainly had a DM-RS, and no DCI."""
        self._line_up()

    def watch(self, space: SearchSpace, sizes: Iterable[int], rnti: int, pci: int, time: int) -> Watch:
        """Adds to what is tried in that CORESET. The one that was idle longest may have to make room."""
        if not (watch := self.watches.get(space.coreset)):
            if len(self.watches) >= MOST_PLANS:
                idlest = min(self.watches.values(), key=lambda each: (each.is_common, each.time))
                del self.watches[idlest.coreset]
            watch = self.watches[space.coreset] = Watch(space.coreset, pci, time)
        watch.starts.update(start for start in space.first_symbols if start + space.coreset.symbols <= 14)
        watch.sizes |= {size: time for size in sizes if SHORTEST_DCI_BITS <= size <= MOST_DCI_BITS}
        self._prepare(watch.sizes)
        if space.own_scrambling:
            watch.rntis[rnti] = time
        watch.time = time
        self._symbols = max(self._symbols, max(watch.starts, default=0) + space.coreset.symbols)
        watch.review()
        self._line_up()
        return watch

    def is_watched(self, coreset: Coreset, start: int) -> bool:
        return coreset in self.watches and start in self.watches[coreset].starts

    def forget(self, before: int, guessed_before: int) -> None:
        """What has been of no use since the first time; or since the second, if it has never been of any."""
        for coreset, watch in list(self.watches.items()):
            watch.rntis = {rnti: time for rnti, time in watch.rntis.items() if time > before or rnti == PLAIN}
            if not watch.is_common and watch.time <= (guessed_before if watch.is_guess else before):
                del self.watches[coreset]
                self._line_up()

    def listen(self, slot: Slot) -> list[Heard]:
        if slot.time % _REVIEW_SLOTS == 0:
            self.watches = dict(sorted(self.watches.items(), key=lambda item: -item[1].time))
            for watch in self.watches.values():
                watch.hits = {level: hits / 2 for level, hits in watch.hits.items()}
                watch.review()
            self._line_up()
        return self._listen(slot, self._watches, self._plans)

    def listen_in(self, slot: Slot, coresets: set[Coreset]) -> list[Heard]:
        watches = [watch for watch in self._watches if watch.coreset in coresets]
        return self._listen(slot, watches, _plans_of(watches))

    def attempt(
        self, slot: Slot, watch: Watch, start: int, sizes: Sequence[int], rntis: Iterable[int], paths: int
    ) -> tuple[list[Heard], NDArray[np.bool_]]:
        """What other sizes and scramblings give, and the CCEs left. What succeeds is watched from then on."""
        coreset = watch.coreset
        self._prepare(sizes)
        plan = watch.plan_for(_AT_ANY_SIZE, [start], sizes, rntis)
        heard, _ = self._scan(slot, slot.first_symbols(start + coreset.symbols), [watch], plan, (paths, 0))
        for each in heard:
            space = SearchSpace(coreset, (start,), each.own_scrambling)
            is_new = coreset not in self.watches
            self.watch(space, [each.pdcch.size], each.pdcch.rnti, slot.ssb.pci, slot.time).is_guess |= is_new
        return heard, self._work.clear[0, start, : coreset.cces].copy()

    def _prepare(self, sizes: Iterable[int]) -> None:
        for size in set(sizes) - self._prepared:
            self._work.prepare(size)
            self._prepared.add(size)

    def _line_up(self) -> None:
        """After any change to the watches or their plans."""
        self._watches = list(self.watches.values())
        self._plans = _plans_of(self._watches)

    def _listen(self, slot: Slot, watches: list[Watch], plans: Numbers) -> list[Heard]:
        """First what is plainly there, in all of them and without a list, and then what is left."""
        grid = slot.first_symbols(self._symbols)
        heard, is_any_left = self._scan(slot, grid, watches, plans, (1, _LIST_PATHS))
        self.left_over = list(self._left_over(watches)) if is_any_left else []
        return heard

    def _left_over(self, watches: list[Watch]) -> Iterator[tuple[Watch, int]]:
        for watch, is_left, clear in zip(watches, self._work.is_left, self._work.clear, strict=False):
            for start in sorted(watch.starts):
                if is_left and clear[start, : watch.coreset.cces].any():
                    yield watch, start

    def _scan(
        self, slot: Slot, grid: Complexes, watches: list[Watch], plans: Numbers, paths: tuple[int, int]
    ) -> tuple[list[Heard], bool]:
        count, is_any_left = scan(grid, slot.number, plans, paths, slot.taken, self._work)
        heard, found = [], self._work.found[:count].tolist() if count else ()
        for index, start, cce, level, size, rnti, high, low, scrambled, doubt in found:
            watch = watches[index]
            pdcch = Pdcch(watch.coreset, start, cce, level, rnti, size, high << WORD_BITS | low)
            heard.append(Heard(pdcch, slot, doubt / 100, scrambled > 0))
            watch.hits[level] += 1
            if self.known[rnti]:
                if slot.time > watch.time:
                    watch.time = slot.time
                watch.sizes[size] = watch.rntis[rnti if scrambled else PLAIN] = watch.time
                watch.is_guess = False
        return heard, is_any_left


def _plans_of(watches: list[Watch]) -> Numbers:
    return np.concatenate([np.empty(0, np.int64), *(watch.plan for watch in watches)])


def _latest_first(times: dict[int, int]) -> list[int]:
    return sorted(times, key=times.__getitem__, reverse=True)
