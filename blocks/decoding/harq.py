"""Combines the transmissions of one transport block."""

import threading
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from ..kernels import kernel
from ..nr.ldpc_decoder import CERTAIN, STEPS_PER_NAT, STRONGEST_INPUT
from ..nr.rate_recovery import Soft
from ..nr.transport import TransportCode
from ..nr.transport_decoder import TransportDecoder
from ..nr.transport_encoder import segment

_MOST_CODE_BLOCKS = 256
_SURE_SIGMAS, _LEAST_AGREEMENT = 5.0, 0.75
_BELIEFS = np.tanh(np.arange(256).astype(np.int8) / (2 * STEPS_PER_NAT))
"""By a soft bit's byte: its expected sign."""
_own = threading.local()


class SoftBuffer:
    """The summed soft bits of a block with that code. Only the code's size and target rate matter."""

    def __init__(self, code: TransportCode) -> None:
        self._code = code
        self._sums: Soft | None = None
        self.payload: bytes | None = None

    @property
    def size_bytes(self) -> int:
        return 0 if self._sums is None else self._sums.nbytes

    def holds(self, code: TransportCode) -> bool:
        """Whether a transmission with that code can be of the same block."""
        return (code.size_bits, code.base_graph) == (self._code.size_bits, self._code.base_graph)

    def fits(self, soft_bits: NDArray[Any]) -> bool:
        """For those that come from another program."""
        code = self._code
        if soft_bits.dtype != np.int8 or not 0 < code.code_blocks <= _MOST_CODE_BLOCKS:
            return False
        ldpc = code.ldpc
        return soft_bits.shape == (code.code_blocks, (ldpc.information_columns + ldpc.rows) * ldpc.lifting)

    def settle(self, payload: bytes) -> None:
        """One of its transmissions has passed."""
        self.payload, self._sums = payload, None

    def combine(self, soft_bits: Soft) -> bytes | None:
        """Add a transmission that failed by itself. Returns the block, if it is now known."""
        if self.payload is not None and self._agrees(soft_bits, self.payload):
            return self.payload
        if self._sums is None:
            self.payload, self._sums = None, soft_bits.copy()
            return None
        self._sums = np.clip(self._sums.astype(np.int16) + soft_bits, -CERTAIN, CERTAIN).astype(np.int8)
        words, ldpc = np.clip(self._sums, -STRONGEST_INPUT, STRONGEST_INPUT), self._code.ldpc
        words[:, self._code.block_bits : ldpc.information_columns * ldpc.lifting] = CERTAIN
        if (payload := _decoder().decode_words(self._code, words)) is not None:
            self.settle(payload)
        return payload

    def _agrees(self, soft_bits: Soft, payload: bytes) -> bool:
        """Had grants been missed, these soft bits could be another block's."""
        code, ldpc = self._code, self._code.ldpc
        agreement = energy = 0.0
        for block, heard in zip(segment(code, payload), soft_bits, strict=True):
            own = heard.copy()
            own[code.block_bits : ldpc.information_columns * ldpc.lifting] = 0  # fillers agree with any block
            sums = _weigh(ldpc.encode(np.unpackbits(block)), own, ldpc.lifting, _BELIEFS)
            agreement, energy = agreement + sums[0], energy + sums[1]
        # For the right block E[tanh(v / 2)] equals E[tanh²(v / 2)]; one that only resembles it falls short.
        return bool(agreement > max(_SURE_SIGMAS * energy**0.5, _LEAST_AGREEMENT * energy))


@kernel
def _weigh(
    word: NDArray[np.uint8], heard: Soft, lifting: int, beliefs: NDArray[np.float64]
) -> tuple[float, float]:
    """The sums of each bit's belief in `word`, and of its square. Most columns were not sent."""
    agreement = energy = 0.0
    for first in range(0, len(word), lifting):
        is_sent = False
        for n in range(first, first + lifting):
            is_sent |= heard[np.uint64(n)] != 0
        for n in range(first, first + lifting * is_sent):
            belief = beliefs[np.uint8(heard[np.uint64(n)])]
            agreement += -belief if word[np.uint64(n)] else belief
            energy += belief * belief
    return agreement, energy


def _decoder() -> TransportDecoder:
    if not hasattr(_own, "decoder"):
        _own.decoder = TransportDecoder(0, _MOST_CODE_BLOCKS)
    return cast(TransportDecoder, _own.decoder)
