"""From a transport block to its coded bits: TS 38.212 clause 7.2."""

import numpy as np
from numpy.typing import NDArray

from ..kernels import kernel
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
    return np.unpackbits(encode_labels(code, payload)[:, None], axis=1)[:, -code.bits_per_symbol :].ravel()


def encode_labels(code: TransportCode, payload: bytes) -> NDArray[np.uint8]:
    """The same bits, as a number for each modulation symbol, with its first bit highest."""
    ldpc, (shorter, symbols) = code.ldpc, code.block_symbols
    lifting, first_parity = ldpc.lifting, ldpc.information_columns * ldpc.lifting
    first, end = (PUNCTURED_COLUMNS * lifting + bit for bit in (code.start_bit, code.buffer_bits))
    reach = first + (symbols + code.layers) * code.bits_per_symbol + first_parity - code.block_bits
    rows = max(-(-(min(reach, end) - first_parity) // lifting), CORE_ROWS)
    labels, at = np.zeros(code.coded_bits // code.bits_per_symbol, np.uint8), 0
    for index, block in enumerate(segment(code, payload)):
        part = labels[at : (at := at + symbols + code.layers * (index >= shorter))]
        columns = ldpc.encode_columns(np.unpackbits(block), rows)
        _match_rate(columns, lifting, first, code.block_bits, first_parity, end, code.bits_per_symbol, part)
    return labels


@kernel
def _match_rate(
    columns: NDArray[np.uint8],
    lifting: int,
    place: int,
    first_filler: int,
    first_parity: int,
    end: int,
    bits_per_symbol: int,
    labels: NDArray[np.uint8],
) -> None:
    """Clauses 5.4.2.1 and 5.4.2.2: round the codeword from `place`, the first bit of every label first."""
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
