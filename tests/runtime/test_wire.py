from contextlib import suppress

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from bemrx import Buffer
from bemrx.runtime import wire

PLAIN = st.recursive(
    st.none() | st.booleans() | st.integers(-(2**63), 2**63) | st.text() | st.binary(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3),
    max_leaves=6,
)
ARRAYS = arrays.arrays(
    st.sampled_from(["<c8", "<f4", "u1", "<i8", "?"]), arrays.array_shapes(min_dims=0, min_side=0)
)


def sent(buffers):
    return [frame if isinstance(frame, bytes) else frame.tobytes() for frame in wire.encode(buffers)]


@given(st.dictionaries(st.text(), ARRAYS, max_size=3), st.dictionaries(st.text(), PLAIN, max_size=3))
def test_buffers_arrive_as_they_were_sent(named, tags):
    for received in wire.decode(sent([Buffer("x", 3, 2**40, 1e6, named, tags)] * 2)):
        assert (received.sequence, received.first_sample, received.tags) == (3, 2**40, tags)
        assert [(a.dtype, a.shape, a.tobytes()) for a in received.arrays.values()] == [
            (a.dtype, a.shape, a.tobytes()) for a in named.values()
        ]


@given(st.integers(0, 110), st.binary(min_size=1, max_size=3))
def test_a_damaged_header_gives_a_buffer_or_a_refusal(place, damage):
    header, array = sent([Buffer("x", 3, 0, 1e6, {"samples": np.ones(4, "c8")}, {"slot": 1})])
    with suppress(wire.MalformedError):
        assert len(wire.decode([header[:place] + damage + header[place + len(damage) :], array])) == 1


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"version": 2}, "version is '2'"), ({"arrays": [["a", "|O", [1]]]}, "array"), ({"tags": 1}, "tags")],
)
def test_a_refusal_says_why(change, cause):
    with pytest.raises(wire.MalformedError, match=cause):
        wire.decode([msgpack.packb(msgpack.unpackb(sent([Buffer("x", 0)])[0]) | change), bytes(8)])
