import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bemrx.nr.ldpc import LIFTING_SIZES, ldpc_code
from bemrx.nr.ldpc_decoder import LdpcDecoder, graph_of, row_order
from bemrx.nr.qam import constellation, modulate
from bemrx.nr.transport import TransportCode
from bemrx.nr.transport_decoder import decoder_for
from tests.nr.support import encode
from tests.support import decode_llr


def checks_of(code, row):
    """Shape (edges, lifting): the codeword positions that each check of a row joins."""
    edges = slice(*code.row_starts[row : row + 2])
    rotated = (np.arange(code.lifting) + code.shifts[edges, None]) % code.lifting
    return code.columns[edges, None] * code.lifting + rotated


def plain_min_sum(code, rows, soft, iterations):
    beliefs, messages = soft.astype(int), dict.fromkeys(rows, 0)
    for row in list(rows) * iterations:
        inputs = np.clip(beliefs[checks_of(code, row)] - messages[row], -128, 127)
        weakest, second = np.minimum(np.sort(abs(inputs), axis=0)[:2], 40)
        tie = np.maximum(16 - (second - weakest), 0) // 4
        size = np.where(abs(inputs) == weakest, second - 2, weakest - tie).clip(0)
        signs = np.where(inputs < 0, -1, 1)
        beliefs[checks_of(code, row)] = after = np.clip(inputs + size * signs * signs.prod(axis=0), -128, 127)
        messages[row] = after - inputs
    return beliefs


@pytest.mark.parametrize("base_graph", [1, 2])
def test_every_lifting_size_encodes_to_its_checks_and_decodes_like_the_plain_version(base_graph):
    rng, rows = np.random.default_rng(0), range(9)
    for lifting in LIFTING_SIZES:
        code = ldpc_code(base_graph, lifting)
        word = code.encode(rng.integers(0, 2, code.information_columns * lifting, np.uint8))
        assert not any((word[checks_of(code, row)].sum(axis=0) % 2).any() for row in range(code.rows))
        soft = np.rint(12 - 24.0 * word + rng.normal(0, 9, len(word))).clip(-40, 40)
        decoder, used = LdpcDecoder(), (code.information_columns + len(rows)) * lifting
        decoder.is_sent[: used // lifting], decoder.word[: len(soft)] = True, soft
        decoder.choose(graph_of(code))
        decoder.begin(0)
        for _ in range(3):
            decoder.iterate(0)
        decoder.recall(0, used)
        plain = plain_min_sum(code, sorted(rows, key=row_order(code).tolist().index), soft, 3)
        assert np.array_equal(decoder.word[:used], plain[:used]), lifting


@given(
    size_bits=st.sampled_from([24, 288, 704, 3824, 3840, 8424, 8456, 25104]),
    rate=st.floats(0.08, 0.85),
    bits_per_symbol=st.sampled_from([2, 4, 6, 8]),
    seed=st.integers(0, 1000),
)
def test_any_block_comes_back_and_the_feedback_is_what_was_sent(size_bits, rate, bits_per_symbol, seed):
    rate = max(rate, 0.26) if size_bits > 3824 else rate  # these sizes divide evenly on base graph 1
    coded_bits = int((size_bits + 48) / rate / bits_per_symbol) * bits_per_symbol
    code, payload = (
        TransportCode(size_bits, coded_bits, bits_per_symbol, rate),
        np.random.default_rng(seed).bytes(size_bits // 8),
    )
    decoder, bits = decoder_for(code), encode(code, payload)
    assert decode_llr(code, 4 - 8.0 * bits, decoder) == payload
    decoder.give_opinion()
    opinion = decoder.opinion[:bits_per_symbol, : coded_bits // bits_per_symbol].T.ravel()
    assert np.array_equal(np.sign(opinion), 1 - 2 * bits.astype(int))


def test_knowing_nothing_is_not_the_all_zero_block():
    assert decode_llr(TransportCode(1000, 2400, 2, 0.4), np.zeros(2400)) is None


def test_the_all_zero_block_decodes_where_it_was_sent():
    assert decode_llr(TransportCode(1000, 2400, 2, 0.4), np.full(2400, 3)) == bytes(125)


def awgn_bler(esn0_db, blocks):
    """The reference's code: 5000 bits, the CRC among them, in 10002, with exact soft bits."""
    code, rng = TransportCode(4976, 10002, 6, 0.5), np.random.default_rng(1)
    decoder, noise, errors = decoder_for(code), 10 ** (-esn0_db / 10), 0
    labels = np.arange(64)[:, None] >> np.arange(6)[::-1] & 1
    in_phase = ~labels[:, 1::2].any(axis=1)
    levels, bits = constellation(6).real[in_phase], labels[in_phase, ::2]
    for _ in range(blocks):
        payload = rng.bytes(622)
        axes = modulate(encode(code, payload), 6).view(np.float32) + rng.normal(0, (noise / 2) ** 0.5, 3334)
        odds = np.exp(-((axes[:, None] - levels) ** 2) / noise) + 1e-300
        llr = np.log(odds @ (1 - bits) / (odds @ bits)).reshape(-1, 2, 3).transpose(0, 2, 1)
        errors += decode_llr(code, llr.ravel(), decoder) != payload
    return errors / blocks


@pytest.mark.parametrize(("bler", "blocks"), [(0.1, 300), (0.01, 1000)])
def test_the_awgn_curve_is_within_0_3_db_of_the_reference(shared, bler, blocks):
    reference_db = json.loads((shared / "vectors/bler_awgn.json").read_text())["esn0_db_at_bler"][str(bler)]
    assert awgn_bler(reference_db + 0.3, blocks) < bler < awgn_bler(reference_db - 0.3, blocks)
