"""The MIB (TS 38.331) and the channel that carries it (TS 38.212 clause 7.1, TS 38.211 clause 7.3.3)."""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .polar import bch_code
from .polar_decoder import PolarList, decode
from .sequences import gold

_G = (16, 23, 18, 17, 8, 30, 10, 6, 24, 7, 0, 5, 3, 2, 1, 4, 9, 11, 12, 13, 14, 15, 19, 20, 21, 22, 25, 26, 27, 28, 29, 31)  # fmt: skip  # noqa: E501
"""TS 38.212 Table 7.1.1-1."""
_PLACES = np.array([_G[14], *_G[:6], *_G[15:], *_G[6:14]])
"""Where the interleaver puts each bit of the message, and then each of the eight that follow it."""
_WIDTHS = (1, 6, 1, 4, 1, 4, 4, 1, 1, 1, 4, 1, 3)
_PATHS = 8


class Mib(NamedTuple):
    """What stays the same from one block to the next."""

    scs_khz: int
    """The common spacing: that of SIB1."""
    k_ssb: int
    """Subcarriers from the edge of a common resource block to the SSB: of 15 kHz, or in FR2 `scs_khz`."""
    dmrs_type_a_position: int
    coreset0: int
    search_space0: int
    cell_barred: bool = False
    intra_freq_reselection: bool = True

    @property
    def fr2(self) -> bool:
        return self.scs_khz >= 60

    @property
    def has_sib1(self) -> bool:
        return self.k_ssb < (12 if self.fr2 else 24)

    @property
    def ssb_offset_hz(self) -> float:
        """From subcarrier 0 of a common resource block up to that of the SSB; 0 where it is not told."""
        return 1e3 * self.k_ssb * (self.scs_khz if self.fr2 else 15) * self.has_sib1


class Pbch(NamedTuple):
    """All that one block says."""

    mib: Mib
    sfn: int
    half_frame: int
    beam: int
    """The SSB index: its place in the half frame."""
    spare: int = 0

    def bits(self) -> NDArray[np.uint8]:
        """The 24 bits of the message, and the 8 that the physical layer adds."""
        mib = self.mib
        last = self.beam >> 3 if mib.fr2 else mib.k_ssb >> 4 << 2
        fields = (
            *(0, self.sfn >> 4, mib.scs_khz in (30, 120), mib.k_ssb & 15, mib.dmrs_type_a_position - 2),
            *(mib.coreset0, mib.search_space0, not mib.cell_barred, not mib.intra_freq_reselection),
            *(self.spare, self.sfn & 15, self.half_frame, last),
        )
        text = "".join(f"{value:0{width}b}" for value, width in zip(fields, _WIDTHS, strict=True))
        return np.array(list(text), np.uint8)

    def encode(self, pci: int, l_max: int) -> NDArray[np.uint8]:
        """The 864 bits to send."""
        payload = np.empty(32, np.uint8)
        payload[_PLACES] = self.bits()
        coded = bch_code().encode(_scramble_payload(payload, pci, l_max))
        return np.asarray(coded ^ _scrambling(pci)[self.beam % min(l_max, 8)])


def decode_pbch(
    soft_bits: NDArray[np.float32], pci: int, l_max: int, number: int, work: PolarList
) -> Pbch | None:
    """`number` is that of the block's DM-RS. None where the CRC fails, or the message is no MIB."""
    low_index = number % min(l_max, 8)
    plain = np.where(_scrambling(pci)[low_index], -soft_bits, soft_bits)
    passed = np.flatnonzero(work.remainders[: decode(bch_code(), plain, _PATHS, 1.0, work)] == 0)
    if not len(passed):
        return None
    bits = _scramble_payload(work.payloads[passed[0], :32], pci, l_max)[_PLACES]
    fields = [int("".join(map(str, field)), 2) for field in np.split(bits, np.cumsum(_WIDTHS)[:-1])]
    other, sfn, wide, k_ssb, position, coreset, space, open_, fixed, spare, low_sfn, half_frame, last = fields
    if other or (l_max == 4 and half_frame != number >> 2):
        return None
    if l_max == 64:
        scs_khz, index = 60 << wide, last << 3 | low_index
    else:
        scs_khz, index, k_ssb = 15 << wide, low_index, last >> 2 << 4 | k_ssb
    mib = Mib(scs_khz, k_ssb, 2 + position, coreset, space, not open_, not fixed)
    return Pbch(mib, sfn << 4 | low_sfn, half_frame, index, spare)


@lru_cache(maxsize=64)
def _scrambling(pci: int) -> NDArray[np.uint8]:
    return gold(pci, 8 * 864).reshape(8, 864)


@cache
def _scrambled_places(fr2: bool) -> NDArray[np.int64]:
    return np.setdiff1d(np.arange(32), _G[7:9] + _G[10 : 14 if fr2 else 11])


def _scramble_payload(payload: NDArray[np.uint8], pci: int, l_max: int) -> NDArray[np.uint8]:
    """Clause 7.1.2, which is its own inverse. Two bits of the frame number stay plain, and pick v."""
    places, result = _scrambled_places(l_max == 64), payload.copy()
    first = len(places) * int(2 * payload[_G[7]] + payload[_G[8]])
    result[places] ^= _scrambling(pci)[0, first : first + len(places)]
    return result
