"""The DL-SCH of TS 38.212 clause 7.2: how a transport block is cut, coded and rate-matched."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..support.errors import InputError
from .crc import CRC16, CRC24A, Crc
from .ldpc import LIFTING_SIZES, PUNCTURED_COLUMNS, LdpcCode, ldpc_code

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
    layers: int = 1

    @cached_property
    def fault(self) -> str | None:
        """Why no transmitter can send this, if none can."""
        if not self.size_bits or (self.size_bits + 8 * self.crc.size_bytes) % (8 * self.code_blocks):
            return f"no transport block has {self.size_bits} bits at this code rate"
        if not self.block_symbols[1]:
            return "the allocation leaves no room for data"
        if self.buffer_bits < self.ldpc.information_columns * self.ldpc.lifting:
            return f"tbs_lbrm = {self.tbs_lbrm} leaves no room for parity. Raise it, or set it to 0"
        return None

    def check_decodable(self) -> None:
        """Without help from another transmission."""
        if self.size_bits + 8 * self.crc.size_bytes > self.coded_bits:
            raise InputError(
                f"a block of {self.size_bits} bits and its CRC do not fit in {self.coded_bits} coded bits. "
                "Lower the MCS or the code rate, or allocate more"
            )
        if self.fault:
            raise InputError(self.fault)

    @cached_property
    def symbols(self) -> int:
        """Modulation symbols, of all the layers."""
        return self.coded_bits // self.bits_per_symbol

    @property
    def crc(self) -> Crc:
        return CRC24A if self.size_bits > 3824 else CRC16

    @cached_property
    def bits_carried(self) -> float:
        """By each modulation symbol."""
        return self.size_bits / self.coded_bits * self.bits_per_symbol

    @property
    def shannon_snr(self) -> float:
        """The least Es/N0 at which any code could carry this many bits in each symbol."""
        return 2**self.bits_carried - 1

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
    def block_symbols(self) -> tuple[int, int]:
        """How many code blocks are the shorter, and their modulation symbols. The rest have `layers` more."""
        elements, longer = divmod(self.coded_bits // (self.bits_per_symbol * self.layers), self.code_blocks)
        return self.code_blocks - longer, elements * self.layers

    @cached_property
    def start_bit(self) -> int:
        """k0 of clause 5.4.2.1."""
        columns = _START_COLUMNS[self.base_graph][self.rv] * self.buffer_bits // self._full_bits
        return columns * self.ldpc.lifting

    @cached_property
    def rate_matching(self) -> NDArray[np.int64]:
        """For a kernel: how the symbols are shared out, and the landmarks of a codeword."""
        lifting, columns = self.ldpc.lifting, self.ldpc.information_columns
        shares = self.bits_per_symbol, *self.block_symbols, self.layers, lifting
        start, end = (PUNCTURED_COLUMNS * lifting + bit for bit in (self.start_bit, self.buffer_bits))
        first_parity, word_bits = columns * lifting, (columns + self.ldpc.rows) * lifting
        return np.array([*shares, start, end, self.block_bits, first_parity, word_bits], np.int64)

    @property
    def _full_bits(self) -> int:
        return (self.ldpc.information_columns + self.ldpc.rows - PUNCTURED_COLUMNS) * self.ldpc.lifting

    @cached_property
    def buffer_bits(self) -> int:
        """N_cb."""
        return min(self._full_bits, 3 * self.tbs_lbrm // (2 * self.code_blocks) or self._full_bits)
