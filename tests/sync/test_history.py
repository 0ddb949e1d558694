import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from bemrx import Buffer, Synchronizer
from bemrx.link import nr_carrier
from bemrx.sync.history import History
from bemrx.sync.timeline import SymbolTurn, Timeline
from tests.support import NR, NR_RATE, signal_of
from tests.sync.support import heard, heard_by, noise

CARRIER = nr_carrier(120, 128, 0.0)
SAMPLES = noise(2 * 5000, 1).reshape(2, -1).astype("c8")
EDGES = st.lists(st.integers(0, 5000), max_size=6).map(sorted)


def in_pieces(edges):
    history = History(100, 2)
    for piece in np.split(SAMPLES, edges, axis=1):
        history.append(piece)
    return history


@given(EDGES, st.integers(0, 5200), st.integers(0, 6000), st.integers(0, 6000))
def test_it_reads_across_its_pieces_with_zeros_for_what_it_lacks(edges, forgotten, start, count):
    history, plain = in_pieces(edges), np.pad(SAMPLES, ((0, 0), (100, 7000)))
    history.forget_before(forgotten)
    plain[:, :forgotten] = 0
    np.testing.assert_array_equal(history.read(start, count), plain[:, start : start + count], strict=True)


@given(EDGES, st.booleans())
def test_a_cut_is_a_plain_turn_and_the_same_from_any_pieces(edges, swapped):
    timeline = Timeline(CARRIER, 1, 333.0, 7e3, swapped, symbol_turn=SymbolTurn(0.3))
    cut = timeline.cut(in_pieces(edges), 2)
    raw, n = SAMPLES[:, 233:][:, : cut.shape[1]], np.arange(cut.shape[1])
    phases = 2 * np.pi * 7e3 / CARRIER.sample_rate_hz * n + 0.3 * (n // (128 + CARRIER.prefix))
    np.testing.assert_allclose(cut, (raw.conj() if swapped else raw) * np.exp(-1j * phases), atol=1e-5)
    np.testing.assert_array_equal(cut, timeline.cut(in_pieces([]), 2))


def test_a_source_may_fill_one_array_again_and_again():
    samples, space = signal_of(NR, 8)[0][:120_000], np.empty(40_000, np.complex64)

    def refilled():
        for first in range(0, len(samples), len(space)):
            space[:] = samples[first:][: len(space)]
            yield Buffer("samples", 0, first, NR_RATE, {"samples": space})

    for options in {}, {"start_sample": 0, "start_slot": 0, "track": False}:
        got, wanted = heard_by(Synchronizer(NR, **options), refilled()), heard(NR, samples, **options)
        for one, other in zip(got.subframes, wanted.subframes, strict=True):
            np.testing.assert_array_equal(one.arrays["samples"], other.arrays["samples"])
