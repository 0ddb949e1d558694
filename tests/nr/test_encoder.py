"""The fast transmitter, against the clauses written out plainly."""

import numpy as np
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from bemrx.link.synthesis import synthesise
from bemrx.nr.ldpc import LIFTING_SIZES, ldpc_code
from bemrx.nr.transport import TransportCode
from bemrx.nr.transport_encoder import segment
from tests.nr.support import encode

QUICK = settings(max_examples=40, derandomize=True, deadline=None)


@QUICK
@given(st.sampled_from([1, 2]), st.sampled_from(LIFTING_SIZES))
def test_a_codeword_meets_every_check(base_graph, lifting):
    code = ldpc_code(base_graph, lifting)
    bits = np.random.default_rng(lifting).integers(0, 2, code.information_columns * lifting - 3, np.uint8)
    word = code.encode(bits).reshape(-1, lifting)
    edges = word[code.columns[:, None], (code.shifts[:, None] + np.arange(lifting)) % lifting]
    assert np.array_equal(word.ravel()[: len(bits)], bits)
    assert not np.bitwise_xor.reduceat(edges, code.row_starts[:-1]).any()


@QUICK
@given(
    size_bytes=st.sampled_from([3, 20, 77, 478, 1000, 1057, 2885]),
    elements=st.integers(10, 9000),
    bits_per_symbol=st.sampled_from([2, 4, 6, 8]),
    rate=st.sampled_from([0.2, 0.8]),
    rv=st.integers(0, 3),
    limited=st.booleans(),
    layers=st.integers(1, 2),
)
def test_rate_matching_goes_round_the_buffer(
    size_bytes, elements, bits_per_symbol, rate, rv, limited, layers
):
    size_bits, coded_bits = 8 * size_bytes, elements * layers * bits_per_symbol
    code = TransportCode(
        size_bits, coded_bits, bits_per_symbol, rate, rv, limited * (size_bits + 999), layers
    )
    assume(not code.fault)
    payload, lifting = np.random.default_rng(elements).bytes(size_bytes), code.ldpc.lifting
    circle = np.roll(np.arange(code.buffer_bits), -code.start_bit) + 2 * lifting
    circle = circle[(circle < code.block_bits) | (circle >= code.ldpc.information_columns * lifting)]
    (shorter, symbols), plain = code.block_symbols, []
    for index, block in enumerate(segment(code, payload)):
        places = np.resize(circle, (bits_per_symbol, symbols + layers * (index >= shorter))).T.ravel()
        plain.append(code.ldpc.encode(np.unpackbits(block))[places])
    assert np.array_equal(encode(code, payload), np.concatenate(plain))


@QUICK
@given(st.sampled_from([12, 35, 144, 384]), st.integers(1, 35), st.integers(-200, 200), st.floats(0.1, 1))
def test_symbols_are_inverse_ffts_behind_their_prefixes(size, symbols, first_bin, share):
    rng, count = np.random.default_rng(symbols), int(size * share)
    grids, factors = (np.exp(7j * rng.random(shape)).astype("c8") for shape in ((2, symbols, count), symbols))
    prefixes, spectra = rng.integers(0, size + 1, symbols), np.zeros((2, symbols, size), complex)
    spectra[..., (first_bin + np.arange(count)) % size] = grids * factors[:, None]
    windows = np.fft.ifft(spectra, norm="ortho")
    plain = np.hstack([windows[:, m, np.arange(-prefix, size)] for m, prefix in enumerate(prefixes)])
    np.testing.assert_allclose(synthesise(grids, first_bin, factors, prefixes, size), plain, atol=1e-5)
