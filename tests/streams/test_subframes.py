from contextlib import suppress
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bemrx import Channel, Receiver, Source
from bemrx.runtime import wire
from bemrx.streams import Results, Subframe, check_results, check_subframes
from tests.support import NR, good, through


def granted():
    """A link's subframe, dressed as a cell's."""
    subframe = Subframe.of(Source(NR).subframe(0))
    subframe.carrier, subframe.other_tags = {"scs_khz": 60, "frequency_hz": 30e9}, {"mine": 1}
    subframe.grants = [NR.frame().slot(number).allocations[0].grant for number in (0, 2)]
    return subframe


def test_grants_and_a_users_tags_cross_the_wire_and_reach_the_results():
    (buffer,) = wire.decode([bytes(frame) for frame in wire.encode([granted().pack()])])
    check_subframes(None, buffer)
    assert Subframe.of(buffer).grants == granted().grants
    (results,) = through(Receiver(), [buffer])
    check_results(results)
    assert good(Results.of(results).blocks) == [row.tobytes() for row in buffer.arrays["truth.payloads"][::2]]
    assert results.tags["mine"] == 1


@settings(max_examples=120)
@given(st.data(), st.sampled_from([-1, 0, 1, 3, 14, 300, 10**6, 2**62, 0.5, "a", None, [], [0], [-3, 2], {}]))
def test_a_spoiled_grant_is_refused_or_gives_a_row(data, value):
    buffer = granted().pack()
    grant = buffer.tags["grants"][0]
    table = data.draw(st.sampled_from([grant, grant["dmrs"], grant["ptrs"], buffer.tags["carrier"]]))
    table[data.draw(st.sampled_from(sorted(table)))] = value
    with suppress(ValueError):
        check_subframes(None, buffer)
        buffer.tags["is_accepted"] = True
    if "is_accepted" in buffer.tags:
        (results,) = through(Receiver(estimator="cpe"), [buffer])
        assert len(results.tags["blocks"]) <= 2


@pytest.mark.parametrize("oscillators", ["shared", "separate"])
def test_the_truth_of_several_antennas_must_have_their_shape(oscillators):
    channel = Channel(NR, antennas=2, rx_oscillators=oscillators, truth=True, independent=True)
    (buffer,) = channel.process(Source(NR).subframe(0))
    check_subframes(NR, buffer)
    with pytest.raises(ValueError, match=r"bad truth\.response"):
        check_subframes(NR, replace(buffer, arrays=buffer.arrays | {"samples": buffer.arrays["samples"][0]}))
