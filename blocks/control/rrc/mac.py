"""Just enough of the MAC to find a new user's RNTI and its RRCSetup: TS 38.321 clauses 6.1 and 6.2."""

from ...nr.dci import USER_RNTIS

_CCCH, _LAST_CHANNEL, _CONTENTION_RESOLUTION, _TIMING_ADVANCE = 0, 32, 62, 61
_CONTROL_BYTES = {_CONTENTION_RESOLUTION: 6, _TIMING_ADVANCE: 1}
_RESPONSE_BYTES = 7


def temporary_rntis(response: bytes) -> list[int]:
    """Those that a random-access response hands out."""
    rntis, at, has_more = [], 0, True
    while has_more and at < len(response):
        has_more, has_preamble, at = bool(response[at] & 0x80), response[at] & 0x40, at + 1
        if has_preamble and at + _RESPONSE_BYTES <= len(response):
            at += _RESPONSE_BYTES
            rntis.append(int.from_bytes(response[at - 2 : at]))
    return [rnti for rnti in rntis if rnti in USER_RNTIS]


def common_message(block: bytes) -> bytes | None:
    """What a block carries on the common control channel, which is never ciphered. The rest is skipped."""
    at = 0
    while at + 1 < len(block) and not block[at] & 0x80:
        channel, length_bytes, at = block[at] & 0x3F, 1 + (block[at] >> 6), at + 1
        if channel in _CONTROL_BYTES:
            at += _CONTROL_BYTES[channel]
            continue
        length, at = int.from_bytes(block[at : at + length_bytes]), at + length_bytes
        if channel > _LAST_CHANNEL or at + length > len(block):
            return None
        if channel == _CCCH and length:
            return block[at : at + length]
        at += length
    return None
