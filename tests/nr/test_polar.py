import json

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from bemrx.nr import ssb
from bemrx.nr.coreset0 import Coreset0, coreset0_choices, occasions
from bemrx.nr.pbch import Mib, Pbch, decode_pbch
from bemrx.nr.polar import dci_code, dci_fits
from bemrx.nr.polar_decoder import decode, polar_list
from tests.nr.support import dmrs_number


@pytest.fixture
def vectors(shared):
    return lambda name: json.loads((shared / f"vectors/control/{name}.json").read_text())


def bits(text, count):
    return np.unpackbits(np.frombuffer(bytes.fromhex(text), np.uint8))[:count]


def soft(hard):
    return 1 - 2 * hard.astype(np.float32)


def test_dci_codewords_match_and_give_back_their_rnti(vectors):
    found = polar_list()
    for case in vectors("dci"):
        code = dci_code(case["size"], case["aggregation_level"])
        payload, coded = np.array(list(case["dci_bits"]), np.uint8), bits(case["coded"], case["e"])
        assert (code.attach_crc(payload, case["rnti"]) == bits(case["with_crc"], case["size"] + 24)).all()
        assert (code.encode(payload, case["rnti"]) == coded).all()
        for paths in (1, 8):
            assert decode(code, soft(coded), paths, 1.0, found) == paths
            assert (found.remainders[0], found.mismatches[0]) == (case["rnti"], 0)
            assert (found.payloads[0, : case["size"]] == payload).all()


@given(st.integers(12, 140), st.sampled_from([1, 2, 4]), st.sampled_from([1, 2, 8, 32]), st.integers(0, 999))
def test_a_mismatch_is_the_share_of_the_soft_bits_that_a_candidate_contradicts(size, level, paths, seed):
    assume(dci_fits(size, level) and len(dci_code(size, level).shortened) >= 108 * level)
    code, found = dci_code(size, level), polar_list()
    noise = np.random.default_rng(seed).normal(size=108 * level).astype(np.float32)
    count = decode(code, noise, paths, 1.0, found)
    assert len({row.tobytes() for row in found.payloads[:count]}) == paths
    assert (np.diff(found.mismatches[:count]) >= 0).all()
    for payload, remainder, mismatch in zip(
        found.payloads[:count], found.remainders, found.mismatches, strict=False
    ):
        against = noise * soft(code.encode(payload[:size], int(remainder))) < 0
        assert mismatch == pytest.approx(abs(noise[against]).sum() / abs(noise).sum(), abs=1e-5)


def test_a_list_gains_over_one_path_and_silence_or_noise_is_given_up():
    rng, code, found = np.random.default_rng(0), dci_code(39, 2), polar_list()
    word = soft(code.encode(rng.integers(0, 2, 39, np.uint8), 4660))
    errors = {1: 0, 8: 0}
    for noise in rng.normal(size=(300, 216)).astype(np.float32):
        for paths in errors:
            errors[paths] += 4660 not in found.remainders[: decode(code, word + noise, paths, 1.0, found)]
    assert 4 * errors[8] < errors[1] < 30
    assert not any(decode(code, bad, 8, 0.05, found) for bad in (noise, 0 * noise, np.nan * noise))


def test_the_pbch_matches_and_reads_back(vectors):
    for case in vectors("bch"):
        pci, l_max = case["pci"], case["l_max"]
        mib = Mib(
            (60 if l_max == 64 else 15) << case["scs_common"], *(case[name] for name in Mib._fields[1:])
        )
        pbch = Pbch(mib, case["sfn"], case["half_frame"], case["ssb_index"])
        assert (pbch.bits()[:24] == bits(case["mib"], 24)).all()
        assert (pbch.encode(pci, l_max) == bits(case["scrambled"], 864)).all()
        number = dmrs_number(l_max, pbch.beam, pbch.half_frame)
        assert decode_pbch(soft(bits(case["scrambled"], 864)), pci, l_max, number, polar_list()) == pbch


def test_the_sequences_of_the_ssb_match(vectors):
    for case in vectors("pss_sss"):
        assert (ssb.pss(case["pci"] % 3) == soft(bits(case["pss"], 127))).all()
        assert (ssb.sss(case["pci"]) == soft(bits(case["sss"], 127))).all()
    for case in vectors("pbch_dmrs"):
        number = dmrs_number(case["l_max"], case["ssb_index"], case["half_frame"])
        assert (ssb.every_dmrs(case["pci"])[number] == ssb.qpsk(bits(case["dmrs"], 288))).all()
        if "positions" in case:
            assert ssb.pbch_places(case["pci"] % 4)[0].tolist() == case["positions"]


def test_coreset0_and_its_occasions_follow_the_tables(vectors):
    tables = vectors("coreset0_tables")
    for number in range(1, 11):
        table, centre_hz = tables[f"13-{number}"], 4.7e9 if number in (5, 6) else None
        for index, row in enumerate(table["rows"]):
            for k_ssb, offset in enumerate(
                [row["offset"], row.get("offset_if_k_ssb_nonzero", row["offset"])]
            ):
                mib = Mib(table["pdcch_scs_khz"], k_ssb, 2, index, 0)
                first = coreset0_choices(mib, table["ssb_scs_khz"], centre_hz)[0]
                assert first == (row["pattern"], row["rbs"], row["symbols"], offset)
    for name, scs_khz, pattern in ("13-11", 30, ssb.Pattern("C", 8)), ("13-12", 120, ssb.Pattern("D", 64)):
        for index, row in enumerate(tables[name]["rows"]):
            slot, symbol = int(row["O"] * scs_khz / 15 + 3 * row["M"]), row["first_symbol"][-1]
            got = occasions(Mib(scs_khz, 0, 2, 0, index), Coreset0(1, 24, 2, 0), pattern, 3)
            assert got == [(slot + n, 2 if symbol == "coreset_symbols" else symbol) for n in (0, 1)]


def cancelled(llrs, is_free):
    """Plain successive cancellation: the inputs, and their word."""
    if len(llrs) == 1:
        return (is_free & (llrs < 0),) * 2
    (a, b), (free_left, free_right) = np.split(llrs, 2), np.split(is_free, 2)
    first, left = cancelled(np.sign(a * b) * np.minimum(abs(a), abs(b)), free_left)
    second, right = cancelled(b + soft(left) * a, free_right)
    return np.r_[first, second], np.r_[left ^ right, right]


@pytest.mark.parametrize(("size", "level"), [(12, 1), (42, 1), (42, 2), (100, 2), (39, 4), (80, 16)])
@pytest.mark.parametrize("sigma", [0.3, 0.7, 5])
def test_one_path_is_plain_successive_cancellation(size, level, sigma):
    rng, code, found = np.random.default_rng(0), dci_code(size, level), polar_list()
    sent = soft(code.encode(rng.integers(0, 2, size, np.uint8), 4660))
    heard = (sent + rng.normal(0, sigma, len(sent))).astype(np.float32)
    llrs = np.bincount(code.sent, heard, len(code.shortened)) + 1e30 * code.shortened
    inputs, _ = cancelled(llrs, np.isin(np.arange(len(llrs)), code.places))
    assert decode(code, heard, 1, 1.0, found) == 1
    assert (found.payloads[0, : size + 24] == inputs[code.places]).all()
