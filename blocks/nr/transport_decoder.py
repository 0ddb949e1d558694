"""From soft bits to a transport block, and back to what the decoder thinks of each bit."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..kernels import inline, kernel
from ..kernels.bytes import aligned_bytes
from .crc import CRC24B, remainder
from .ldpc import CORE_ROWS
from .ldpc_decoder import (
    CERTAIN,
    STEPS_PER_NAT,
    STRONGEST_INPUT,
    Layers,
    core_checks_hold,
    decide,
    iterate,
    plan_layers,
    renew_inputs,
)
from .transport import TransportCode

MAX_ITERATIONS = 40
_PATIENCE = 8
"""Iterations without progress after which a code block is given up."""
_PROGRESS = 0.985
_SURE_LLR = 30.0


class _Blocks(NamedTuple):
    """Arrays with a row for each code block."""

    sources: NDArray[np.uint32]
    """Shape (blocks, laps of the circular buffer, beliefs): which soft bit feeds each belief."""
    inputs: NDArray[np.int8]
    beliefs: NDArray[np.int8]
    messages: NDArray[np.int8]
    decided: NDArray[np.uint8]
    passed: NDArray[np.bool_]


class TransportDecoder:
    """Coded bit i is found at `positions[i]` of an array of ln P(0)/P(1), with `scrambling[i]` still on it."""

    def __init__(
        self, code: TransportCode, positions: NDArray[np.int32], scrambling: NDArray[np.uint8]
    ) -> None:
        self._code, ldpc, blocks = code, code.ldpc, code.code_blocks
        sent_rows = np.unique(code.sent_positions[-1] // ldpc.lifting) - ldpc.information_columns
        self._layers = plan_layers(ldpc, [*range(CORE_ROWS), *sent_rows[sent_rows >= CORE_ROWS]])
        size = int(positions.max()) + 1
        self._signs = np.zeros(size, np.int8)
        self._signs[positions] = 1 - 2 * scrambling.astype(np.int8)
        # Two more soft bits stand for all that were not sent, and for all fillers.
        self._soft = np.array([*[0] * size, 0, CERTAIN], np.int8)
        sources = _sources(code, positions, size, self._layers.stored_order.ravel())
        self._blocks = _Blocks(
            sources,
            aligned_bytes(blocks, sources.shape[2]),
            *self._layers.allocate(blocks),
            np.zeros((blocks, code.block_bits // 8), np.uint8),
            np.zeros(blocks, np.bool_),
        )
        self._block_crc = code.crc if blocks == 1 else CRC24B
        self.unsatisfied = 0.5
        """The share of failing checks in the worst code block. One half means that nothing is known."""

    def decode(
        self, llr: NDArray[np.float32], resume: bool = False, iterations: int = MAX_ITERATIONS
    ) -> bytes | None:
        """With `resume` these are better soft bits of the last block, and decoding goes on from where it was."""
        code, blocks = self._code, self._blocks
        _quantise(llr, self._signs, self._soft)
        self.unsatisfied = _decode(
            self._layers, blocks, self._soft, self._block_crc.table, resume, iterations
        )
        if self.unsatisfied:
            return None
        if code.code_blocks == 1:
            return blocks.decided.tobytes()[: code.size_bits // 8]
        whole = blocks.decided[:, : -CRC24B.size_bytes].flatten()
        return whole.tobytes()[: code.size_bits // 8] if code.crc.holds(whole) else None

    def feedback(self, out: NDArray[np.float32]) -> None:
        """Write each bit's extrinsic LLR at its position. A code block that passed is as good as pilots."""
        blocks, code = self._blocks, self._code
        for block in np.flatnonzero(blocks.passed):
            word = code.ldpc.encode(np.unpackbits(blocks.decided[block])).take(self._layers.stored_order)
            blocks.beliefs[block].reshape(len(word), -1)[:, : word.shape[1]] = 1 - 2 * word.view(np.int8)
        _feed_back(self._layers.padded, blocks, self._soft, self._signs, out)


def _sources(
    code: TransportCode, positions: NDArray[np.int32], unsent: int, order: NDArray[np.int64]
) -> NDArray[np.uint32]:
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
    return np.ascontiguousarray(sources[:, :, order])


@kernel
def _quantise(llr: NDArray[np.float32], signs: NDArray[np.int8], soft: NDArray[np.int8]) -> None:
    limit = np.float32(STRONGEST_INPUT)
    for n in range(len(signs)):
        steps = llr[n] * np.float32(STEPS_PER_NAT) * np.float32(signs[n])
        steps = steps if steps == steps else np.float32(0)
        soft[n] = np.int32(np.rint(min(max(steps, -limit), limit)))


@inline
def _gather(soft: NDArray[np.int8], sources: NDArray[np.uint32], inputs: NDArray[np.int8]) -> None:
    for n in range(len(inputs)):
        inputs[n] = soft[sources[0, n]]
    for lap in range(1, len(sources)):
        for n in range(len(inputs)):
            inputs[n] = min(max(inputs[n] + soft[sources[lap, n]], -CERTAIN), CERTAIN)


@kernel
def _decode(
    layers: Layers,
    blocks: _Blocks,
    soft: NDArray[np.int8],
    crc: NDArray[np.uint32],
    resume: bool,
    iterations: int,
) -> float:
    """Returns the worst code block's share of failing checks, which is zero only if all passed."""
    inputs, worst = np.empty(blocks.inputs.shape[1], np.int8), 0.0
    for block in range(len(blocks.passed)):
        beliefs, messages, decided = blocks.beliefs[block], blocks.messages[block], blocks.decided[block]
        if not resume:
            blocks.passed[block] = False
            beliefs.fill(0)
            messages.fill(0)
            blocks.inputs[block].fill(0)
        if blocks.passed[block]:
            continue
        _gather(soft, blocks.sources[block], inputs)
        renew_inputs(layers, inputs, blocks.inputs[block], beliefs)
        best, idle = 1.0, 0
        for _ in range(iterations):
            unsatisfied = iterate(layers, beliefs, messages)
            if core_checks_hold(layers, beliefs) and decide(layers, beliefs, decided):
                blocks.passed[block] = remainder(crc, decided) == 0
            best, idle = (unsatisfied, 0) if unsatisfied < _PROGRESS * best else (best, idle + 1)
            if blocks.passed[block] or idle == _PATIENCE:
                break
        if not blocks.passed[block]:
            worst = max(worst, best, 1e-6)
    return worst


@kernel
def _feed_back(
    padded: int, blocks: _Blocks, soft: NDArray[np.int8], signs: NDArray[np.int8], out: NDArray[np.float32]
) -> None:
    for block in range(len(blocks.passed)):
        scale, own_share = (_SURE_LLR, 0) if blocks.passed[block] else (1 / STEPS_PER_NAT, 1)
        for lap in range(blocks.sources.shape[1]):
            for first in range(0, blocks.sources.shape[2], padded):
                sources, beliefs = blocks.sources[block, lap, first:], blocks.beliefs[block, 2 * first :]
                for n in range(padded):
                    at = sources[n]
                    if at < len(signs):
                        out[at] = np.float32((beliefs[n] - own_share * soft[at]) * signs[at]) * np.float32(
                            scale
                        )
