"""GNU Radio's and srsRAN's wire formats, from their descriptions."""

import signal
import struct
import threading
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import zmq
from hypothesis import given
from hypothesis import strategies as st

from bemrx import IqSource, NoSignalError
from bemrx.iq import ReadOptions, Recording
from bemrx.iq.antennas import as_antennas
from bemrx.iq.datatypes import CF32
from bemrx.iq.zeromq.messages import MalformedMessageError, MessageDecoder
from tests.iq.writers import real, stamp, symbol
from tests.support import NR, NR_RATE, PATIENCE_S, blocks_in, free_addresses, signal_of, until

SAMPLES = (np.random.default_rng(0).normal(size=(600, 2)) @ [1, 1j]).astype("<c8")
TAG = bytes.fromhex("0500000000000000 020004736c6f74 0907020001620009070200016103000000 0106 01")


def tagged(start, stop):
    return struct.pack("<HBQQ", 0x5FF0, 1, start, 1) + TAG + SAMPLES[start:stop].tobytes()


@given(st.sets(st.integers(1, 599), max_size=9), st.booleans(), st.sampled_from([[], [b"iq"]]))
def test_messages_may_be_cut_anywhere(cuts, has_tags, key):
    edges, decoder = [0, *sorted(cuts), 600], MessageDecoder("x", ReadOptions())
    spans = pairwise(edges)
    messages = [[*key, tagged(a, b) if has_tags else SAMPLES[a:b].tobytes()] for a, b in spans]
    chunks = [chunk for message in messages for chunk in decoder.decode(message)]
    assert np.array_equal(np.concatenate([chunk.samples for chunk in chunks]), SAMPLES)


@given(st.integers(0, 19 + len(TAG)), st.binary(min_size=1, max_size=4))
def test_a_damaged_tag_header_is_refused_or_read_and_the_stream_goes_on(place, damage):
    decoder, message = MessageDecoder("x", ReadOptions()), tagged(100, 200)
    decoder.decode([tagged(0, 100)])
    with suppress(MalformedMessageError):
        decoder.decode([message[:place] + damage + message[place + len(damage) :]])
    assert np.array_equal(decoder.decode([tagged(200, 300)])[0].samples, SAMPLES[200:300])


def with_tags(start, stop, *tags):
    """Each tag is its item, its key and its serialised value."""
    packed = (struct.pack("<Q", item) + symbol(key) + value + b"\1" for item, key, value in tags)
    return [
        struct.pack("<HBQQ", 0x5FF0, 1, start, len(tags)) + b"".join(packed) + SAMPLES[start:stop].tobytes()
    ]


def decoded(*messages):
    decoder = MessageDecoder("x", ReadOptions(rate_hz=1e6))
    return [chunk for message in messages for chunk in decoder.decode(message)]


def test_a_radios_tags_mark_overflows_and_retunes():
    def radio(item, time_s, centre_hz):
        return (
            (item, "rx_time", stamp(time_s)),
            (item, "rx_rate", real(1e6 + 0.01)),
            (item, "rx_freq", real(centre_hz)),
        )

    chunks = decoded(
        with_tags(0, 200, *radio(0, 7.0, 3e9), *radio(150, 7.000650, 3e9)),  # 500 samples are lost
        with_tags(300, 400, *radio(350, 7.000850, 3e9)),  # and a message, which is not counted twice
        with_tags(400, 600, *radio(400, 2.0, 3e9), *radio(500, 2.000130, 4e9)),  # the clock is set back
    )
    assert [
        (each.first_sample, each.count, each.restart, each.centre_hz) for each in chunks if each.count
    ] == [
        (0, 150, False, 3e9),
        (650, 50, False, 3e9),
        (800, 50, False, 3e9),
        (850, 50, False, 3e9),
        (900, 100, False, 3e9),
        (1030, 100, True, 4e9),
    ]


def test_samples_at_another_rate_are_left_out():
    chunks = decoded(
        with_tags(0, 300, *((item, "rx_rate", real(hz)) for item, hz in ((0, 1e6), (100, 2e6), (200, 1e6))))
    )
    assert [(each.first_sample, each.count, each.restart) for each in chunks] == [
        (0, 100, False),
        (100, 0, False),
        (200, 100, True),
    ]
    assert "2000000 Hz" in chunks[1].notes[0]


def test_a_tag_that_holds_a_long_list_keeps_its_samples():
    [chunk] = decoded(with_tags(0, 100, (0, "list", (b"\7" + real(1.0)) * 70 + b"\6")))
    assert np.array_equal(chunk.samples, SAMPLES[:100])


def test_streams_that_were_joined_at_different_samples_are_aligned_also_after_a_restart():
    def stream(*spans):
        return Recording("x", "", CF32, decoded(*(with_tags(*span) for span in spans)).__iter__, 1e6)

    both = as_antennas([stream((100, 300), (300, 500), (0, 50)), stream((250, 400), (0, 50))])
    chunks = list(both.chunks())
    assert np.array_equal(
        np.hstack([each.samples for each in chunks]), [np.r_[SAMPLES[250:400], SAMPLES[:50]]] * 2
    )
    assert [(each.first_sample, each.restart) for each in chunks] == [(0, False), (50, False), (150, True)]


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


def test_ctrl_c_on_an_idle_stream_decodes_the_last_subframe(start):
    samples, payloads = signal_of(NR, 24)
    with zmq.Context() as context, context.socket(zmq.PUSH) as sender:
        sender.linger, sender.sndtimeo = 0, 1000 * PATIENCE_S
        address = f"tcp://127.0.0.1:{sender.bind_to_random_port('tcp://127.0.0.1')}"
        run = start("receive", address, "--link", NR.name, "--rate", NR_RATE, "--blocks", "b", "--workers", 1)
        sender.send(samples.tobytes())
        until(lambda: Path("b").exists() and Path("b").stat().st_size)
        run.send_signal(signal.SIGINT)
        run.communicate(timeout=PATIENCE_S)
    assert [bytes.fromhex(block["payload"]) for block in blocks_in("b")] == payloads


def test_silence_from_the_start_is_no_signal():
    with pytest.raises(NoSignalError, match="Start the sender"):
        list(IqSource(free_addresses(1)[0], rate_hz=1e6, idle_timeout_s=0.1).generate())
