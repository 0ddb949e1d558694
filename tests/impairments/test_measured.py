"""One oscillator table, as people save it."""

from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bemrx import InputError
from bemrx.impairments.spectra import describe_spectrum, find_spectrum

OFFSETS_HZ, LEVELS_DB = np.array([1.5e3, 1e4, 1e6]), [-70.5, -80, -110]
SAME = {
    "plain": "1500,-70.5\n1e4,-80\n1e6,-110",
    "segments": "1500,-70.5\n1e4,-80\n1e4,-80.2\n1e6,-110",
    "any separator on any line": "1500 -70.5 # close in\n1e4;-80\n1e6 | -110\n",
    "kHz": "Offset (kHz),L(f) (dBc/Hz)\n1.5,-70.5\n10,-80\n1000,-110\n",
    "kHz in a comment": "# Offset (kHz), dBc/Hz\n1.5,-70.5\n10,-80\n1000,-110\n",
    "kHz in a sentence": "# Our 15 GHz PLL. Offsets in kHz.\n1.5 -70.5\n10 -80\n1000 -110\n",
    "kHz in words": "Offset K Hz,Level\n1.5,-70.5\n10,-80\n1000,-110\n",
    "a row of units": "f\tL\nMHz\tdBc/Hz\n0.0015\t-70.5\n0.01\t-80\n1\t-110\n",
    "units in the cells": "1.5 kHz -70.5 dBc/Hz\n10k -80\n1 MHz, \N{MINUS SIGN}110 dBc/Hz\n",
    "a title": "Phase noise at 15 GHz,\n,\noffset_khz,dbc_hz\n1.5,-70.5\n10,-80\n1000,-110\nBy hand,\n",
    "a title alone": "15 GHz source, 1 kHz to 1 MHz\n1500,-70.5\n1e4,-80\n1e6,-110\n",
    "settings": "Carrier (GHz),15\nPower (dBm),-3.2\n1500,-70.5\n1e4,-80\n1e6,-110\nJitter,12",
    "an analyser": "Signal;15;GHz\nLevel;-3.2;dBm\nx-Unit;kHz\nValues;3\n1.5;-70.5;\n10;-80;\n1e3;-110;",
    "from the carrier": "28-GHz PLL\nSpur;From carrier (kHz);L\n-60;1.5;-70.5\n-9;10;-80\n-8;1e3;-110",
    "decimal commas": "Versatz [kHz];Pegel\n1,5;-70,5\n10;-80\n1000;-110\n",
    "decimal commas and spaces": "1,5e3 -70,5\n1e4 -80\n1e6 -110\n",
    "decimal commas in quotes": '"1500","-70,5"\n"10000","-80"\n"1000000","-110"\n',
    "thousands points": "1.500;-70,5\n10.000;-80\n1.000.000;-110\n",
    "thousands commas": '"1,500",-70.5\n"10,000",-80\n"1,000,000",-110\n',
    "further columns": "n,floor,offset,level,note\n1,-150,1500,-70.5,a b\n2,-151,1e4,-80\n3,-152,1e6,-110,c",
    "a count first": "1;1500;-70.5\n2;1e4;-80\n3;1e6;-110\n",
    "levels first, descending": "-110,1e6\n-80,1e4\n-70.5,1500\n",
    "sideways": "Offset (kHz),1.5,10,1000\ndBc/Hz,-70.5,-80,-110\n",
    "a one-sided density": "Hz,dBrad²/Hz\n1500,-67.49\n1e4,-76.99\n1e6,-106.99\n",
}


def spectrum_of(text, encoding="utf-8"):
    Path("pn.csv").write_text(text, encoding)
    return find_spectrum("pn.csv", 30e9)


@pytest.mark.parametrize("name", SAME)
def test_every_way_to_save_a_table_gives_the_same_oscillator(name):
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be"):
        spectrum = spectrum_of(SAME[name], encoding)
        np.testing.assert_allclose(spectrum.offsets_hz, OFFSETS_HZ)
        np.testing.assert_allclose(spectrum(OFFSETS_HZ), LEVELS_DB, atol=1e-3)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1.000;-70\n10.000;-80\n", "line 1.*ambiguous.*1 or 1000"),
        ("1,000\t-70\n10,000\t-80\n", "ambiguous"),
        ("1000,-70,5\n10000,-80,5\n", "ambiguous"),
        ("f,L\n1,000,-70\n10,000,-80\n", "ambiguous"),
        ("1e3,-70\n", "two lines"),
        ("1e3,70\n1e4,80\n", "negative"),
        ("1e3,-70\n1e4,n/a\n1e5,-90", "line 2"),
        ("offset_hz,dbc_hz\nn/a,-70\n1e4,-80\n1e5,-90", "line 2"),
        ("1e3,\n1e4,-80\n1e5,-90", "line 1"),
        ("1e3,-70\n1e5,-90\n1e3,-71", "second level"),
        ("0,-70\n1e3,-71\n1e5,-90", "above 0 Hz"),
        ("Offset (rad/s),L\n1e3,-70\n1e4,-80\n", "other units"),
        ("offset_hz,dbc_hz,hidden\n1e3,-70,1\n1e4,-80,1\n", "only the floor"),
    ],
)
def test_an_unclear_table_is_refused_with_the_cause(text, cause):
    with pytest.raises(InputError, match=rf"pn\.csv.*{cause}"):
        spectrum_of(text)


def test_a_measurement_is_read_without_its_hidden_rows_and_falls_beyond_them():
    rows = "1e3,-60,-60,1,0\n1e4,-80,-99,0,1\n1e5,-80,-99,0,2\n1e6,-95,-95,1,2\n"
    spectrum = spectrum_of("offset_hz,dbc_hz,floor_dbc_hz,hidden,rms_phase_deg\n" + rows)
    np.testing.assert_allclose(spectrum(np.array([1e3, 1e5, 1e6])), [-80, -80, -100])
    # Twice 90 kHz at -80 dBc/Hz is 0.0018 rad².
    assert (
        describe_spectrum("pn.csv", 30e9) == "pn.csv, 10 kHz to 100 kHz, 2.43° rms, 2 hidden row(s) left out"
    )


@settings(max_examples=150)
@given(
    st.sampled_from(list(SAME.values())),
    st.integers(0, 80),
    st.integers(0, 9),
    st.text('019e.,;-k#"\n \0', max_size=4),
)
def test_a_damaged_table_gives_a_spectrum_or_a_clear_error(text, place, cut, damage):
    with suppress(InputError):
        assert np.isfinite(spectrum_of(text[:place] + damage + text[place + cut :])(OFFSETS_HZ)).all()
