import time
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bemrx import Channel, Estimate, Estimator, InputError, Receiver, Source
from bemrx.estimation.catalog import ESTIMATORS, EstimatorOptions, make_estimator
from bemrx.link import Element
from tests.support import NR, PAPER


@cache
def subframes(link, count, **settings):
    source, channel = Source(link, seed=7), Channel(link, seed=7, truth=True, independent=True, **settings)
    source.start()
    channel.start()
    return [buffer for sequence in range(count) for buffer in channel.process(source.subframe(sequence))]


def receive(link, buffers, estimator="turbo-bem"):
    receiver = Receiver(link, estimator)
    receiver.start()
    return [
        block for buffer in buffers for result in receiver.process(buffer) for block in result.tags["blocks"]
    ]


def errors(link, buffers, estimator):
    return sum(not block["ok"] for block in receive(link, buffers, estimator))


def with_samples(buffer, samples):
    return replace(buffer, arrays={"samples": np.asarray(samples, np.complex64)})


def without_truth(buffers):
    return [with_samples(buffer, buffer.arrays["samples"]) for buffer in buffers]


@pytest.mark.parametrize("link", [PAPER, NR], ids=["paper", "nr"])
@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_every_estimator_returns_what_was_sent(link, estimator):
    buffers = subframes(link, 3, snr_db=32, pn_bandwidth_hz=30)
    sent = [payload.tobytes() for buffer in buffers for payload in buffer.arrays["truth.payloads"]]
    assert [block["payload"] for block in receive(link, buffers, estimator)] == sent


@pytest.mark.parametrize("link", [PAPER, NR], ids=["paper", "nr"])
@pytest.mark.parametrize("estimator", [name for name in ESTIMATORS if name != "genie"])
def test_removing_the_truth_changes_no_estimator(link, estimator):
    buffers = subframes(link, 6, snr_db=16)
    scored = receive(link, buffers, estimator)
    unscored = [{key: value for key, value in block.items() if not key.endswith("_mse")} for block in scored]
    assert receive(link, without_truth(buffers), estimator) == unscored != scored


def test_genie_cannot_do_without_the_truth():
    with pytest.raises(InputError, match="genie needs the true channel"):
        receive(PAPER, without_truth(subframes(PAPER, 6, snr_db=16)), "genie")


def test_priors_and_then_the_decoder_each_win_blocks_back():
    buffers = subframes(PAPER, 200, snr_db=17)
    cpe, map_bem, turbo_bem, genie = (
        errors(PAPER, buffers, name) for name in ("cpe", "map-bem", "turbo-bem", "genie")
    )
    assert cpe > map_bem > turbo_bem >= genie
    assert turbo_bem < cpe / 2


def test_extra_passes_go_only_to_blocks_that_fail_the_first():
    buffers = subframes(PAPER, 200, snr_db=17)[:60]
    first, turbo = receive(PAPER, buffers, "map-bem"), receive(PAPER, buffers)
    assert [block["ok"] for block in first] == [block["ok"] and block["passes"] == 1 for block in turbo]
    assert any(block["ok"] and block["passes"] > 1 for block in turbo)


@pytest.mark.parametrize(("snr_db", "pn_bandwidth_hz", "speed_kmh"), [(18, 450, 120), (25, 100, 160)])
def test_it_learns_the_link_from_the_samples(snr_db, pn_bandwidth_hz, speed_kmh):
    buffers = subframes(PAPER, 40, snr_db=snr_db, pn_bandwidth_hz=pn_bandwidth_hz, speed_kmh=speed_kmh)
    blocks = receive(PAPER, without_truth(buffers))

    def learned(key):
        return np.median([block[key] for block in blocks], axis=0)

    assert learned("snr_db") == pytest.approx(snr_db, abs=1.5)
    assert pn_bandwidth_hz / 2 < learned("pn_bandwidth_hz") < pn_bandwidth_hz * 2
    assert learned("doppler_hz") == pytest.approx(speed_kmh / 3.6 * 30e9 / 3e8, rel=0.4)
    first_ns, last_ns = learned("delay_window_ns")
    assert -200 < first_ns < 60 and 300 < last_ns < 1200


def test_options_override_what_would_be_learned():
    options = EstimatorOptions(
        snr_db=21, pn_bandwidth_hz=300, doppler_hz=700, delay_window_ns=(0, 900), passes=1
    )
    for block in receive(PAPER, subframes(PAPER, 6, snr_db=16), make_estimator("turbo-bem", options)):
        learned = [block[key] for key in ("snr_db", "pn_bandwidth_hz", "doppler_hz", "passes")]
        assert learned + block["delay_window_ns"] == pytest.approx([21, 300, 700, 1, 0, 900], rel=1e-3)


@settings(max_examples=12)
@given(st.floats(-25, 25))
def test_the_level_does_not_matter(decades):
    buffer = subframes(NR, 3, snr_db=32, pn_bandwidth_hz=30)[0]
    blocks = receive(NR, [with_samples(buffer, buffer.arrays["samples"] * 10**decades)])
    assert [block["payload"] for block in blocks] == [
        sent.tobytes() for sent in buffer.arrays["truth.payloads"]
    ]


