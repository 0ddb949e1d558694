"""Where a PDCCH lies and what it sends: TS 38.211 clauses 7.3.2 and 7.4.1.3, and TS 38.213 clause 10.1."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .pilots import dmrs_sequence
from .polar import dci_code
from .qam import modulate
from .sequences import gold

LEVELS = (1, 2, 4, 8, 16)
"""Aggregation levels: how many control channel elements (CCEs) a PDCCH takes."""
_PILOTS = np.array([1, 5, 9])
_DATA = np.setdiff1d(np.arange(12), _PILOTS)


class Coreset(NamedTuple):
    """A control resource set. One of its PRBs in one symbol is a REG, and six REGs are a CCE."""

    prbs: tuple[int, ...]
    symbols: int
    dmrs_id: int
    bundle_regs: int = 6
    rows: int = 1
    """Of the interleaver; 1 is none."""
    shift: int = 0
    reference_prb: int = 0
    """Where the DM-RS sequence begins."""

    @classmethod
    def zero(cls, first_prb: int, prbs: int, symbols: int, pci: int) -> "Coreset":
        return cls(tuple(range(first_prb, first_prb + prbs)), symbols, pci, 6, 2, pci, first_prb)

    @property
    def cces(self) -> int:
        return len(self.prbs) * self.symbols // 6

    @property
    def bundle_prbs(self) -> int:
        return self.bundle_regs // self.symbols

    @property
    def is_valid(self) -> bool:
        fits = self.cces > 0 and self.bundle_regs % self.symbols == 0
        return fits and len(self.prbs) * self.symbols % (self.bundle_regs * self.rows) == 0

    def candidate_prbs(self, cce: int, level: int) -> NDArray[np.int64]:
        """Ascending, which is the order in which they are filled."""
        return np.sort(cce_prbs(self)[cce : cce + level], axis=None)


@lru_cache(maxsize=256)
def cce_prbs(coreset: Coreset) -> NDArray[np.int64]:
    """A row for each CCE, bundle by bundle."""
    bundles = np.reshape(coreset.prbs, (-1, coreset.bundle_prbs))
    column, row = np.divmod(np.arange(len(bundles)), coreset.rows)
    order = (row * (len(bundles) // coreset.rows) + column + coreset.shift) % len(bundles)
    return np.ascontiguousarray(bundles[order].reshape(coreset.cces, -1), np.int64)


def search_space(
    cces: int, level: int, candidates: int, rnti: int = 0, slot: int = 0, coreset_id: int = 0
) -> list[int]:
    """The first CCE of each candidate. An `rnti` of 0 gives a common search space."""
    hashed = rnti * pow((39827, 39829, 39839)[coreset_id % 3], slot + 1, 65537) % 65537
    places = range(candidates if cces >= level else 0)
    return [level * ((hashed + m * cces // (level * candidates)) % (cces // level)) for m in places]


class Pdcch(NamedTuple):
    """One DCI on the air."""

    coreset: Coreset
    first_symbol: int
    cce: int
    level: int
    rnti: int
    size: int
    bits: int
    """The first is the highest of `size`."""

    @property
    def place(self) -> tuple[Coreset, int, int, int]:
        return self.coreset, self.first_symbol, self.cce, self.level

    @property
    def message(self) -> tuple[int, int, int]:
        """What it says and to whom, wherever it lies."""
        return self.rnti, self.size, self.bits

    def put(self, grid: NDArray[np.complex64], slot: int, pci: int, own_scrambling: bool = False) -> None:
        """Into `grid` (symbols, subcarriers from PRB 0).

        `own_scrambling` is for a user's search space in a CORESET that has a pdcch-DMRS-ScramblingID.
        """
        coreset, prbs = self.coreset, self.coreset.candidate_prbs(self.cce, self.level)
        payload = np.array([self.bits >> place & 1 for place in reversed(range(self.size))], np.uint8)
        coded = dci_code(self.size, self.level).encode(payload, self.rnti)
        seed = ((self.rnti << 16) + coreset.dmrs_id) % 2**31 if own_scrambling else pci
        data = modulate(coded ^ gold(seed, len(coded)), 2).reshape(coreset.symbols, -1, len(_DATA))
        for symbol, elements in enumerate(data, self.first_symbol):
            pilots = dmrs_sequence(14 * slot + symbol, coreset.dmrs_id, 0, 3 * int(prbs[-1]) + 3)
            grid[symbol, 12 * prbs[:, None] + _DATA] = elements
            grid[symbol, 12 * prbs[:, None] + _PILOTS] = pilots.reshape(-1, 3)[prbs - coreset.reference_prb]
