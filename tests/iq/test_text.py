"""One signal as text, in the ways that programs and people save it."""

import io
import re
from pathlib import Path

import numpy as np
import pytest

from bemrx import InputError, IqSource
from bemrx.iq import ReadOptions, open_recording
from tests.iq.writers import withstands_damage
from tests.support import samples_of

RATE = 15.36e6
SAMPLES = np.random.default_rng(3).integers(-9000, 9000, (300, 2)) @ [1, 1j] / 10_000


def rows(form, head="", samples=SAMPLES):
    return head + "".join(
        form.format(x.real, x.imag, n=n, t=n / RATE, us=n / 15.36) + "\n" for n, x in enumerate(samples)
    )


def by_numpy():
    np.savetxt(text := io.StringIO(), SAMPLES)
    return text.getvalue()


KEYSIGHT = (
    "InputZoom,TRUE\nInputCenter,28000000000\nXDelta,6.510417e-08\nTimeString,Sat Sep 12 10:32:05 2016\nY\n"
)
WITH_RATE = {
    "keysight csv": rows("{},{}", KEYSIGHT),
    "keysight text, decimal commas": rows("{}\t{}", KEYSIGHT.replace(",", "\t")).replace(".", ","),
    "keysight, with spaces and no Y": rows("{:e}, {:e}", KEYSIGHT[:-2].replace(",", ", ")),
    "rohde & schwarz": rows("{:E};{:E}", "Format;complex\nCh1_Clock[Hz];1.536E+007;\nA_I;A_Q\n").replace(
        ".", ","
    ),
    "a comment": rows("{} {}", "# Sample rate: 15.36 MHz\n# I Q\n"),
    "a column of times": rows("{t:.9e},{},{}", "Time (s),Real,Imag\n"),
    "times last": rows("{},{},{t:.9e}", "I,Q,Time (s)\n-,-,s\n"),
    "a row of units": rows("{us:.6f};{};{}", "t;a;b\nµs;V;V\n"),
}
TEXTS = WITH_RATE | {
    **{f"parted by {mark!r}": rows(f"{{}}{mark}{{}}") for mark in (",", ", ", ";", "\t", "   ", " | ")},
    **{
        f"decimal commas and {mark!r}": rows(f"{{}}{mark}{{}}").replace(".", ",") for mark in (", ", ";", " ")
    },
    "quoted decimal commas": rows('"{}","{}"', '"I","Q"\n').replace(".", ","),
    "a title, empty rows, a footer": rows("{},{},", "Capture 3 at 28 GHz,,\n,,\nI,Q,\n")
    + ",,\n\nEnd of data,,\n",
    "Q first, among others": rows("12:00:01 Mon,{1},{0},7.5,ok", "when,Q (V),I (V),gain,state\n"),
    "an index": rows("{n},{},{}", ",0,1\n"),
    "coarse times": rows("{t:.6f} {} {}"),
    "negatives in brackets": re.sub(r"-([\d.]+)", r"(\1)", rows("{},{}")),
    "a typeset minus": rows("{};{}").replace("-", "\N{MINUS SIGN}"),
    "complex, by numpy": by_numpy(),
    "complex, by MATLAB": rows("{}{:+}i"),
    "complex, spread out": rows("  {} + {}i").replace("+ -", "- "),
    "pairs in brackets": rows("({},{})"),
    "one line": rows("{}{:+}i").replace("\n", ",")[:-1],
    "a line of I and a line of Q": "\n".join(
        " ".join(map(str, part)) for part in (SAMPLES.real, SAMPLES.imag)
    ),
}


def saved(text, encoding="utf-8", newline="\n"):
    Path("x.csv").write_text(text, encoding, newline=newline)
    return "x.csv"


