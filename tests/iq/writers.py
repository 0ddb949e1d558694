"""Writers of formats that no library writes, from their descriptions, and a way to damage a file."""

import struct
from contextlib import suppress
from pathlib import Path

from hypothesis import given, settings
from hypothesis import strategies as st

from bemrx import InputError, IqSource


def symbol(text):
    return struct.pack(">BH", 2, len(text)) + text.encode()


def real(value):
    return struct.pack(">Bd", 4, value)


def stamp(time_s):
    return struct.pack(">BIBQ", 12, 2, 11, int(time_s)) + real(time_s % 1)


def meta_segment(samples, rate_hz, time_s=0.0, link=b"\x09"):
    """Of GNU Radio's File Meta Sink. test_gnuradio.py reads the real thing."""
    fields = {
        "version": b"\3\0\0\0\0",
        "rx_rate": real(rate_hz),
        "size": b"\3\0\0\0\x08",
        "rx_time": stamp(time_s),
        "type": b"\3\0\0\0\5",
        "cplx": b"\0",
        "strt": struct.pack(">BQ", 11, 150),
        "bytes": struct.pack(">BQ", 11, samples.nbytes),
    }
    pairs = (link + b"\7" + symbol(key) + value for key, value in fields.items())
    return b"".join(pairs) + b"\6\6" + samples.tobytes()


def withstands_damage(path, **options):
    """With bytes changed and its end cut, the file gives samples or a clear error."""
    whole = Path(path).read_bytes()
    places = st.integers(0, min(len(whole), 1400) - 1) | st.integers(0, 200) | st.integers(-120, -1)
    damage = st.sampled_from(b"\0\1\x7f\xff09e-,\n") | st.integers(0, 255)

    @settings(max_examples=40)
    @given(st.lists(st.tuples(places, damage), min_size=1, max_size=3), st.none() | places)
    def check(changes, end):
        damaged = bytearray(whole)
        for place, byte in changes:
            damaged[place % len(whole)] = byte
        Path(path).write_bytes(damaged[:end])
        with suppress(InputError):
            assert (
                sum(buffer.arrays["samples"].size for buffer in IqSource(path, **options).generate()) < 10**6
            )

    check()
