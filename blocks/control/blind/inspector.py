"""Looks at the PDSCHs of a cell, and keeps the scrambling ids of their DM-RS."""

from collections import Counter
from itertools import product

import numpy as np

from ...nr.allocations import Bwp, from_riv
from ...nr.dci import riv_bits
from ...nr.pilots import cdm_groups, pilots_per_prb
from ..pdcch.monitor import Heard
from ..placing import Placed
from ..settings import CellSettings, UserSettings
from ..slots import Slot
from .evidence import ABSENT, Look, Sequence, pilot_map
from .scrambling import likeliest_ids

MISFIT = 6.0
"""In nats: a grant that costs this much is not borne out by the DM-RS."""
_MOST_SEQUENCES = 8
_NARROWEST_BWP = 12


class Inspector:
    """For one search, or one check. `sequences` is the cell's list, the latest first, and may gain some."""

    def __init__(self, cell: CellSettings, sequences: list[Sequence], user: UserSettings | None) -> None:
        self._cell, self._of_cell = cell, sequences
        own = [
            Sequence(dmrs.type, cell.pci if n_id is None else n_id, n_scid)
            for dmrs in ((user.dmrs_a, user.dmrs_b) if user else ())
            for n_scid, n_id in enumerate(dmrs.ids)
        ]
        usual = [Sequence(kind, cell.pci, n_scid) for kind, n_scid in product((1, 2), (0, 1))]
        self._sequences = list(dict.fromkeys([*own[:1], usual[0], *sequences, *own, *usual]))
        self._looks: dict[tuple[Slot, tuple[int, ...]], Look] = {}

    def look(self, slot: Slot, prbs: tuple[int, ...]) -> Look:
        if (slot, prbs) not in self._looks:
            self._looks[slot, prbs] = Look(slot, prbs, self._sequences)
        return self._looks[slot, prbs]

    def misfit(self, placed: Placed | None) -> float:
        if not (placed and placed.slot):
            return ABSENT
        look = self.look(placed.slot, placed.grant.prbs)
        return look.prb_cost + look.cost_of(placed.grant)

    def find_sequence(self, slot: Slot) -> bool:
        """Whether a further DM-RS was found, on PRBs that have power and none that is known."""
        symbol, found = self._cell.first_dmrs, False
        powers = pilot_map(slot, self._sequences[0]).power[:, symbol].mean(axis=0) * ~slot.taken[symbol]
        strong = powers > powers.max() / 10
        for end in (slice(6), slice(2), slice(-4, None)):
            prbs = np.flatnonzero(strong & ~self._occupied(slot))[end]
            for kind, n_scid in product((1, 2), (0, 1)) if len(prbs) else ():
                count = pilots_per_prb(kind)
                places = (count * prbs[:, None] + np.arange(count)).ravel()
                pairs = np.stack([places[:-2], places[2:]], axis=1)[places[2:] - places[:-2] == 2]
                comb = slot.grid[:, symbol, cdm_groups(kind, len(powers)) == 0]
                n_id = likeliest_ids(comb[:, pairs], pairs, 14 * slot.number + symbol, n_scid)[0]
                sequence = Sequence(kind, n_id, n_scid)
                nats = pilot_map(slot, sequence).nats[0][:, prbs]
                # The best of so many ids fits a few pilots by chance, but not those of other symbols too.
                if np.maximum(nats.sum(axis=1), 0).sum() > 16 and sequence not in self._sequences:
                    self._sequences.append(sequence)
                    self._of_cell[:] = [sequence, *self._of_cell][:_MOST_SEQUENCES]
                    self._looks.clear()
                    found = True
                    break
        return found

    def likely_bwps(self, dcis: list[Heard]) -> list[Bwp]:
        """Those in which most of these DCIs would name a run of PRBs that begins or ends with the DM-RS."""
        carrier, votes = self._cell.carrier, Counter[tuple[Bwp, int]]()
        for heard in dcis:
            edges = np.flatnonzero(np.diff(np.r_[False, self._occupied(heard.slot), False])).tolist()
            for lead, size in product(range(3), range(_NARROWEST_BWP, carrier.prbs)):
                width = riv_bits(size)
                field = heard.pdcch.bits >> heard.pdcch.size - 1 - lead - width & (1 << width) - 1
                run = from_riv(field, size)
                for first, stop in zip(edges[::2], edges[1::2], strict=True):
                    for start in (first - run.start, stop - run.stop):
                        if 0 < len(run) <= stop - first and carrier.start <= start <= carrier.stop - size:
                            votes[Bwp(start, size), lead] += min(len(run), 3)
        return list(dict.fromkeys(bwp for (bwp, _), _ in votes.most_common(6)))

    def _occupied(self, slot: Slot) -> np.ndarray:
        nats = [pilot_map(slot, each).nats[:, self._cell.first_dmrs] for each in self._sequences]
        return np.asarray(np.concatenate(nats).max(axis=0) > 2.5)
