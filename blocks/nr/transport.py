"""The DL-SCH of TS 38.212 clause 7.2: from a transport block to its coded bits."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..support.errors import InputError
from .crc import CRC16, CRC24A, CRC24B, Crc
from .ldpc import CORE_ROWS, LIFTING_SIZES, PUNCTURED_COLUMNS, LdpcCode, ldpc_code

_START_COLUMNS = {1: (0, 17, 33, 56), 2: (0, 13, 25, 43)}
"""Table 5.4.2.1-2, by base graph and redundancy version."""


@dataclass(frozen=True)
class TransportCode:
    """A (`size_bits`) to G (`coded_bits`), before scrambling. The target `code_rate` picks the base graph."""

    size_bits: int
    coded_bits: int
    bits_per_symbol: int
    code_rate: float
    rv: int = 0
    tbs_lbrm: int = 0

    def __post_init__(self) -> None:
        if self.size_bits + 8 * self.crc.size_bytes > self.coded_bits:
            raise InputError(
                f"a block of {self.size_bits} bits and its CRC do not fit in {self.coded_bits} coded bits. "
                "Lower the MCS or the code rate, or allocate more"
            )
        if self._buffer_bits < self.ldpc.information_columns * self.ldpc.lifting:
            raise InputError(
                f"tbs_lbrm = {self.tbs_lbrm} leaves no room for parity. Raise it, or set it to 0"
            )

    @property
    def crc(self) -> Crc:
        return CRC24A if self.size_bits > 3824 else CRC16

    @property
    def shannon_snr(self) -> float:
        """The least Es/N0 at which any code could carry this many bits in each symbol."""
        return 2 ** (self.size_bits / self.coded_bits * self.bits_per_symbol) - 1

    @property
    def base_graph(self) -> int:
        size, rate = self.size_bits, self.code_rate
        return 2 if size <= 292 or (size <= 3824 and rate <= 0.67) or rate <= 0.25 else 1

    @cached_property
    def code_blocks(self) -> int:
        """C of clause 5.2.2."""
        bits, largest = self.size_bits + 8 * self.crc.size_bytes, 8448 if self.base_graph == 1 else 3840
        return 1 if bits <= largest else -(-bits // (largest - 24))

    @cached_property
    def block_bits(self) -> int:
        """K': the bits of one code block with its CRC, without fillers."""
        return (self.size_bits + 8 * self.crc.size_bytes) // self.code_blocks + 24 * (self.code_blocks > 1)

    @cached_property
    def ldpc(self) -> LdpcCode:
        bits = self.size_bits + 8 * self.crc.size_bytes
        columns = 22 if self.base_graph == 1 else 6 + 2 * (bits > 192) + (bits > 560) + (bits > 640)
        return ldpc_code(self.base_graph, next(z for z in LIFTING_SIZES if columns * z >= self.block_bits))

    @cached_property
    def sent_positions(self) -> list[NDArray[np.int64]]:
        """For each code block, where in the codeword each sent bit lies: clauses 5.4.2.1 and 5.4.2.2."""
        lifting, order = self.ldpc.lifting, self.bits_per_symbol
        start = _START_COLUMNS[self.base_graph][self.rv] * self._buffer_bits // self._full_bits * lifting
        circle = np.roll(np.arange(self._buffer_bits), -start) + PUNCTURED_COLUMNS * lifting
        circle = circle[(circle < self.block_bits) | (circle >= self.ldpc.information_columns * lifting)]
        symbols, longer = divmod(self.coded_bits // order, self.code_blocks)
        short, long = (np.resize(circle, (order, count)).T.ravel() for count in (symbols, symbols + 1))
        return [short] * (self.code_blocks - longer) + [long] * longer

    def segment(self, payload: bytes) -> list[NDArray[np.uint8]]:
        """The bytes of each code block."""
        whole = self.crc.attach(np.frombuffer(payload, np.uint8).copy())
        if self.code_blocks == 1:
            return [whole]
        return [CRC24B.attach(part) for part in whole.reshape(self.code_blocks, -1)]

    def encode(self, payload: bytes) -> NDArray[np.uint8]:
        words = (self.ldpc.encode(np.unpackbits(block), self._rows) for block in self.segment(payload))
        return np.concatenate(
            [word.take(sent) for word, sent in zip(words, self.sent_positions, strict=True)]
        )

    @cached_property
    def _rows(self) -> int:
        last_column = int(self.sent_positions[-1].max()) // self.ldpc.lifting
        return max(last_column + 1 - self.ldpc.information_columns, CORE_ROWS)

    @property
    def _full_bits(self) -> int:
        return (self.ldpc.information_columns + self.ldpc.rows - PUNCTURED_COLUMNS) * self.ldpc.lifting

    @property
    def _buffer_bits(self) -> int:
        """N_cb."""
        return min(self._full_bits, 3 * self.tbs_lbrm // (2 * self.code_blocks) or self._full_bits)
