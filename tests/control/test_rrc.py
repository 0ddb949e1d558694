import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bemrx.control.pilots import ptrs_for
from bemrx.control.rrc.asn1 import Unreadable
from bemrx.control.rrc.elements import csi_rs
from bemrx.control.rrc.mac import common_message, temporary_rntis
from bemrx.control.rrc.setup import read_setup
from bemrx.control.rrc.sib1 import read_sib1
from bemrx.control.settings import PtrsSettings
from bemrx.link import Ptrs, Reserved
from tests.control.scene import CELL, SSB, WHOLE


def test_a_response_hands_out_rntis_after_a_backoff():
    assert temporary_rntis(bytes.fromhex("85 c3 0000000000 4601 44 0000000000 4602 0000")) == [0x4601, 0x4602]


def test_only_the_common_channel_is_read():
    assert common_message(bytes.fromhex("3e 010203040506 00 02 abcd 3f 00")) == b"\xab\xcd"
    assert common_message(bytes.fromhex("01 02 abcd 3f 00")) is None


@given(st.binary(max_size=80))
def test_any_bytes_are_read_or_refused(block):
    assert all(0 < rnti < 0xFFF0 for rnti in temporary_rntis(block))
    assert (common_message(block) or b"") in block
    with contextlib.suppress(Unreadable):
        read_setup(b"\x20" + block, CELL)
    with contextlib.suppress(Unreadable):
        read_sib1(b"\x74" + block, CELL, SSB)


@pytest.mark.parametrize(
    ("row", "ports", "density", "wanted"),
    [
        (("row1", (0b0010, 4)), "p1", ("three", 0), Reserved(0, 51, 1 << 5, 0x222)),
        (("row4", (0b100, 3)), "p4", ("one", 0), Reserved(0, 51, 1 << 5, 0xF00)),
        (("other", (0b000101, 6)), "p8", ("dot5", "oddPRBs"), Reserved(1, 50, 0b11 << 5, 0x033, 2)),
    ],
)
def test_csi_rs_rows(row, ports, density, wanted):
    mapping = {"frequencyDomainAllocation": row, "nrofPorts": ports, "density": density}
    mapping |= {"firstOFDMSymbolInTimeDomain": 5, "freqBand": {"startingRB": 0, "nrofRBs": 52}}
    assert csi_rs({"resourceMapping": mapping, "periodicityAndOffset": ("slots40", 3)}, WHOLE) == (
        40,
        3,
        wanted,
    )


def test_ptrs_is_absent_at_a_low_mcs_and_on_few_prbs():
    usual, told = PtrsSettings(), PtrsSettings((5, 10, 15), (4, 12))
    assert [ptrs_for(usual, 1, *grant) for grant in ((9, 20), (10, 2), (10, 3))] == [None, None, Ptrs(1, 2)]
    assert [ptrs_for(told, 1, *grant) for grant in ((4, 20), (5, 4), (15, 12))] == [
        None,
        Ptrs(4, 2),
        Ptrs(1, 4),
    ]
