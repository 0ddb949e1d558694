"""Readings of a user's DCI, the likeliest first. The DM-RS ranks them, and only a CRC proves one.

A cost is in nats, roughly: of the signal against a reading, and of its settings against the usual ones.
"""

from collections.abc import Iterable, Iterator
from enum import Enum
from itertools import product
from typing import NamedTuple

from ...nr.allocations import Bwp
from ...nr.dci import ANTENNA_PORTS
from ..pdcch.monitor import Heard
from ..placing import Placed, Placer
from ..reading import Form, Reading
from ..settings import UserSettings
from .evidence import ABSENT, Look
from .inspector import Inspector
from .layouts import beginnings, endings, fields_cost, is_whole
from .times import likely_times

LOOK_AHEAD_SLOTS = 4
"""The largest K0 that is found in the signal."""
_PLACEMENTS, _ENDINGS, _SHAPES = 5, 8, 24
"""How many go on from each stage to the next."""


class Reach(Enum):
    KNOWN = "readings that are known, mended"
    NEW = "also new layouts and DM-RS ids"
    ODD = "also unknown bandwidth parts and later slots"


class Guess(NamedTuple):
    cost: float
    reading: Reading


class Shape(NamedTuple):
    """A guess that is whole, with the grant that it gives."""

    cost: float
    reading: Reading
    placed: Placed


class _Placement(NamedTuple):
    cost: float
    reading: Reading
    k0: int
    interleaved: bool