@pytest.mark.parametrize("name", TEXTS)
def test_every_way_to_save_gives_the_same_samples(name):
    options = ReadOptions(rate_hz=None if name in WITH_RATE else RATE, chunk_samples=128)
    for encoding, newline in (("utf-8-sig", "\r\n"), ("utf-16-le", "\r")):
        recording = open_recording(saved(TEXTS[name], encoding, newline), options)
        np.testing.assert_allclose(samples_of(recording), SAMPLES, atol=1e-6)
        assert not any("title" in note for note in recording.notes)
        assert (recording.rate_hz, recording.frequency_hz) == (RATE, 28e9 if "keysight" in name else None)


@pytest.mark.parametrize("form", ["{:.0f},{:.0f}", '"{:,.0f}","{:,.0f}"', "{:,.0f};{:,.0f}"])
def test_whole_numbers_are_not_taken_for_fractions(form):
    samples = np.round(SAMPLES * 10_000)
    assert np.array_equal(samples_of(saved(rows(form, samples=samples)), rate_hz=RATE), samples)


def test_one_column_is_real_unless_it_is_said_to_hold_pairs():
    path = saved(rows("{}\n{}").replace(".", ","))
    np.testing.assert_allclose(samples_of(path, rate_hz=RATE), SAMPLES.view(float), atol=1e-6)
    np.testing.assert_allclose(samples_of(path, rate_hz=RATE, datatype="cf32"), SAMPLES, atol=1e-6)


@pytest.mark.parametrize("sideways", [False, True])
def test_a_long_file_is_read_in_pieces_with_its_antennas(sideways):
    two = np.tile([SAMPLES, SAMPLES[::-1]], 12 if sideways else 40)
    table = two.T.copy().view(float)
    np.savetxt("x.txt", table.T if sideways else table, "%.12f", header="" if sideways else "I1 Q1 I2 Q2")
    source = IqSource("x.txt", rate_hz=RATE, channel="all", datatype="cf32" if sideways else None)
    np.testing.assert_allclose(
        np.hstack([buffer.arrays["samples"] for buffer in source.generate()]), two, atol=1e-6
    )


@pytest.mark.parametrize(
    "row", ["0.1,oops", "n/a,0.1", "#N/A,0.1", ",0.1", "0.1", "0.1x,0.2x", "0.1,0.2,0.3"]
)
def test_a_damaged_first_row_with_no_heading_is_named(row):
    recording = open_recording(saved(rows("{},{}", f"{row}\n")), ReadOptions(RATE))
    assert len(samples_of(recording)) == 300 and recording.notes[0].startswith(f"Line 1, {row!r}")


def test_a_last_line_that_is_cut_costs_only_itself():
    buffers = list(IqSource(saved(rows("{},{}") + "0.12"), rate_hz=RATE).generate())
    assert buffers[-1].first_sample == 300 and "line 301" in buffers[-1].tags["notes"][0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (rows("{},{}") + "0.1,oops\n" + rows("{},{}"), "line 301: 'oops' is not a number"),
        (rows("{},{}") + "#VALUE!,0.1\n" + rows("{},{}"), "line 301: 'value!' is not a number"),
        (rows("{},{}") + "0.1,0.2,0.3\n" + rows("{},{}"), "line 301.*2 cells"),
        (rows("{:.3f},{:.3f}").replace(".", ","), "commas both"),
        (rows("{},{}", "Magnitude,Phase\n"), "none called I and Q"),
        (rows("{0},{1},{1},{0}"), "`datatype="),
        (rows("{0},{1},{1}"), "3 columns"),
        (rows("{},{}", "I,Q\nn/a,0.1\n"), "line 2"),
        ("[carrier]\nscs_khz = 60\nprbs = 12\n", "no rows of samples"),
    ],
    ids=range(9),
)
def test_what_is_unclear_is_refused_with_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        samples_of(saved(text), rate_hz=RATE)


@pytest.mark.parametrize(
    "name", ["keysight csv", "a row of units", "complex, by MATLAB", "a line of I and a line of Q"]
)
def test_damage_gives_samples_or_a_clear_error(name):
    withstands_damage(saved(TEXTS[name][: None if "line" in name else 400]), rate_hz=RATE)