@settings(max_examples=8)
@given(st.permutations(range(6)))
def test_a_block_does_not_depend_on_those_before_it(order):
    buffers = subframes(PAPER, 6, snr_db=16)
    in_order = receive(PAPER, buffers)
    assert receive(PAPER, [buffers[index] for index in order]) == [in_order[index] for index in order]


@pytest.mark.parametrize("estimator", [name for name in ESTIMATORS if name != "genie"])
@pytest.mark.parametrize("fill", ["silence", "nan", "constant", "noise"])
def test_a_slot_with_no_signal_fails_alone(estimator, fill):
    buffer = subframes(NR, 3, snr_db=32, pn_bandwidth_hz=30)[0]
    samples, slot = buffer.arrays["samples"].copy(), NR.frame().slot(1)
    noise = np.random.default_rng(0).normal(size=(slot.length, 2)) @ [1, 1j]
    samples[slot.start : slot.start + slot.length] = {
        "silence": 0,
        "nan": np.nan,
        "constant": 1,
        "noise": noise,
    }[fill]
    blocks = receive(NR, [with_samples(buffer, samples)], estimator)
    assert [block["ok"] for block in blocks] == [True, False, True, True]
    assert np.isfinite(blocks[1]["snr_db"])


def test_a_late_receiver_sheds_passes_and_then_subframes():
    hard = subframes(PAPER, 200, snr_db=17)
    needs_passes = next(
        buffer for buffer, block in zip(hard, receive(PAPER, hard[:60]), strict=False) if block["passes"] > 1
    )
    receiver = Receiver(PAPER)

    def shed(late_s):
        with pytest.MonkeyPatch.context() as clock:
            clock.setattr(time, "monotonic", lambda: 1000.0 + late_s)
            (result,) = receiver.process(replace(needs_passes, tags=needs_passes.tags | {"due": 5.0}))
        return result.tags["shed"], len(result.tags["blocks"])

    assert [shed(late_s) for late_s in (0, 0.05, 1, 0)] == [
        (None, 1),
        ("passes", 1),
        ("subframe", 0),
        (None, 1),
    ]


def test_a_viewer_can_switch_and_compare_estimators_but_not_load_a_file():
    buffers, receiver = subframes(PAPER, 200, snr_db=17)[:20], Receiver(PAPER)
    receiver.control({"estimator": "cpe", "compare": "genie"})
    receiver.control({"estimator": "own.py:Mine", "compare": ["own.py:Mine"]})
    results = [result.tags for buffer in buffers for result in receiver.process(buffer)]
    assert [tags["blocks"][0] for tags in results] == receive(PAPER, buffers, "cpe")
    assert [tags["compare"]["ok"][0] for tags in results] == [
        block["ok"] for block in receive(PAPER, buffers, "genie")
    ]


def test_the_snapshot_shows_the_phase_following_the_true_one():
    receiver = Receiver(PAPER)
    list(receiver.process(subframes(PAPER, 1, snr_db=30)[0]))
    _, arrays = receiver.snapshot()
    assert np.std(arrays["phase"] - arrays["true_phase"]) < 0.4 * np.std(arrays["true_phase"])
    assert np.median(abs(arrays["constellation"])) == pytest.approx(1, abs=0.15)


class FlatChannel(Estimator):
    def estimate(self, received):
        is_dmrs = received.frame.kinds == Element.DMRS
        measured = received.grid()[is_dmrs] / received.slot.pilots[is_dmrs]
        return Estimate(np.full((1, *is_dmrs.shape), measured.mean()), float(measured.var()))


def test_genie_chosen_by_a_viewer_waits_for_the_truth():
    buffer, receiver = subframes(PAPER, 1, snr_db=30)[0], Receiver(PAPER)
    receiver.control({"estimator": "genie"})
    results = [result for each in (*without_truth([buffer]), buffer) * 2 for result in receiver.process(each)]
    assert [result.tags["estimator"] for result in results] == ["turbo-bem", "genie"] * 2


@pytest.mark.parametrize("estimator", ["map-bem", "turbo-bem"])
@pytest.mark.parametrize(
    ("link", "settings"),
    [
        (PAPER, {"pn_bandwidth_hz": 0}),
        (PAPER.with_ptrs(0), {}),
        (PAPER, {"speed_kmh": 0}),
        (NR.with_ptrs(0), {"pn_bandwidth_hz": 0}),
    ],
    ids=["no phase noise", "no PT-RS", "static", "NR with neither"],
)
def test_priors_do_no_harm(link, settings, estimator):
    buffers = subframes(link, 120 // link.frame().slots_per_subframe, snr_db=15, **settings)
    assert errors(link, buffers, estimator) <= errors(link, buffers, "cpe") + 2


def test_a_users_own_estimator_decodes():
    blocks = receive(NR, subframes(NR, 1, snr_db=25, profile="awgn", pn_bandwidth_hz=0), FlatChannel())
    assert [block["ok"] for block in blocks] == [True] * 4


def test_a_wrong_rnti_leaves_the_doppler_true():
    buffers = without_truth(subframes(NR, 8, snr_db=25))
    blocks = receive(NR.changed(rnti=3), buffers)  # an odd one keeps PT-RS where it is
    assert not any(block["ok"] for block in blocks)
    assert np.median([block["doppler_hz"] for block in blocks]) == pytest.approx(830, rel=0.3)
