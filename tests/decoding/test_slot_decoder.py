"""Slots as a cell sends them, through a channel that these tests make themselves."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bemrx.decoding.slot_decoder import SlotDecoder
from bemrx.estimation.catalog import make_estimator
from bemrx.link import Dmrs, Grant, Ptrs, Reserved, allocate, nr_carrier
from bemrx.nr import mcs, vrb

CARRIER, PRBS, SLOT = nr_carrier(30, 768, 3.5e9), 52, 7
DECODERS = {antennas: SlotDecoder(CARRIER, make_estimator("turbo-bem"), antennas) for antennas in (1, 2, 4)}


def grant_of(prbs, index=12, symbols=(2, 12), dmrs=(2, 7, 11), ports=(0,), rnti=17, dmrs_keys=None, **more):
    pilots = Dmrs(dmrs, 5, ports=ports, **dmrs_keys or {})
    order, rate = mcs.MCS_TABLES[1][index]
    per_prb = len(dmrs) * pilots.cdm_groups_without_data * (6 if pilots.type == 1 else 4)
    size = mcs.transport_block_size(
        mcs.counted_elements(len(prbs), symbols[1], per_prb, 0) * len(ports), order, rate
    )
    return Grant(SLOT, rnti, 5, -6 * PRBS, tuple(prbs), *symbols, pilots, order, rate, size, **more)


def gaussian(rng, *shape):
    return rng.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)


def on_air(grants, antennas=1, snr_db=25, seed=0, wander=0.0, apart=False, jumps=0):
    """The allocations, their payloads, and the samples. Each grant has a precoder of its own."""
    rng, allocations = np.random.default_rng(seed), [allocate(grant, CARRIER) for grant in grants]
    payloads = [rng.bytes(grant.size_bits // 8) for grant in grants]
    grid = np.zeros((antennas, 14, 12 * PRBS), complex)
    for allocation, payload in zip(allocations, payloads, strict=True):
        columns, layers = allocation.bins + 6 * PRBS, allocation.layers
        mixing = np.linalg.qr(gaussian(rng, antennas, antennas))[0][:, :layers] * np.sqrt(antennas / layers)
        response = mixing[..., None] * np.exp(-2j * np.pi * columns * 2 / 768)
        response = response + 0.3 * gaussian(rng, antennas, layers, 1) * np.exp(
            -2j * np.pi * columns * 9 / 768
        )
        if jumps:
            response = response * np.exp(2j * np.pi * rng.random(PRBS))[columns // (12 * jumps)]
        grid[..., columns] += np.einsum("alk,lmk->amk", response, allocation.fill(payload))
    samples = CARRIER.to_samples(SLOT, grid, -6 * PRBS)
    steps = rng.normal(size=(antennas if apart else 1, samples.shape[1])) * np.sqrt(wander / 822)
    samples = samples * np.exp(1j * steps.cumsum(axis=1)) + gaussian(rng, *samples.shape) * 10 ** (
        -snr_db / 20
    )
    return allocations, payloads, samples.astype(np.complex64)


def decode(allocations, samples, most_passes=None):
    return DECODERS[len(samples)].decode(
        samples if len(samples) > 1 else samples[0], SLOT, allocations, most_passes
    )


def passes(grants, most_passes=None, **air):
    allocations, payloads, samples = on_air(grants, **air)
    return [
        each.payload == sent
        for each, sent in zip(decode(allocations, samples, most_passes), payloads, strict=True)
    ]


@given(st.lists(st.integers(1, PRBS - 1), max_size=5, unique=True), st.integers(0, 10**6))
def test_any_split_of_a_slot_into_grants_decodes(cuts, seed):
    rng, edges, grants = np.random.default_rng(seed), [0, *sorted(cuts), PRBS], []
    for rnti, (first, end) in enumerate(itertools.pairwise(edges)):
        prbs = vrb.interleave(range(first, end), 0, PRBS, [0, 2, 4][seed % 3])
        dmrs = [(2,), (2, 11), (3, 7, 11)][rng.integers(3)]
        tracking = Reserved(0, PRBS, 1 << 4 | 1 << 8, 0x222)
        keys = {"type": int(rng.integers(1, 3)), "cdm_groups_without_data": int(rng.integers(1, 3))}
        more = {"ptrs": Ptrs() if rng.integers(2) else None, "reserved": (tracking,), "bundle_prbs": 2}
        grants.append(grant_of(prbs, int(rng.integers(20)), dmrs=dmrs, rnti=rnti, dmrs_keys=keys, **more))
    assert all(passes(grants, seed=seed, snr_db=28))


def test_grants_may_share_prbs_in_different_symbols():
    early, late = (
        grant_of(range(30), symbols=(2, 4), dmrs=(2,)),
        grant_of(range(10, 40), symbols=(7, 7), dmrs=(7, 11)),
    )
    assert passes([early, late], 1) == [True, True]


def test_data_pass_around_an_ssb_that_takes_dmrs_too():
    ssb = Reserved(5, 21, 0b111100)
    assert passes([grant_of(range(PRBS), reserved=(ssb,))], 1) == [True]


@pytest.mark.parametrize("jumps", [2, 4])
def test_a_precoder_may_change_with_each_bundle(jumps):
    assert passes([grant_of(range(1, 50), 27, bundle_prbs=2)], 1, jumps=jumps) == [True]
    assert DECODERS[1].joint.survey.tiling.tapered_width == 12 * jumps
    assert passes([grant_of(range(1, 50), 27)], 1, jumps=jumps) == [False]


def test_a_precoder_that_holds_is_fitted_across_the_bundles():
    assert passes([grant_of(range(1, 50), bundle_prbs=2)], 1, snr_db=12) == [True]
    assert DECODERS[1].joint.survey.tiling.tapered_width == 12 * 49


def test_a_grant_without_ptrs_gets_the_phase_from_its_neighbours():
    small, wide = grant_of(range(3), 24, dmrs=(2, 11)), grant_of(range(3, PRBS), 9, dmrs=(2, 11), ptrs=Ptrs())
    alone = together = 0
    for seed in range(12):
        allocations, payloads, samples = on_air([small, wide], wander=0.04, seed=seed)
        alone += decode(allocations[:1], samples, 1)[0].payload == payloads[0]
        together += decode(allocations, samples, 1)[0].payload == payloads[0]
    assert together == 12 > alone + 4


def test_a_grant_that_was_not_sent_spoils_no_other():
    allocations, payloads, samples = on_air([grant_of(range(10))])
    outcomes = decode([*allocations, allocate(grant_of(range(10, 18), rnti=3), CARRIER)], samples)
    assert [each.payload for each in outcomes] == [*payloads, None]


def test_a_grant_of_unknown_size_is_measured_but_not_decoded():
    _, _, samples = on_air([grant := grant_of(range(20))])
    (outcome,) = decode([allocate(grant._replace(size_bits=0), CARRIER)], samples)
    assert (outcome.payload, outcome.soft_bits) == (None, None)
    assert outcome.learned["snr_db"] == pytest.approx(25, abs=1.5)


@pytest.mark.parametrize(
    ("ports", "dmrs", "keys"),
    [
        ((0, 1), (2, 11), {}),
        ((0, 1), (2, 11), {"cdm_groups_without_data": 1}),
        ((0, 2), (2, 11), {}),
        ((2, 3), (2,), {"type": 2}),
        ((4, 5), (2, 11), {"type": 2, "cdm_groups_without_data": 3}),
        ((0, 4), (2, 3, 10, 11), {"length": 2}),
        ((6, 7), (2, 3), {"length": 2}),
        ((0, 1, 2, 3), (2, 11), {}),
    ],
)
def test_layers_on_any_ports_decode(ports, dmrs, keys):
    grants = [
        grant_of(range(30), 19, dmrs=dmrs, ports=ports, dmrs_keys=keys, ptrs=Ptrs()),
        grant_of(range(30, 40), dmrs=dmrs),
    ]
    assert passes(grants, 1, antennas=len(ports), wander=0.005) == [True, True]


@settings(max_examples=10)
@given(st.booleans(), st.integers(0, 1000))
def test_it_learns_whether_the_antennas_share_an_oscillator(apart, seed):
    grant = grant_of(range(24), 17, ptrs=Ptrs())
    assert passes([grant], antennas=2, wander=0.05, apart=apart, seed=seed, snr_db=20) == [True]
    assert DECODERS[2].detector.grid.oscillators == 1 + apart


@pytest.mark.parametrize("fault", ["silent", "noise", "nan"])
def test_a_dead_antenna_costs_nothing(fault):
    lost = {1: 0, 2: 0}
    for seed in range(20):
        allocations, payloads, samples = on_air([grant_of(range(12))], snr_db=4.2, seed=seed)
        dead = {"silent": 0, "noise": 50, "nan": np.nan}[fault] * gaussian(
            np.random.default_rng(seed), *samples.shape
        )
        for given_samples in (samples, np.vstack([dead, samples]).astype(np.complex64)):
            lost[len(given_samples)] += decode(allocations, given_samples)[0].payload != payloads[0]
    assert 0 < lost[1] < 20
    assert lost[2] <= lost[1] + 1


def test_two_antennas_reject_an_interferer_as_strong_as_the_signal():
    allocations, payloads, samples = on_air([grant_of(range(24))], antennas=2, seed=1)
    other = np.array([[1], [1j]]) * gaussian(np.random.default_rng(1), samples.shape[1])
    assert decode(allocations, (samples + other).astype(np.complex64), 1)[0].payload == payloads[0]
    assert decode(allocations, (samples + other)[:1].astype(np.complex64))[0].payload is None


@pytest.mark.parametrize("name", ["cpe", "map-bem", "single-bem", "separate-bem"])
@pytest.mark.parametrize("ports", [(0,), (0, 1)])
def test_every_estimator_takes_antennas_and_layers(name, ports):
    grants = [grant_of(range(12), 8, ports=ports, ptrs=Ptrs()), grant_of(range(12, 18), 8)]
    allocations, payloads, samples = on_air(grants, antennas=2)
    outcomes = SlotDecoder(CARRIER, make_estimator(name), 2).decode(samples, SLOT, allocations)
    assert [each.payload for each in outcomes] == payloads


@pytest.mark.parametrize(
    "change",
    [
        {"prbs": ()},
        {"prbs": (3, 3)},
        {"first_bin": 380},
        {"symbol_count": 13},
        {"bits_per_symbol": 5},
        {"rv": 4},
    ]
    + [
        {"dmrs": Dmrs(**{"symbols": (2,), "n_id": 0} | keys)}
        for keys in ({"symbols": (0,)}, {"ports": (9,)}, {"reference_prb": 4})
    ],
)
def test_a_grant_that_no_cell_can_give_is_refused(change):
    with pytest.raises(ValueError, match="a grant"):
        allocate(grant_of(range(4))._replace(**change), CARRIER)
