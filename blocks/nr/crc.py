"""The cyclic redundancy checks of TS 38.212 clause 5.1, eight bytes at a time."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..kernels import kernel


class Crc(NamedTuple):
    size_bytes: int
    table: NDArray[np.uint32]

    def attach(self, message: NDArray[np.uint8]) -> NDArray[np.uint8]:
        parity = int(remainder(self.table, message)).to_bytes(4)[: self.size_bytes]
        return np.concatenate([message, np.frombuffer(parity, np.uint8)])


@kernel
def remainder(table: NDArray[np.uint32], message: NDArray[np.uint8]) -> int:
    """In the top bits of 32."""
    register, whole = np.uint32(0), len(message) // 8 * 8
    for first in range(0, whole, 8):
        word, before = message[first : first + 8], register
        register = np.uint32(0)
        for n in range(4):
            register ^= table[7 - n, np.uint8(before >> 24 - 8 * n) ^ word[n]] ^ table[3 - n, word[4 + n]]
    for byte in message[whole:]:
        register = np.uint32(register << 8) ^ table[0, np.uint8(register >> 24) ^ byte]
    return int(register)


def _crc(bits: int, polynomial: int) -> Crc:
    """Row n of the table is what a byte leaves where n more follow it."""
    rows, row = [], np.arange(256, dtype=np.uint32) << 24
    for _ in range(64):
        rows.append(row := (row << 1) ^ (row >> 31) * np.uint32(polynomial << 32 - bits))
    return Crc(bits // 8, np.array(rows[7::8], np.uint32))


CRC16, CRC24A, CRC24B = _crc(16, 0x1021), _crc(24, 0x864CFB), _crc(24, 0x800063)
