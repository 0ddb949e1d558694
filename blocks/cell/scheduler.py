"""Who gets which PRBs in a simulated cell. A slot depends only on the seed and on its own number."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..control.reader import Reader
from ..control.reading import Form, Reading
from ..control.settings import UserSettings
from ..link import Grant, Link
from ..nr.allocations import from_riv, to_riv
from ..nr.dci import SI_RNTI, Dci, pack
from ..nr.ofdm import FRAMES
from ..nr.pdcch import Pdcch, search_space
from ..nr.ssb import SUBCARRIERS
from ..support.errors import InputError
from ..support.seeds import Draw, generator
from .plan import Plan
from .sib1 import sib1

NEW_BLOCKS_A_SLOT = 2
_PROCESSES, _TURNS_TO_RETRANSMIT = 8, 4
_LEAST_PRBS = 3
_SIB1_PRBS, _SIB1_MCS, _SIB1_LEVEL = 8, 4, 4
_LEVELS, _CANDIDATES = (2, 1), 8
_reader = lru_cache(maxsize=8)(Reader)


class Transmission(NamedTuple):
    pdcch: Pdcch
    grant: Grant
    block: int | None
    """Counts the users' transport blocks from the start. None for SIB1."""


class Scheduler:
    """Users take turns, two in each slot, with a random MCS and share of the PRBs.

    Nobody acknowledges anything here, so now and then a third user is simply sent an earlier block again.
    """

    def __init__(self, link: Link, seed: int) -> None:
        if not (tables := link.cell) or not tables.cell:
            raise InputError(f"{link.name} has no [cell] table.")
        self.plan = plan = Plan.of(tables)
        self._seed, self._table, self._pdsch = seed, tables.cell, tables.pdsch
        self._period = plan.slots_per_frame * plan.cell.ssb_period_ms // 10

    def has_ssb(self, slot: int) -> bool:
        return slot % self._period == 0

    def transmissions(self, slot: int) -> list[Transmission]:
        """Of a slot that is counted from the start."""
        plan, sent = self.plan, []
        if slot % self._period == plan.sib1_slot:
            dci = Dci(frequency=to_riv(0, _SIB1_PRBS, len(plan.cell.coreset0.prbs)), mcs=_SIB1_MCS)
            pdcch = Pdcch(plan.cell.coreset0, 0, 0, _SIB1_LEVEL, SI_RNTI, 0, 0)
            reading = Reading(Form.SI, UserSettings(plan.cell.initial_bwp))
            sent.append(self._send(reading, pdcch, dci, slot, None))
        for block, dci in self._assignments(slot):
            pdcch = self._free_pdcch(self._pdsch.rnti + block % self._table.users, slot, sent)
            sent.append(self._send(Reading(Form.FULL, plan.user), pdcch, dci, slot, block))
        return sent

    def payload(self, sent: Transmission) -> bytes:
        size = sent.grant.size_bits // 8
        if sent.block is None:
            return sib1(self.plan).ljust(size, b"\0")
        return generator(self._seed, Draw.PAYLOAD, 2 * sent.block + 1).bytes(size)

    def _assignments(self, slot: int) -> list[tuple[int, Dci]]:
        """Each with the number of its block."""
        table, prbs = self._table, self.plan.cell.carrier.prbs
        rng, first = generator(self._seed, Draw.PAYLOAD, 2 * slot), NEW_BLOCKS_A_SLOT * slot
        start = {0: SUBCARRIERS // 12, self.plan.sib1_slot: _SIB1_PRBS}.get(slot % self._period, 0)
        # One of the users whose turn it is not.
        old = first + int(rng.integers(NEW_BLOCKS_A_SLOT, table.users)) - _TURNS_TO_RETRANSMIT * table.users
        assignments = []
        if rng.random() < table.retransmission_chance and old >= 0 and not start:
            dci = dict(self._assignments(old // NEW_BLOCKS_A_SLOT))[old]
            if (count := len(from_riv(dci.frequency, prbs))) <= prbs - NEW_BLOCKS_A_SLOT * _LEAST_PRBS:
                assignments.append((old, dci._replace(frequency=to_riv(0, count, prbs), rv=2)))
                start = count
        least = min(_LEAST_PRBS, (prbs - start) // 2)
        middle = int(rng.integers(start + least, prbs - least + 1))
        shares = [(start, middle - start), (middle, prbs - middle)][:: int(rng.choice((1, -1)))]
        return assignments + [(n, self._new_dci(n, *share, rng)) for n, share in enumerate(shares, first)]

    def _new_dci(self, block: int, start: int, count: int, rng: np.random.Generator) -> Dci:
        rounds, process = divmod(block // self._table.users, _PROCESSES)
        return Dci(
            downlink=1,
            frequency=to_riv(start, count, self.plan.cell.carrier.prbs),
            time=int(rng.random() < 0.25),
            mcs=int(rng.integers(max(self._pdsch.mcs - self._table.mcs_spread, 0), self._pdsch.mcs + 1)),
            ndi=rounds % 2,
            harq=process,
            dai=block // self._table.users % 4,
            tpc=1,
            feedback=int(rng.integers(8)),
            ports=self.plan.ports_field,
        )

    def _free_pdcch(self, rnti: int, slot: int, sent: list[Transmission]) -> Pdcch:
        def prbs(pdcch: Pdcch) -> set[int]:
            return set(pdcch.coreset.candidate_prbs(pdcch.cce, pdcch.level).tolist())

        coreset, number = self.plan.coreset, slot % self.plan.slots_per_frame
        taken = {prb for each in sent for prb in prbs(each.pdcch)}
        candidates = (
            Pdcch(coreset, 0, cce, level, rnti, 0, 0)
            for level in _LEVELS
            for cce in search_space(coreset.cces, level, _CANDIDATES, rnti, number, coreset_id=1)
        )
        return next(pdcch for pdcch in candidates if not prbs(pdcch) & taken)

    def _send(self, reading: Reading, pdcch: Pdcch, dci: Dci, slot: int, block: int | None) -> Transmission:
        cell, per_frame = self.plan.cell, self.plan.slots_per_frame
        layout = reading.layout(cell)
        frame, number = divmod(slot, per_frame)
        pdcch = pdcch._replace(size=sum(layout), bits=pack(dci, layout))
        grant = _reader(reading, cell).grant(pdcch, dci, frame % FRAMES, number, per_frame)
        assert grant
        return Transmission(pdcch, grant._replace(new=dci.rv == 0), block)
