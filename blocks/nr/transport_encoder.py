"""From a transport block to its coded bits: TS 38.212 clause 7.2."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..kernels import inline, kernel
from ..kernels.bytes import WIDTH, load, spread, store, where_equal, xor
from .crc import CRC24B, remainder
from .ldpc import CORE_ROWS, PUNCTURED_COLUMNS, empty_word, encode_word
from .transport import TransportCode

_BITS = np.unpackbits(np.arange(256, dtype=np.uint8)).view(np.uint64)
"""The eight bits of each byte, one in each byte of a word."""


def segment(code: TransportCode, payload: bytes) -> list[NDArray[np.uint8]]:
    """The bytes of each code block."""
    whole = code.crc.attach(np.frombuffer(payload, np.uint8).copy())
    if code.code_blocks == 1:
        return [whole]
    return [CRC24B.attach(part) for part in whole.reshape(code.code_blocks, -1)]


def encode_labels(code: TransportCode, payload: bytes) -> NDArray[np.uint8]:
    """The coded bits before scrambling, as a number for each modulation symbol, first bit highest."""
    if 8 * len(payload) != code.size_bits:
        raise ValueError(f"a payload of {8 * len(payload)} bits is not a block of {code.size_bits}")
    return _encode_blocks(np.frombuffer(bytes(payload), np.uint8), *_plan(code))


@lru_cache(maxsize=256)
def _plan(code: TransportCode) -> tuple[Any, ...]:
    """The arguments of `_encode_blocks` that follow the payload."""
    ldpc, (shorter, symbols) = code.ldpc, code.block_symbols
    first_parity = ldpc.information_columns * ldpc.lifting
    first, end = (PUNCTURED_COLUMNS * ldpc.lifting + bit for bit in (code.start_bit, code.buffer_bits))
    reach = first + (symbols + code.layers) * code.bits_per_symbol + first_parity - code.block_bits
    rows_sent = max(-(-(min(reach, end) - first_parity) // ldpc.lifting), CORE_ROWS)
    lengths = np.where(np.arange(code.code_blocks) < shorter, symbols, symbols + code.layers)
    circle = np.array([ldpc.lifting, first, code.block_bits, first_parity, end])
    graph = ldpc.information_columns, ldpc.row_starts, ldpc.columns, ldpc.shifts
    return (
        code.crc.table,
        code.crc.size_bytes,
        CRC24B.table,
        rows_sent,
        *graph,
        circle,
        code.bits_per_symbol,
        lengths,
    )


@kernel
def _encode_blocks(
    payload: NDArray[np.uint8],
    crc_table: NDArray[np.uint32],
    crc_bytes: int,
    block_crc_table: NDArray[np.uint32],
    rows_sent: int,
    first_parity: int,
    row_starts: NDArray[np.int64],
    columns: NDArray[np.int64],
    shifts: NDArray[np.int64],
    circle: NDArray[np.int64],
    bits_per_symbol: int,
    lengths: NDArray[np.int64],
) -> NDArray[np.uint8]:
    """`lengths` has the modulation symbols of each code block."""
    blocks = _with_crc(payload, crc_table, crc_bytes).reshape(len(lengths), -1)
    word = empty_word(first_parity + rows_sent, circle[0])
    labels, at = np.empty(lengths.sum() + WIDTH, np.int8), 0
    for index, length in enumerate(lengths):
        block = _with_crc(blocks[index], block_crc_table, 3) if len(blocks) > 1 else blocks[index]
        encode_word(_unpack(block), word, first_parity, row_starts, columns, shifts)
        selected = _select_bits(word, circle, bits_per_symbol * length)
        for n in range(0, length, WIDTH):  # clause 5.4.2.2: the first bit of every label was selected first
            label = spread(0)
            for bit in range(bits_per_symbol):
                weight = 1 << bits_per_symbol - 1 - bit
                label = xor(label, where_equal(load(selected, bit * length + n), 0, 0, weight))
            store(labels, at + n, label)
        at += length
    return labels[:at].view(np.uint8)


@inline
def _unpack(block: NDArray[np.uint8]) -> NDArray[np.uint8]:
    bits = np.empty(len(block), np.uint64)
    for n in range(len(block)):
        bits[n] = _BITS[block[n]]
    return bits.view(np.uint8)


@inline
def _with_crc(message: NDArray[np.uint8], table: NDArray[np.uint32], size_bytes: int) -> NDArray[np.uint8]:
    whole = np.empty(len(message) + size_bytes, np.uint8)
    for n in range(len(message)):
        whole[n] = message[n]
    parity = np.int64(remainder(table, whole[: len(message)]))
    for n in range(size_bytes):
        whole[len(message) + n] = parity >> 24 - 8 * n & 0xFF
    return whole


@inline
def _select_bits(word: NDArray[np.uint8], circle: NDArray[np.int64], count: int) -> NDArray[np.int8]:
    """Clause 5.4.2.1: round the codeword from `place`, and past its fillers."""
    lifting, place, first_filler, first_parity, end = circle
    columns, selected, done = word.view(np.int8), np.empty(count + WIDTH, np.int8), 0
    while done < count:
        if first_filler <= place < first_parity:
            place = first_parity
        if place >= end:
            place = PUNCTURED_COLUMNS * lifting
        column, within = divmod(place, lifting)
        stop = first_filler if place < first_filler else end
        run = min(lifting - within, count - done, stop - place)
        for n in range(0, run, WIDTH):  # what it copies too much, the next run overwrites
            store(selected, done + n, load(columns, column * word.shape[1] + within + n))
        place, done = place + run, done + run
    return selected