class Guesser:
    """For the last of `dcis`. The others are of that user and size too, and a reading must also fit them."""

    def __init__(self, placer: Placer, inspector: Inspector, dcis: list[Heard]) -> None:
        self._placer, self._cell, self._inspector, self._dcis = placer, placer.cell, inspector, dcis

    def rounds(
        self, known: list[Guess], base: UserSettings, bwps: list[Bwp], reach: Reach, is_open: bool
    ) -> Iterator[list[Shape]]:
        """Each is rarer and dearer than the last. With `is_open`, new readings vie with the known at once."""
        heard, inspector, size = self._dcis[-1], self._inspector, self._dcis[-1].pdcch.size
        for cost, (form, user) in list(known):
            known = [*known, Guess(cost + 1, Reading(form, user._replace(vrb_bundle=6 - user.vrb_bundle)))]
        is_in_coreset0 = heard.pdcch.coreset == self._cell.coreset0
        is_common = is_in_coreset0 and any(each.reading.form is Form.COMMON for each in known)
        if reach is Reach.KNOWN or not is_open:
            yield self._ranked(known, [0])
        if reach is Reach.KNOWN:
            return
        novelty = 4 if any(cost < 1 for cost, _ in known) else 2  # where some reading of this size has held
        begun = () if is_common else beginnings(size, bwps, base)
        new = [Guess(novelty + cost, each) for cost, each in begun]
        yield self._ranked(known * is_open + new, [0])
        if inspector.find_sequence(heard.slot):
            yield self._ranked(known + new, [0])
        if reach is Reach.ODD and not is_common:
            # Some bandwidth part fits almost any DCI, so the fit says little.
            others = [bwp for bwp in inspector.likely_bwps(self._dcis) if bwp not in bwps]
            yield self._ranked([Guess(9 + cost, each) for cost, each in beginnings(size, others, base)], [0])
            yield self._ranked(known + new, range(1, LOOK_AHEAD_SLOTS + 1))

    def _ranked(self, begun: list[Guess], k0s: Iterable[int]) -> list[Shape]:
        placements = sorted(self._placements(begun, k0s), key=lambda each: each.cost)[: 6 * _PLACEMENTS]
        placements = [each._replace(cost=each.cost + self._earlier_cost(each)) for each in placements]
        shapes, tried = list[Shape](), set[object]()
        for placement in sorted(placements, key=lambda each: each.cost):
            look = self._look(self._dcis[-1], *placement[1:])
            key = look, placement.reading.form, placement.reading.user.layout
            if look and key not in tried and len(tried) < _PLACEMENTS:
                tried.add(key)
                for whole in self._completed(placement):
                    shapes += self._timed(whole, placement, look)
        return sorted(shapes, key=lambda each: each.cost)[:_SHAPES]

    def _placements(self, begun: list[Guess], k0s: Iterable[int]) -> Iterator[_Placement]:
        heard = self._dcis[-1]
        for (cost, reading), k0, interleaved in product(begun, k0s, (False, True)):
            dci = reading.fields(heard.pdcch, self._cell)
            if time := is_whole(reading) and reading.time(heard.pdcch, dci, self._cell):
                k0 = k0 or time.k0
            if reading.layout(self._cell).interleaved and interleaved != dci.interleaved:
                continue
            if (look := self._look(heard, reading, k0, interleaved)) and look.prb_cost < ABSENT:
                is_news = interleaved != bool(dci.interleaved or (time and time.interleaved))
                is_other_slot = k0 != (time.k0 if time else 0)
                yield _Placement(cost + look.fit_cost + is_news + 4 * is_other_slot, reading, k0, interleaved)

    def _look(self, heard: Heard, reading: Reading, k0: int, interleaved: bool) -> Look | None:
        prbs = reading.prbs(heard.pdcch, reading.fields(heard.pdcch, self._cell), self._cell, interleaved)
        slot = heard.slot.later(k0)
        if slot and prbs and max(prbs) < self._cell.carrier.stop:
            return self._inspector.look(slot, prbs)
        return None

    def _earlier_looks(self, placement: _Placement) -> Iterator[tuple[Heard, Look | None]]:
        for heard in self._dcis[:-1]:
            ways = product({0, placement.k0}, (False, True))
            looks = (self._look(heard, placement.reading, *way) for way in ways)
            yield heard, min(filter(None, looks), key=lambda look: look.fit_cost, default=None)

    def _earlier_cost(self, placement: _Placement) -> float:
        return sum(min(look.fit_cost if look else ABSENT, 6) for _, look in self._earlier_looks(placement))

    def _completed(self, placement: _Placement) -> list[Guess]:
        reading, own = placement.reading, (self._dcis[-1], self._look(self._dcis[-1], *placement[1:]))
        looks = [(heard, look) for heard, look in (*self._earlier_looks(placement), own) if look]
        if not is_whole(reading):
            return [Guess(placement.cost + cost, whole) for cost, whole in endings(reading, looks)[:_ENDINGS]]
        oddness = fields_cost(reading, looks) if reading.form is Form.FULL else 0
        return [Guess(placement.cost + oddness, reading)]

    def _timed(self, guess: Guess, placement: _Placement, look: Look) -> Iterator[Shape]:
        """With the DCI's row of the time allocations as it is, and as the signal would have it."""
        heard, cell, (form, user) = self._dcis[-1], self._cell, guess.reading
        dci = guess.reading.fields(heard.pdcch, cell)
        old, times = guess.reading.time(heard.pdcch, dci, cell), guess.reading.times(heard.pdcch, dci, cell)
        table = ANTENNA_PORTS[user.dmrs_a.type, user.dmrs_a.max_length]
        length = table[dci.ports].length if dci.ports < len(table) else 1
        rows = [
            (cost + 2 * bool(old), time, position)
            for cost, time, position in likely_times(look, cell, length, user.dmrs_a.additional_position)
        ]
        if old:
            rows += [(0, old, (user.dmrs_b if old.type_b else user.dmrs_a).additional_position)]
        for rarity, time, position in rows:
            name = "dmrs_b" if time.type_b else "dmrs_a"
            ids = list(getattr(user, name).ids)
            ids[dci.n_scid] = None if look.sequence.n_id == cell.pci else look.sequence.n_id
            dmrs = getattr(user, name)._replace(additional_position=position, ids=tuple(ids))
            row = time._replace(k0=placement.k0, interleaved=placement.interleaved and not dci.interleaved)
            new = (*times[: dci.time], *[None] * (dci.time - len(times)), row, *times[dci.time + 1 :])
            reading = Reading(form, user._replace(times=user.times if row == old else new, **{name: dmrs}))
            if (placed := self._placer.place(heard, reading)) and placed.slot is look.slot:
                after_coreset = heard.pdcch.first_symbol + heard.pdcch.coreset.symbols
                is_in_coreset = not old and time.start < after_coreset
                yield Shape(guess.cost + rarity + is_in_coreset + look.cost_of(placed.grant), reading, placed)
