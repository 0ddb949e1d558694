"""The downlink's polar code, for the PBCH and DCI: TS 38.212 clauses 5.1, 5.3.1, 5.4.1, 7.1 and 7.3."""

import json
import math
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

CRC_BITS = 24
MOST_PAYLOAD_BITS = 140
_CRC24C = 0x1B2B117
SHORTEST_DCI_BITS = 12
_TABLES = {
    name: np.array(values)
    for name, values in json.loads(Path(__file__).with_name("polar_tables.json").read_text()).items()
}


class PolarCode(NamedTuple):
    """One size of message in one number of sent bits. Every code has the same type in a kernel."""

    payload_bits: int
    places: NDArray[np.int32]
    """For each bit of the payload and then of the CRC, its place among the mother code's inputs."""
    sent: NDArray[np.int32]
    """For each bit that is sent, its place in the mother code's word."""
    shortened: NDArray[np.bool_]
    """For each bit of the mother code's word, whether it is left out because it is always 0."""
    checks: NDArray[np.int32]
    """For each bit of the payload and then of the CRC, what a 1 there adds to the CRC's remainder."""
    preset: int
    """The remainder of a message of zeros."""
    nodes: NDArray[np.int32]
    """The inputs in runs that are frozen but perhaps for the last: rows (log2 of length, its bit or -1)."""

    def attach_crc(self, payload: NDArray[np.uint8], rnti: int = 0) -> NDArray[np.uint8]:
        parity = np.bitwise_xor.reduce(self.checks[: self.payload_bits] * payload) ^ self.preset ^ rnti
        return np.concatenate([payload, parity >> np.arange(CRC_BITS)[::-1] & 1]).astype(np.uint8)

    def encode(self, payload: NDArray[np.uint8], rnti: int = 0) -> NDArray[np.uint8]:
        """The bits to send, before scrambling."""
        word = np.zeros(len(self.shortened), np.uint8)
        word[self.places] = self.attach_crc(payload, rnti)
        for stage in range(len(word).bit_length() - 1):
            halves = word.reshape(-1, 2, 1 << stage)
            halves[:, 0] ^= halves[:, 1]
        return word[self.sent]


def dci_fits(payload_bits: int, aggregation_level: int) -> bool:
    sizes = range(SHORTEST_DCI_BITS, MOST_PAYLOAD_BITS + 1)
    return payload_bits in sizes and payload_bits + CRC_BITS <= 108 * aggregation_level


@lru_cache(maxsize=1024)
def dci_code(payload_bits: int, aggregation_level: int) -> PolarCode:
    """The remainder of a right word is its RNTI."""
    if not dci_fits(payload_bits, aggregation_level):
        raise ValueError(f"no DCI has {payload_bits} bits at aggregation level {aggregation_level}")
    return _code(payload_bits, 108 * aggregation_level, leading_ones=CRC_BITS)


@lru_cache(maxsize=1)
def bch_code() -> PolarCode:
    """The remainder of a right word is 0."""
    return _code(32, 864, leading_ones=0)


def _code(payload_bits: int, sent_bits: int, leading_ones: int) -> PolarCode:
    count = payload_bits + CRC_BITS
    size = _mother_size(count, sent_bits)
    sent, barred, shortened = _rate_matching(count, sent_bits, size)
    ranked = _TABLES["reliability"][_TABLES["reliability"] < size]
    order = _TABLES["input_interleaver"] - (MOST_PAYLOAD_BITS - payload_bits)
    places = np.empty(count, np.int32)
    places[order[order >= 0]] = np.sort(ranked[~barred[ranked]][-count:])
    bit_at = np.full(size, -1)
    bit_at[places] = np.arange(count)

    powers = [1]  # of D, modulo the CRC's polynomial
    for _ in range(count + leading_ones - 1):
        powers.append(powers[-1] << 1 ^ (powers[-1] >> CRC_BITS - 1) * _CRC24C)
    checks = np.array(powers[::-1], np.int32)
    preset = int(np.bitwise_xor.reduce(checks[:leading_ones]))
    nodes = np.array(_nodes(bit_at.tolist()), np.int32)
    return PolarCode(payload_bits, places, sent, shortened, checks[leading_ones:], preset, nodes)


def _mother_size(count: int, sent_bits: int) -> int:
    """Clause 5.3.1."""
    above = 1 << (sent_bits - 1).bit_length()
    barely_over = 16 * sent_bits <= 9 * above and 16 * count < 9 * sent_bits
    return max(32, min(above // 2 if barely_over else above, 1 << (8 * count - 1).bit_length(), 512))


def _rate_matching(
    count: int, sent_bits: int, size: int
) -> tuple[NDArray[np.int32], NDArray[np.bool_], NDArray[np.bool_]]:
    """Clause 5.4.1: the places that are sent, the inputs that this freezes, and the places shortened."""
    order = np.arange(size, dtype=np.int32).reshape(32, -1)[_TABLES["sub_block"]].ravel()
    barred, shortened = np.zeros(size, bool), np.zeros(size, bool)
    if sent_bits >= size:
        return np.resize(order, sent_bits), barred, shortened
    if 16 * count > 7 * sent_bits:
        shortened[order[sent_bits:]] = True
        return order[:sent_bits], shortened, shortened
    lowest = 3 * size / 4 - sent_bits / 2 if 4 * sent_bits >= 3 * size else 9 * size / 16 - sent_bits / 4
    barred[order[:-sent_bits]] = barred[: math.ceil(lowest)] = True
    return order[-sent_bits:], barred, shortened


def _nodes(bit_at: list[int]) -> list[tuple[int, int]]:
    if max(bit_at[:-1], default=-1) < 0:
        return [(len(bit_at).bit_length() - 1, bit_at[-1])]
    half = len(bit_at) // 2
    return _nodes(bit_at[:half]) + _nodes(bit_at[half:])
