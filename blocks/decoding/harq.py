"""Combines the transmissions of one transport block."""

import threading
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from ..nr.ldpc_decoder import CERTAIN, STEPS_PER_NAT, STRONGEST_INPUT
from ..nr.rate_recovery import Soft
from ..nr.transport import TransportCode
from ..nr.transport_decoder import TransportDecoder
from ..nr.transport_encoder import segment

_MOST_CODE_BLOCKS = 256
_SURE_SIGMAS, _LEAST_AGREEMENT = 5.0, 0.75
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
        code, ldpc = self._code, self._code.ldpc if 0 < self._code.code_blocks <= _MOST_CODE_BLOCKS else None
        shape = ldpc and (code.code_blocks, (ldpc.information_columns + ldpc.rows) * ldpc.lifting)
        return soft_bits.dtype == np.int8 and soft_bits.shape == shape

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
        signs = 1 - 2 * np.array(
            [ldpc.encode(np.unpackbits(block)) for block in segment(code, payload)], np.int8
        )
        signs[:, code.block_bits : ldpc.information_columns * ldpc.lifting] = 0
        votes = (signs * soft_bits.astype(np.float32)).ravel()
        # For the right block E[tanh(v / 2)] equals E[tanh²(v / 2)]; one that only resembles it falls short.
        beliefs = np.tanh(votes / (2 * STEPS_PER_NAT))
        energy = float(beliefs @ beliefs)
        return bool(beliefs.sum() > max(_SURE_SIGMAS * energy**0.5, _LEAST_AGREEMENT * energy))


def _decoder() -> TransportDecoder:
    if not hasattr(_own, "decoder"):
        _own.decoder = TransportDecoder(0, _MOST_CODE_BLOCKS)
    return cast(TransportDecoder, _own.decoder)
