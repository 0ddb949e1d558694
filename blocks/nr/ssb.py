"""The SS/PBCH block: its elements (TS 38.211 clause 7.4) and its times (TS 38.213 clause 4.1)."""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .sequences import gold

SYMBOLS, SUBCARRIERS = 4, 240
NARROWEST_SSB_HZ = SUBCARRIERS * 15e3
SYNC = slice(56, 183)
"""The subcarriers of the PSS, in symbol 0, and of the SSS, in symbol 2."""


class Pattern(NamedTuple):
    """Where the blocks of a half frame may lie."""

    case: str
    l_max: int

    @property
    def scs_khz(self) -> int:
        return {"A": 15, "B": 30, "C": 30, "D": 120, "E": 240}[self.case]

    @property
    def fr2(self) -> bool:
        return self.l_max == 64

    def first_symbol(self, index: int) -> int:
        """In the half frame, at the block's own spacing."""
        if self.case in "AC":
            return (2, 8)[index % 2] + 14 * (index // 2)
        if self.case == "E":
            return (8, 12, 16, 20, 32, 36, 40, 44)[index % 8] + 56 * (index // 8 + index // 32)
        return (4, 8, 16, 20)[index % 4] + 28 * (index // 4 + index // 16)


PATTERNS = (*(Pattern(case, l_max) for case in "ACB" for l_max in (4, 8)), Pattern("D", 64), Pattern("E", 64))


@cache
def _m_sequence(tap: int, first: tuple[int, ...]) -> NDArray[np.float32]:
    bits = list(first)
    for i in range(120):
        bits.append(bits[i + tap] ^ bits[i])
    return 1 - 2 * np.array(bits, np.float32)


def pss(n_id2: int) -> NDArray[np.float32]:
    """`n_id2` is the PCI modulo 3."""
    return np.roll(_m_sequence(4, (0, 1, 1, 0, 1, 1, 1)), -43 * n_id2)


@cache
def every_sss(n_id2: int) -> NDArray[np.float32]:
    """Row n is that of the PCI 3n + `n_id2`."""
    first, n_id1, n = (1, 0, 0, 0, 0, 0, 0), np.arange(336)[:, None], np.arange(127)
    shifts = 15 * (n_id1 // 112) + 5 * n_id2, n_id1 % 112
    return _m_sequence(4, first)[(n + shifts[0]) % 127] * _m_sequence(1, first)[(n + shifts[1]) % 127]


def sss(pci: int) -> NDArray[np.float32]:
    return np.asarray(every_sss(pci % 3)[pci // 3])


def qpsk(bits: NDArray[np.uint8]) -> NDArray[np.complex64]:
    return ((1 - 2 * bits.astype(np.float32)) * np.float32(0.5**0.5)).view(np.complex64)


@lru_cache(maxsize=64)
def every_dmrs(pci: int) -> NDArray[np.complex64]:
    """The PBCH's DM-RS, shape (8, 144). A block has the row of its index modulo 8.

    With an Lmax of 4, the second half frame has rows 4 to 7.
    """
    seeds = [(i * (pci // 4 + 1) << 11) + (i << 6) + pci % 4 for i in range(1, 9)]
    return np.array([qpsk(gold(seed, 288)) for seed in seeds])


@cache
def pbch_places(shift: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Of the DM-RS and of the data, as 240 x symbol + subcarrier. `shift` is the PCI modulo 4."""
    places = np.r_[240:528, 672:960]
    return places[places % 4 == shift], places[places % 4 != shift]


def block(pci: int, number: int, pbch_bits: NDArray[np.uint8] | None = None) -> NDArray[np.complex64]:
    """Shape (4, 240), with that DM-RS. Without `pbch_bits` it holds only what is known beforehand."""
    grid, (pilots, data) = np.zeros((SYMBOLS, SUBCARRIERS), np.complex64), pbch_places(pci % 4)
    grid[0, SYNC], grid[2, SYNC] = pss(pci % 3), sss(pci)
    grid.reshape(-1)[pilots] = every_dmrs(pci)[number]
    if pbch_bits is not None:
        grid.reshape(-1)[data] = qpsk(pbch_bits)
    return grid
