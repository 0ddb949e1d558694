"""From soft bits to a transport block, and back to what the decoder thinks of each bit."""

from typing import cast

import numpy as np
from numpy.typing import NDArray

from ..kernels import Shared, inline, kernel
from ..kernels.bytes import WIDTH, aligned_bytes
from .crc import CRC16, CRC24A, CRC24B, remainder
from .ldpc_decoder import CERTAIN, WORD_BITS, LdpcDecoder, graph_of
from .rate_recovery import RateRecovery, Soft, apply_signs, scrambling_signs
from .transport import TransportCode

MAX_ITERATIONS = 40
_PATIENCE = 8
"""Iterations without progress after which a code block is given up."""
_PROGRESS = 0.985
_MOST_BITS_PER_SYMBOL, _MOST_BLOCK_BYTES = 8, 1056
_PASSED = -1
_CRC16, _CRC24A, _CRC24B = CRC16.table, CRC24A.table, CRC24B.table
_BLOCK_CRC_BYTES = CRC24B.size_bytes
_UNSCRAMBLED = _NO_WORDS = np.empty((0, 0), np.int8)


class TransportDecoder(Shared):
    """For any code of up to that many modulation symbols and code blocks. Soft bits are ln P(0)/P(1)."""

    def __init__(self, symbols: int, blocks: int) -> None:
        self._ldpc, self._recovery = LdpcDecoder(blocks + 1), RateRecovery()
        self.planes, self.opinion = (aligned_bytes(_MOST_BITS_PER_SYMBOL, symbols + WIDTH) for _ in range(2))
        """Shape (bits of a symbol, symbols), scrambled: what `decode` takes and `give_opinion` fills."""
        self._decided = np.zeros((blocks, _MOST_BLOCK_BYTES), np.uint8)
        self._states = np.zeros(blocks, np.int64)
        """Where the LDPC decoder keeps each code block. Those that pass share one place, in the cache."""
        self._whole = np.zeros(blocks * _MOST_BLOCK_BYTES, np.uint8)
        """The transport block, once every code block has passed."""
        self._blocks = self._block_bytes = 0
        self._has_short_crc = False
        self.share()
        self._room, self._planned = (symbols, blocks), cast(TransportCode | None, None)
        self.unsatisfied = 0.5
        """The share of failing checks in the worst code block. One half means that nothing is known."""

    @property
    def passed_blocks(self) -> int:
        return int(np.sum(self._states[: self._blocks] == _PASSED))

    def holds(self, code: TransportCode) -> bool:
        return code.symbols <= self._room[0] and code.code_blocks <= self._room[1]

    def choose(self, code: TransportCode, scrambling_seed: int | None = None) -> None:
        """Begin a new transport block."""
        if code is not self._planned:
            self._plan(code, _NO_WORDS)
            self._planned = code
        self.signs = _UNSCRAMBLED
        if scrambling_seed is not None:
            self.signs = scrambling_signs(scrambling_seed, code.bits_per_symbol, code.symbols)
        self._states.fill(0)

    def decode(self, resume: bool = False, iterations: int = MAX_ITERATIONS) -> bytes | None:
        """The code blocks that have not yet passed. With `resume` the checks keep what they have said."""
        return self._payload(*self._decode_planes(self.signs, self.code.symbols, resume, iterations))

    @inline
    def decode_another(self, signs: Soft, symbols: int, iterations: int, payload: NDArray[np.uint8]) -> bool:
        """For a kernel: `choose` the same code and `signs` again, and `decode` into `payload`."""
        self._states.fill(0)
        has_passed = self._decode_planes(signs, symbols, False, iterations)[1]
        for n in range(len(payload)):
            payload[n] = self._whole[n]
        return has_passed

    def decode_words(self, code: TransportCode, words: Soft) -> bytes | None:
        """From a soft bit for each of every codeword's, as `words` gives them."""
        self._plan(code, words)
        self._planned = None
        return self._payload(*self._decode_words(words))

    def words(self) -> Soft:
        """Shape (code blocks, codeword): what the last `decode` was given."""
        words = np.empty((self._blocks, self._recovery.word_bits), np.int8)
        for block, word in enumerate(words):
            self._recovery.gather(self.planes, block, self._ldpc.word)
            word[:] = self._ldpc.word[: len(word)]
        return words

    def give_opinion(self) -> None:
        """Each bit's extrinsic soft bit. A code block that passed is as good as pilots."""
        ldpc, code = self._ldpc, self.code
        for block, state in enumerate(self._states[: self._blocks].tolist()):
            if state == _PASSED:
                bits = code.ldpc.encode(np.unpackbits(self._decided[block, : self._block_bytes]))
                ldpc.word[: len(bits)] = CERTAIN * (1 - 2 * bits.view(np.int8))
            else:
                ldpc.recall(state, WORD_BITS)
            self._recovery.scatter(ldpc.word, block, self.planes, state != _PASSED, self.opinion)
        apply_signs(self.opinion, self.signs, code.symbols)

    def _plan(self, code: TransportCode, words: Soft) -> None:
        self.code, has_short_crc = code, code.crc is CRC16
        self._take(
            code.rate_matching, graph_of(code.ldpc), code.code_blocks, code.block_bits, has_short_crc, words
        )

    def _payload(self, unsatisfied: float, has_passed: bool) -> bytes | None:
        self.unsatisfied = unsatisfied
        return self._whole[: self.code.size_bits // 8].tobytes() if has_passed else None

    @kernel
    def _take(
        self,
        rate_matching: NDArray[np.int64],
        graph: NDArray[np.int64],
        blocks: int,
        block_bits: int,
        has_short_crc: bool,
        words: Soft,
    ) -> None:
        """Where there are `words`, they show which columns were sent."""
        self._blocks, self._block_bytes, self._has_short_crc = blocks, block_bits // 8, has_short_crc
        self._recovery.choose(rate_matching)
        if len(words):
            self._recovery.mark_heard(words, self._ldpc.is_sent)
        else:
            self._recovery.mark_columns(blocks - 1, self._ldpc.is_sent)
        self._ldpc.choose(graph)

    @kernel
    def _decode_planes(self, signs: Soft, symbols: int, resume: bool, iterations: int) -> tuple[float, bool]:
        """The worst code block's share of failing checks, and whether the transport block passed."""
        ldpc, states, worst, free = self._ldpc, self._states, 0.0, 0
        apply_signs(self.planes, signs, symbols)
        for block in range(self._blocks):
            if states[block] == _PASSED:
                continue
            self._recovery.gather(self.planes, block, ldpc.word)
            if resume:
                ldpc.renew(states[block])
            else:
                states[block] = free
                ldpc.begin(free)
            worst = max(worst, self._iterate(block, iterations))
            free += states[block] != _PASSED
        return worst, worst == 0 and self._join_blocks()

    @kernel
    def _decode_words(self, words: Soft) -> tuple[float, bool]:
        for block in range(len(words)):
            word, given = self._ldpc.word, words[block]
            for n in range(len(given)):
                word[n] = given[n]
            self._states[block] = 0
            self._ldpc.begin(0)
            unsatisfied = self._iterate(block, MAX_ITERATIONS)
            if unsatisfied > 0:
                return unsatisfied, False
        return 0.0, self._join_blocks()

    @inline
    def _iterate(self, block: int, iterations: int) -> float:
        """Returns the least share of failing checks, which is zero only if the code block passed."""
        ldpc, state, decided = self._ldpc, self._states[block], self._decided[block, : self._block_bytes]
        crc = _CRC24B if self._blocks > 1 else _CRC16 if self._has_short_crc else _CRC24A
        best, idle = 1.0, 0
        for _ in range(iterations):
            unsatisfied = ldpc.iterate(state)
            if ldpc.core_checks_hold(state) and ldpc.decide(state, decided) and not remainder(crc, decided):
                self._states[block] = _PASSED
                return 0.0
            best, idle = (unsatisfied, 0) if unsatisfied < _PROGRESS * best else (best, idle + 1)
            if idle == _PATIENCE:
                break
        return max(best, 1e-6)

    @inline
    def _join_blocks(self) -> bool:
        """Returns whether the transport block's own CRC holds. That of a lone code block is the same one."""
        size = self._block_bytes - _BLOCK_CRC_BYTES * (self._blocks > 1)
        for block in range(self._blocks):
            part, decided = self._whole[block * size :], self._decided[block]
            for n in range(size):
                part[n] = decided[n]
        crc = _CRC16 if self._has_short_crc else _CRC24A
        return self._blocks == 1 or not remainder(crc, self._whole[: self._blocks * size])


def decoder_for(code: TransportCode, last: TransportDecoder | None = None) -> TransportDecoder:
    """`last` if it has room, and else a new one with some to spare."""
    if last is not None and last.holds(code):
        return last
    symbols = max(code.symbols, last.planes.shape[1] // 2 if last else 0)
    return TransportDecoder(1 << symbols.bit_length(), max(1 << code.code_blocks.bit_length(), 4))
