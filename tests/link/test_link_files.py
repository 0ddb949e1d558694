import re
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bemrx import InputError, Link, Receiver, Source
from bemrx.link import Element
from tests.support import NR, PAPER, changed, good, through

TEXT = NR.to_toml()


def test_the_papers_preset_is_the_papers_frame():
    frame = PAPER.frame()
    assert (frame.fft_size, frame.prefix, frame.symbols, frame.sample_rate_hz) == (144, 36, 28, 8.64e6)
    assert (frame.kinds[::3] == Element.DMRS).all()
    assert (frame.kinds == Element.PTRS).sum(axis=1).tolist() == [0, 4, 4] * 9 + [0]
    assert frame.transport.size_bits / frame.transport.coded_bits == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize("name", Link.presets())
def test_a_preset_survives_being_written_out(name):
    assert Link.from_toml(Link.load(name).to_toml()) == Link.load(name)


@pytest.mark.parametrize(
    "saved",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-be"),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.upper().encode(),
        TEXT.replace(" = ", "\t=  ").replace("\n", "  \n ").encode(),
        re.sub(r"= ([\d.]+)\n", r'= " \1"\n', TEXT).encode(),
        f"# Müller's\n{TEXT}".encode("cp1252"),
    ],
    ids=["bom", "utf-16", "no mark", "crlf", "capitals", "spaces", "quoted", "code page"],
)
def test_a_file_as_people_save_it_is_the_same_link(saved):
    Path("link.toml").write_bytes(saved)
    assert Link.load("link.toml") == NR


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("rnti =", "rnit =", "pdsch.rnit is unknown. Did you mean rnti"),
        ("mcs = 19\n", "", "pdsch.mcs is missing"),
        ("mcs = 19", "mcs = 19\nMCS = 3", "mcs is given twice"),
        ("mcs = 19", "mcs = 1.5", "pdsch.mcs = 1.5 is not allowed"),
        ("mcs = 19", "mcs = true", "mcs is not a switch"),
        ("prbs = 12", "prbs = 100000", "carrier.prbs = 100000 is not allowed"),
        ("prbs = 12", "prbs = 12\nmcs = 3", r"Move it under \[pdsch\]"),
        ("30000000000.0", "30", "carrier.frequency_hz = 30 .* in Hz"),
        ("30000000000.0", "3,5e9", "a point for decimals"),
        ("[2, 5, 8, 11]", "[2]\nlength = 2", "not both"),
        ("[2, 5, 8, 11]", "[" * 5000, "nest too deeply"),
    ],
)
def test_a_mistake_names_the_file_the_key_and_the_cure(old, new, message):
    Path("mine.toml").write_text(TEXT.replace(old, new))
    with pytest.raises(InputError, match=f"^mine.toml: .*{message}"):
        Link.load("mine.toml")


@given(st.sampled_from([TEXT, PAPER.to_toml()]), st.integers(0, 450), st.text('019-.e"[]=\n', max_size=3))
def test_a_damaged_file_gives_a_link_or_a_clear_error(text, place, inserted):
    with suppress(InputError):
        assert Link.from_toml(text[:place] + inserted + text[place + 1 :]).frame().transport.size_bits > 0


@pytest.mark.parametrize(
    ("link", "old", "new"),
    [
        (NR, '"normal"', '"extended"'),
        (NR, "scs_khz = 60", "scs_khz = 15"),
        (NR, "scs_khz = 60", "scs_khz = 120"),
        (NR, "phase_compensation = true", "phase_compensation = false"),
        (NR, "mcs_table = 1", "mcs_table = 2"),
        (NR, "mcs = 19\nmcs_table = 1", "mcs = 25\nmcs_table = 2"),
        (NR, "mcs = 19\nmcs_table = 1\nrv = [0]", "mcs = 3\nmcs_table = 3\nrv = [0, 2, 3, 1]"),
        (NR, "prb_start = 0", "prb_start = 3\nprb_count = 5"),
        (NR, "prb_start = 0", "prb_start = 11"),
        (NR, "symbol_start = 0", "symbol_start = 2\nsymbol_count = 10"),
        (NR, "overhead = 0", "overhead = 12"),
        (NR, "tbs_lbrm = 0", "tbs_lbrm = 4352\nslots = [1, 6]"),
        (NR, "symbols = [2, 5, 8, 11]", "type_a_position = 3\nadditional_position = 1\nlength = 2"),
        (NR, "symbols = [2, 5, 8, 11]", "symbols = [2]"),
        (NR, "type = 1\ncdm_groups_without_data = 2", "type = 2\ncdm_groups_without_data = 3"),
        (NR, "cdm_groups_without_data = 2", "cdm_groups_without_data = 1\nn_id = 700\npower_db = -3"),
        (NR, "n_scid = 0\nreference_prb = 0", "n_scid = 1\nreference_prb = -20"),
        (NR, "time_density = 1\nfrequency_density = 2\nre_offset = 0", "time_density = 4\nre_offset = 3"),
        (PAPER, "nulls = 0", "nulls = 2"),
        (PAPER, "subcarriers = 144\nprefix = 36\nsymbols = 28", "subcarriers = 75\nprefix = 9\nsymbols = 40"),
        (PAPER, '"64qam"', '"qpsk"'),
    ],
)
def test_every_key_changes_the_signal_and_still_decodes(link, old, new):
    other = changed(link, old, new)
    sent = list(Source(other, 2).generate())
    blocks = [block for result in through(Receiver(other), sent) for block in result.tags["blocks"]]
    assert good(blocks) == [payload.tobytes() for each in sent for payload in each.arrays["truth.payloads"]]
    assert sent[0].arrays["samples"].tobytes() != Source(link).subframe(0).arrays["samples"].tobytes()
