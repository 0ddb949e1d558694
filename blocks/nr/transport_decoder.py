"""From soft bits to a transport block, and back to what the decoder thinks of each bit."""

import numpy as np
from numpy.typing import NDArray

from ..kernels import Shared, inline, kernel
from ..kernels.bytes import WIDTH, aligned_bytes
from .crc import CRC24B, remainder
from .ldpc_decoder import CERTAIN, WORD_BITS, LdpcDecoder
from .rate_recovery import RateRecovery, Soft, apply_signs, scrambling_signs
from .transport import TransportCode

MAX_ITERATIONS = 40
_PATIENCE = 8
"""Iterations without progress after which a code block is given up."""
_PROGRESS = 0.985
_MOST_BITS_PER_SYMBOL, _MOST_BLOCK_BYTES = 8, 1056
_PASSED = -1


class TransportDecoder(Shared):
    """For any code of up to that many modulation symbols and code blocks. Soft bits are ln P(0)/P(1)."""

    def __init__(self, symbols: int, blocks: int) -> None:
        self._ldpc, self._recovery = LdpcDecoder(blocks + 1), RateRecovery()
        self.planes, self.opinion = (aligned_bytes(_MOST_BITS_PER_SYMBOL, symbols + WIDTH) for _ in range(2))
        """Shape (bits of a symbol, symbols), scrambled: what `decode` takes and `give_opinion` fills."""
        self._decided = np.zeros((blocks, _MOST_BLOCK_BYTES), np.uint8)
        self._states = np.zeros(blocks, np.int64)
        """Where the LDPC decoder keeps each code block. Those that pass share one place, in the cache."""
        self._blocks = self._block_bytes = 0
        self.share()
        self.unsatisfied = 0.5
        """The share of failing checks in the worst code block. One half means that nothing is known."""

    @property
    def passed_blocks(self) -> int:
        return int(np.sum(self._states[: self._blocks] == _PASSED))

    def holds(self, code: TransportCode) -> bool:
        symbols = code.coded_bits // code.bits_per_symbol
        return symbols + WIDTH <= self.planes.shape[1] and code.code_blocks <= len(self._states)

    def choose(self, code: TransportCode, scrambling_seed: int | None = None) -> None:
        """Begin a new transport block."""
        if vars(self).get("code") is not code:
            self._take(code)
            self._recovery.mark_columns(code.code_blocks - 1, self._ldpc.is_sent)
            self._ldpc.choose(code.ldpc)
        self._signs = None if scrambling_seed is None else scrambling_signs(scrambling_seed, code)
        self._states.fill(0)

    def decode(self, resume: bool = False, iterations: int = MAX_ITERATIONS) -> bytes | None:
        """The code blocks that have not yet passed. With `resume` the checks keep what they have said."""
        self._scramble(self.planes)
        self.unsatisfied = self._decode_planes(self._block_crc, resume, iterations)
        return self._payload()

    def decode_words(self, code: TransportCode, words: Soft) -> bytes | None:
        """From a soft bit for each of every codeword's, as `words` gives them."""
        self._take(code)
        self._ldpc.is_sent[: words.shape[1] // code.ldpc.lifting] = words.reshape(
            len(words), -1, code.ldpc.lifting
        ).any(axis=(0, 2))
        self._ldpc.choose(code.ldpc)
        self.unsatisfied = self._decode_words(self._block_crc, words, MAX_ITERATIONS)
        payload = self._payload()
        del self.code  # its plan is not the one that `choose` makes
        return payload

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
        self._scramble(self.opinion)

    def _take(self, code: TransportCode) -> None:
        self.code, self._blocks, self._block_bytes = code, code.code_blocks, code.block_bits // 8
        self._block_crc = (code.crc if code.code_blocks == 1 else CRC24B).table
        self._recovery.choose(code)

    def _scramble(self, planes: Soft) -> None:
        if self._signs is not None:
            apply_signs(planes, self._signs, self.code.coded_bits // self.code.bits_per_symbol)

    def _payload(self) -> bytes | None:
        code = self.code
        if self.unsatisfied:
            return None
        if code.code_blocks == 1:
            return self._decided[0, : code.size_bits // 8].tobytes()
        whole = self._decided[: code.code_blocks, : code.block_bits // 8 - CRC24B.size_bytes].flatten()
        if code.crc.holds(whole):
            return whole[: code.size_bits // 8].tobytes()
        return None

    @kernel
    def _decode_planes(self, crc: NDArray[np.uint32], resume: bool, iterations: int) -> float:
        """Returns the worst code block's share of failing checks, which is zero only if all passed."""
        ldpc, states, worst, free = self._ldpc, self._states, 0.0, 0
        for block in range(self._blocks):
            if states[block] == _PASSED:
                continue
            self._recovery.gather(self.planes, block, ldpc.word)
            if resume:
                ldpc.renew(states[block])
            else:
                states[block] = free
                ldpc.begin(free)
            worst = max(worst, self._iterate(block, crc, iterations))
            free += states[block] != _PASSED
        return worst

    @kernel
    def _decode_words(self, crc: NDArray[np.uint32], words: Soft, iterations: int) -> float:
        for block in range(len(words)):
            word, given = self._ldpc.word, words[block]
            for n in range(len(given)):
                word[n] = given[n]
            self._states[block] = 0
            self._ldpc.begin(0)
            unsatisfied = self._iterate(block, crc, iterations)
            if unsatisfied > 0:
                return unsatisfied
        return 0.0

    @inline
    def _iterate(self, block: int, crc: NDArray[np.uint32], iterations: int) -> float:
        ldpc, state, decided = self._ldpc, self._states[block], self._decided[block, : self._block_bytes]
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


def decoder_for(code: TransportCode, last: TransportDecoder | None = None) -> TransportDecoder:
    """`last` if it has room, and else a new one with some to spare."""
    if last is not None and last.holds(code):
        return last
    symbols = code.coded_bits // code.bits_per_symbol
    if last is not None:
        symbols = max(symbols, last.planes.shape[1] // 2)
    return TransportDecoder(1 << symbols.bit_length(), max(1 << code.code_blocks.bit_length(), 4))
