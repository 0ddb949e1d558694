"""GNU Radio's and srsRAN's wire formats, from their descriptions."""

import struct
import threading
from contextlib import suppress
from itertools import pairwise

import numpy as np
import pytest
import zmq
from hypothesis import given
from hypothesis import strategies as st

from bemrx import IqSource, NoSignalError
from bemrx.iq import ReadOptions
from bemrx.iq.zeromq.messages import MalformedMessageError, MessageDecoder
from tests.support import free_addresses

SAMPLES = (np.random.default_rng(0).normal(size=(600, 2)) @ [1, 1j]).astype("<c8")
TAG = bytes.fromhex("0500000000000000 020004736c6f74 0907020001620009070200016103000000 0106 01")


def tagged(start, stop):
    return struct.pack("<HBQQ", 0x5FF0, 1, start, 1) + TAG + SAMPLES[start:stop].tobytes()


@given(st.sets(st.integers(1, 599), max_size=9), st.booleans(), st.sampled_from([[], [b"iq"]]))
def test_messages_may_be_cut_anywhere(cuts, has_tags, key):
    edges, decoder = [0, *sorted(cuts), 600], MessageDecoder("x", ReadOptions())
    spans = pairwise(edges)
    chunks = [decoder.decode([*key, tagged(a, b) if has_tags else SAMPLES[a:b].tobytes()]) for a, b in spans]
    assert np.array_equal(np.concatenate([chunk.samples for chunk in chunks]), SAMPLES)


@given(st.integers(0, 19 + len(TAG)), st.binary(min_size=1, max_size=4))
def test_a_damaged_tag_header_is_refused_or_read_and_the_stream_goes_on(place, damage):
    decoder, message = MessageDecoder("x", ReadOptions()), tagged(100, 200)
    decoder.decode([tagged(0, 100)])
    with suppress(MalformedMessageError):
        decoder.decode([message[:place] + damage + message[place + len(damage) :]])
    assert np.array_equal(decoder.decode([tagged(200, 300)]).samples, SAMPLES[200:300])


def test_an_srsran_radio_is_asked_with_one_byte():
    requests = []
    with zmq.Context() as context, context.socket(zmq.REP) as radio:
        radio.rcvtimeo, radio.linger = 30_000, 0
        port = radio.bind_to_random_port("tcp://127.0.0.1")

        def transmit():
            for part in np.split(SAMPLES, 3):
                requests.append(radio.recv())
                radio.send(part.tobytes())

        thread = threading.Thread(target=transmit)
        thread.start()
        source = IqSource(f"tcp://127.0.0.1:{port}", rate_hz=1e6, socket="req", idle_timeout_s=1)
        received = np.concatenate([buffer.arrays["samples"] for buffer in source.generate()])
        thread.join()
    assert np.array_equal(received, SAMPLES) and {len(request) for request in requests} == {1}


def test_a_message_past_the_cap_is_reported_and_the_stream_goes_on():
    with zmq.Context() as context, context.socket(zmq.PUSH) as sender:
        sender.linger, sender.sndtimeo = 0, 30_000
        port = sender.bind_to_random_port("tcp://127.0.0.1")
        buffers = IqSource(f"tcp://127.0.0.1:{port}", rate_hz=1e6, idle_timeout_s=30).generate()

        def after_sending(message):
            thread = threading.Thread(target=sender.send, args=(message,))
            thread.start()
            buffer = next(buffers)
            thread.join()
            return buffer

        refusal = after_sending(bytes(65 * 2**20))
        assert refusal.tags["refused_messages"] == 1 and "64 MiB" in refusal.tags["notes"][0]
        assert np.array_equal(after_sending(SAMPLES.tobytes()).arrays["samples"], SAMPLES)
        buffers.close()


def test_silence_from_the_start_is_no_signal():
    with pytest.raises(NoSignalError, match="Start the sender"):
        list(IqSource(free_addresses(1)[0], rate_hz=1e6, idle_timeout_s=0.1).generate())
