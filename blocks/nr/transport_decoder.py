"""From soft bits to a transport block, and back to what the decoder thinks of each bit."""

import numpy as np
from numpy.typing import NDArray

from ..kernels import Shared, inline, kernel
from .crc import CRC24B, remainder
from .ldpc import CORE_ROWS
from .ldpc_decoder import CERTAIN, STEPS_PER_NAT, STRONGEST_INPUT, LdpcDecoder
from .transport import TransportCode

MAX_ITERATIONS = 40
_PATIENCE = 8
"""Iterations without progress after which a code block is given up."""
_PROGRESS = 0.985
_SURE_LLR = 30.0


class TransportDecoder(Shared):
    """Coded bit i is at `positions[i]` of an array of ln P(0)/P(1), with `scrambling[i]` still on it."""

    def __init__(
        self, code: TransportCode, positions: NDArray[np.int32], scrambling: NDArray[np.uint8]
    ) -> None:
        self._code, ldpc, blocks = code, code.ldpc, code.code_blocks
        sent_rows = np.unique(code.sent_positions[-1] // ldpc.lifting) - ldpc.information_columns
        self._ldpc = LdpcDecoder(ldpc, [*range(CORE_ROWS), *sent_rows[sent_rows >= CORE_ROWS]], blocks)
        size = int(positions.max()) + 1
        self._signs = np.zeros(size, np.int8)
        self._signs[positions] = 1 - 2 * scrambling.astype(np.int8)
        self._soft = np.zeros(size + 2, np.int8)
        self._soft[-1] = CERTAIN  # the last two stand for all that were not sent, and for all fillers
        self._sources = np.ascontiguousarray(_sources(code, positions, size)[:, :, self._ldpc.positions])
        self._decided = np.zeros((blocks, code.block_bits // 8), np.uint8)
        self._passed = np.zeros(blocks, np.bool_)
        self._block_crc = (code.crc if blocks == 1 else CRC24B).table
        self.share()
        self.unsatisfied = 0.5
        """The share of failing checks in the worst code block. One half means that nothing is known."""

    def decode(self, llr: NDArray[np.float32], resume: bool = False) -> bytes | None:
        """With `resume` these are better soft bits of the last block, and decoding goes on."""
        code = self._code
        self.unsatisfied = self._decode(llr, resume)
        if self.unsatisfied:
            return None
        if code.code_blocks == 1:
            return self._decided.tobytes()[: code.size_bits // 8]
        whole = self._decided[:, : -CRC24B.size_bytes].flatten()
        return whole.tobytes()[: code.size_bits // 8] if code.crc.holds(whole) else None

    def feedback(self, out: NDArray[np.float32]) -> None:
        """Write each bit's extrinsic LLR at its position. A code block that passed is as good as pilots."""
        for block, has_passed in enumerate(self._passed.tolist()):
            if has_passed:
                bits = self._code.ldpc.encode(np.unpackbits(self._decided[block])).take(self._ldpc.positions)
                self._ldpc.word[:] = 1 - 2 * bits.view(np.int8)
            else:
                self._ldpc.recall(block)
            self._scatter(block, out)

    @kernel
    def _decode(self, llr: NDArray[np.float32], resume: bool) -> float:
        """Returns the worst code block's share of failing checks, which is zero only if all passed."""
        ldpc, passed, worst = self._ldpc, self._passed, 0.0
        self._quantise(llr)
        for block in range(len(passed)):
            if resume and passed[block]:
                continue
            self._gather(block)
            if resume:
                ldpc.renew(block)
            else:
                ldpc.begin(block)
            passed[block], best, idle = False, 1.0, 0
            for _ in range(MAX_ITERATIONS):
                unsatisfied = ldpc.iterate(block)
                if ldpc.core_checks_hold(block) and ldpc.decide(block, self._decided[block]):
                    passed[block] = remainder(self._block_crc, self._decided[block]) == 0
                best, idle = (unsatisfied, 0) if unsatisfied < _PROGRESS * best else (best, idle + 1)
                if passed[block] or idle == _PATIENCE:
                    break
            if not passed[block]:
                worst = max(worst, best, 1e-6)
        return worst

    @inline
    def _quantise(self, llr: NDArray[np.float32]) -> None:
        signs, soft, limit = self._signs, self._soft, np.float32(STRONGEST_INPUT)
        for n in range(len(signs)):
            steps = llr[n] * np.float32(STEPS_PER_NAT) * np.float32(signs[n])
            steps = steps if steps == steps else np.float32(0)
            soft[n] = np.int32(np.rint(min(max(steps, -limit), limit)))

    @inline
    def _gather(self, block: int) -> None:
        soft, sources, word = self._soft, self._sources[block], self._ldpc.word
        for n in range(len(word)):
            word[n] = soft[sources[0, n]]
        for lap in range(1, len(sources)):
            for n in range(len(word)):
                word[n] = min(max(word[n] + soft[sources[lap, n]], -CERTAIN), CERTAIN)

    @kernel
    def _scatter(self, block: int, out: NDArray[np.float32]) -> None:
        soft, signs, word = self._soft, self._signs, self._ldpc.word
        scale, own_share = (_SURE_LLR, 0) if self._passed[block] else (1 / STEPS_PER_NAT, 1)
        for sources in self._sources[block]:
            for n in range(len(word)):
                at = sources[n]
                if at < len(signs):
                    out[at] = np.float32((word[n] - own_share * soft[at]) * signs[at]) * np.float32(scale)


def _sources(code: TransportCode, positions: NDArray[np.int32], unsent: int) -> NDArray[np.uint32]:
    """Shape (blocks, laps of the circular buffer, codeword): which soft bit feeds each position."""
    ldpc, order_bits = code.ldpc, code.bits_per_symbol
    lap_bits = len(np.unique(code.sent_positions[-1]))
    laps = -(-len(code.sent_positions[-1]) // lap_bits)
    sources = np.full(
        (code.code_blocks, laps, (ldpc.information_columns + ldpc.rows) * ldpc.lifting), unsent, np.uint32
    )
    sources[:, 0, code.block_bits : ldpc.information_columns * ldpc.lifting] = unsent + 1
    first = 0
    for block, sent in enumerate(code.sent_positions):
        before_interleaving = np.arange(len(sent)).reshape(order_bits, -1).T.ravel()
        sources[block, before_interleaving // lap_bits, sent] = positions[first : first + len(sent)]
        first += len(sent)
    return sources
