"""From a transport block to its coded bits: TS 38.212 clause 7.2."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ..kernels import inline, kernel
from .crc import CRC24B, remainder
from .ldpc import CORE_ROWS, PUNCTURED_COLUMNS, encode_word
from .transport import TransportCode

_BITS = np.unpackbits(np.arange(256, dtype=np.uint8)).view(np.uint64)
"""The eight bits of each byte, one in each byte of a word."""


def segment(code: TransportCode, payload: bytes) -> list[NDArray[np.uint8]]:
    """The bytes of each code block."""
    whole = code.crc.attach(np.frombuffer(payload, np.uint8).copy())
    if code.code_blocks == 1:
        return [whole]
    return [CRC24B.attach(part) for part in whole.reshape(code.code_blocks, -1)]


def encode(code: TransportCode, payload: bytes) -> NDArray[np.uint8]:
    """Before scrambling."""
    return np.unpackbits(encode_labels(code, payload)[:, None], axis=1)[:, -code.bits_per_symbol :].ravel()


def encode_labels(code: TransportCode, payload: bytes) -> NDArray[np.uint8]:
    """The same bits, as a number for each modulation symbol, with its first bit highest."""
    if 8 * len(payload) != code.size_bits:
        raise ValueError(f"a payload of {8 * len(payload)} bits is not a block of {code.size_bits}")
    ldpc, (rows, matching) = code.ldpc, _plan(code)
    labels = np.zeros(code.coded_bits // code.bits_per_symbol, np.uint8)
    blocks = code.crc.attach(np.frombuffer(bytearray(payload), np.uint8)).reshape(code.code_blocks, -1)
    graph = ldpc.information_columns, ldpc.row_starts, ldpc.columns, ldpc.shifts
    _encode_blocks(blocks, CRC24B.table, _BITS, ldpc.empty_word(rows), *graph, matching, labels)
    return labels


@lru_cache(maxsize=256)
def _plan(code: TransportCode) -> tuple[int, NDArray[np.int64]]:
    """How many rows of parity are sent, and the numbers that `_encode_blocks` and `_match_rate` unpack."""
    ldpc, (shorter, symbols) = code.ldpc, code.block_symbols
    first_parity = ldpc.information_columns * ldpc.lifting
    first, end = (PUNCTURED_COLUMNS * ldpc.lifting + bit for bit in (code.start_bit, code.buffer_bits))
    reach = first + (symbols + code.layers) * code.bits_per_symbol + first_parity - code.block_bits
    rows = max(-(-(min(reach, end) - first_parity) // ldpc.lifting), CORE_ROWS)
    circle = ldpc.lifting, first, code.block_bits, first_parity, end, code.bits_per_symbol
    return rows, np.array([shorter, symbols, code.layers, *circle], np.int64)


@kernel
def _encode_blocks(
    blocks: NDArray[np.uint8],
    crc_table: NDArray[np.uint32],
    bits_of_byte: NDArray[np.uint64],
    word: NDArray[np.uint8],
    first_parity: int,
    row_starts: NDArray[np.int64],
    columns: NDArray[np.int64],
    shifts: NDArray[np.int64],
    matching: NDArray[np.int64],
    labels: NDArray[np.uint8],
) -> None:
    shorter, symbols, layers = matching[:3]
    size, at = blocks.shape[1], 0
    unpacked = np.empty(size + (3 if len(blocks) > 1 else 0), np.uint64)
    for index in range(len(blocks)):
        for n in range(size):
            unpacked[n] = bits_of_byte[blocks[index, n]]
        parity = remainder(crc_table, blocks[index])
        for n in range(len(unpacked) - size):
            unpacked[size + n] = bits_of_byte[np.int64(parity) >> 24 - 8 * n & 0xFF]
        encode_word(unpacked.view(np.uint8), word, first_parity, row_starts, columns, shifts)
        count = symbols + (layers if index >= shorter else 0)
        _match_rate(word, matching[3:], labels[at : at + count])
        at += count


@inline
def _match_rate(columns: NDArray[np.uint8], circle: NDArray[np.int64], labels: NDArray[np.uint8]) -> None:
    """Clauses 5.4.2.1 and 5.4.2.2: round the codeword from `place`, the first bit of every label first."""
    lifting, place, first_filler, first_parity, end, bits_per_symbol = circle
    for _ in range(bits_per_symbol):
        done = 0
        while done < len(labels):
            if first_filler <= place < first_parity:
                place = first_parity
            if place >= end:
                place = PUNCTURED_COLUMNS * lifting
            column, within = divmod(place, lifting)
            run = min(
                lifting - within, len(labels) - done, (first_filler if place < first_filler else end) - place
            )
            bits, part = columns[column, within:], labels[done:]
            for n in range(run):
                part[n] = part[n] * 2 + bits[n]
            place, done = place + run, done + run
