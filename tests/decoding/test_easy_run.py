from dataclasses import replace

import numpy as np
import pytest

from bemrx import Channel, Link, Receiver, Source, make_estimator
from bemrx.decoding.slot_decoder import SlotDecoder

LINK = Link.load("nr-120khz-66prb")
FRAME = LINK.frame()


def subframes(count, link=LINK, **channel):
    channel = Channel(link, **{"snr_db": 28, "delay_spread_ns": 30} | channel)
    received = [each for buffer in Source(link, count).generate() for each in channel.process(buffer)]
    return [*received, *channel.finish()]


def allocations_of(buffer):
    return [FRAME.slot(buffer.tags["slot"] + n).allocations[0] for n in range(FRAME.slots_per_subframe)]


def run_after_the_first(buffer, samples=None):
    samples = buffer.arrays["samples"] if samples is None else samples
    decoder = SlotDecoder(FRAME, make_estimator("turbo-bem"), len(np.atleast_2d(samples)))
    first, *others = allocations_of(buffer)
    assert decoder.decode(samples, buffer.tags["slot"], [first])[0].is_rough
    return decoder.go_on(samples, FRAME.slot_length(0), others)


@pytest.mark.parametrize("channel", [{}, {"speed_kmh": 60}, {"antennas": 2}])
def test_a_run_gives_the_payloads_and_the_snrs_of_slots_that_are_decoded_alone(channel):
    differences = []
    for buffer in subframes(4, **channel):
        samples, run = buffer.arrays["samples"], run_after_the_first(buffer)
        decoder = SlotDecoder(FRAME, make_estimator("turbo-bem"), len(np.atleast_2d(samples)))
        for n, (allocation, outcome) in enumerate(zip(allocations_of(buffer)[1:], run, strict=False), 1):
            assert outcome.payload == buffer.arrays["truth.payloads"][n].tobytes()
            slot = samples[..., FRAME.slot_start(n) :], buffer.tags["slot"] + n, [allocation]
            differences.append(outcome.learned["snr_db"] - decoder.decode(*slot)[0].learned["snr_db"])
    assert len(differences) >= 3 * 7
    assert np.median(np.abs(differences)) < 0.3


def test_each_slot_of_a_run_shows_its_own_noise():
    (buffer,) = subframes(1, profile="awgn", snr_db=35, pn_bandwidth_hz=0)
    samples, noisy = buffer.arrays["samples"].copy(), slice(FRAME.slot_start(3), FRAME.slot_start(4))
    noise = np.random.default_rng(0).standard_normal(2 * FRAME.slot_length(3), np.float32).view(np.complex64)
    samples[noisy] += noise * np.sqrt(np.var(samples) * 1024 / 792 * 10**-2.5 / 2)
    snrs_db = [each.learned["snr_db"] for each in run_after_the_first(buffer, samples)]
    assert snrs_db == pytest.approx([35, 35, 24.6, 35, 35, 35, 35], abs=1)


@pytest.mark.parametrize("fault", [0, np.nan, 1e30])
def test_a_ruined_slot_ends_the_run_and_costs_no_other(fault):
    (buffer,) = subframes(1)
    samples = buffer.arrays["samples"].copy()
    samples[FRAME.slot_start(3) : FRAME.slot_start(4)] = fault
    assert len(run_after_the_first(buffer, samples)) == 2
    (results,) = Receiver(LINK).process(replace(buffer, sequence=1000, arrays={"samples": samples}))
    assert [row["ok"] for row in results.tags["blocks"]] == [n != 3 for n in range(8)]


def test_a_path_that_moves_within_the_subframe_is_found_again():
    (buffer,) = subframes(1, profile="awgn")
    samples, middle = buffer.arrays["samples"].copy(), FRAME.slot_start(4)
    samples[middle:] = np.roll(samples, 25)[middle:]
    (results,) = Receiver(LINK).process(replace(buffer, sequence=1000, arrays={"samples": samples}))
    rows = results.tags["blocks"]
    assert all(row["ok"] for row in rows)
    moved_ns = np.mean(rows[-1]["delay_window_ns"]) - np.mean(rows[0]["delay_window_ns"])
    assert moved_ns == pytest.approx(25 / 0.12288, abs=30)


def test_a_retransmission_that_fails_alone_starts_no_run(monkeypatch):
    link = LINK.changed(harq_processes=4, rv=[0, 1])
    (buffer,) = subframes(1, link, profile="awgn", snr_db=35)
    frame, decoder = link.frame(), SlotDecoder(link.frame(), make_estimator("turbo-bem"))
    samples, (first, *others) = buffer.arrays["samples"], [frame.slot(n).allocations[0] for n in range(4, 8)]
    (outcome,) = decoder.decode(samples[frame.slot_start(4) :], 4, [first])
    assert outcome.is_rough and outcome.payload is None
    monkeypatch.setattr("bemrx.decoding.slot_decoder.decode_run", lambda *_: pytest.fail("a run was tried"))
    assert decoder.go_on(samples, frame.slot_start(5), others) == []
