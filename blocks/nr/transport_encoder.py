"""From a transport block to its coded bits: TS 38.212 clause 7.2."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from .crc import CRC24B
from .ldpc import CORE_ROWS, PUNCTURED_COLUMNS
from .transport import TransportCode


def segment(code: TransportCode, payload: bytes) -> list[NDArray[np.uint8]]:
    """The bytes of each code block."""
    whole = code.crc.attach(np.frombuffer(payload, np.uint8).copy())
    if code.code_blocks == 1:
        return [whole]
    return [CRC24B.attach(part) for part in whole.reshape(code.code_blocks, -1)]


def encode(code: TransportCode, payload: bytes) -> NDArray[np.uint8]:
    """Before scrambling."""
    positions, ldpc = _sent_positions(code), code.ldpc
    rows = max(int(positions[-1].max()) // ldpc.lifting + 1 - ldpc.information_columns, CORE_ROWS)
    words = (ldpc.encode(np.unpackbits(block), rows) for block in segment(code, payload))
    return np.concatenate([word.take(sent) for word, sent in zip(words, positions, strict=True)])


@lru_cache(maxsize=64)
def _sent_positions(code: TransportCode) -> list[NDArray[np.int64]]:
    """For each code block, where in the codeword each sent bit lies: clauses 5.4.2.1 and 5.4.2.2."""
    lifting, (shorter, symbols) = code.ldpc.lifting, code.block_symbols
    circle = np.roll(np.arange(code.buffer_bits), -code.start_bit) + PUNCTURED_COLUMNS * lifting
    circle = circle[(circle < code.block_bits) | (circle >= code.ldpc.information_columns * lifting)]
    short, long = (
        np.resize(circle, (code.bits_per_symbol, count)).T.ravel()
        for count in (symbols, symbols + code.layers)
    )
    return [short] * shorter + [long] * (code.code_blocks - shorter)
