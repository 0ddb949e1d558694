"""One signal as each instrument saves it. Rate and centre come from the file."""

import io
import struct
import tarfile
import tracemalloc
from pathlib import Path

import cloudpickle
import numpy as np
import pytest
import scipy.io
from nptdms import ChannelObject, TdmsFile, TdmsWriter
from sigmf.convert.blue import blue_to_sigmf

from bemrx import InputError, IqSource
from bemrx.iq import ReadOptions, open_recording
from bemrx.iq.files.stated import rate_of_period
from tests.iq.writers import withstands_damage
from tests.support import samples_of

RATE, CENTRE = 15.36e6, 28e9
TWO = (np.random.default_rng(2).integers(-9000, 9000, (2, 600, 2)) @ [1, 1j] / 32768).astype("<c8")
ONE, SHORTS = TWO[0], (TWO[0].view("f4") * 32768).astype("<i2")
KEYSIGHT = {"XDelta": 1 / RATE, "InputCenter": CENTRE, "InputZoom": 1, "XUnit": "Sec"}


def saved(name, *parts):
    Path(name).write_bytes(
        b"".join(part.encode() if isinstance(part, str) else bytes(part) for part in parts)
    )
    return name


def mat(version="5", **variables):
    scipy.io.savemat("x.mat", variables, format=version, oned_as="column")
    return "x.mat"


def iq_tar(data, form="complex", kind="float32", channels=1):
    xml = (
        f'<?xml version="1.0" encoding="UTF-8"?><RS_IQ_TAR_FileFormat><Samples>600</Samples>'
        f"<Format>{form}</Format>"
        f'<Clock unit="Hz">1.536e+007</Clock><DataType>{kind}</DataType><DataFilename>a.dat</DataFilename>'
        f"<NumberOfChannels>{channels}</NumberOfChannels><UserData><RohdeSchwarz><SpectrumAnalyzer>"
        f"<CenterFrequency>{CENTRE}</CenterFrequency>"
        "</SpectrumAnalyzer></RohdeSchwarz></UserData></RS_IQ_TAR_FileFormat>"
    )
    with tarfile.open("x.iq.tar", "w", format=tarfile.USTAR_FORMAT) as archive:
        for name, content in (("a.xml", xml.encode()), ("a.dat", data.tobytes())):
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return "x.iq.tar"


def wv(more=""):
    tags = f"{{TYPE: SMU-WV,0}}{{CLOCK: {RATE}}}\r\n{{FREQUENCY:{CENTRE}}}{{EMPTYTAG-4:#}}{{:}}{more}"
    return saved("x.wv", tags, f"{{WAVEFORM-{SHORTS.nbytes + 1}:#", SHORTS, "}{COMMENT:after}")


def tiq():
    xml = (
        '<DataFile offset="000000500" version="0.1"><DataSets xmlns="http://www.tektronix.com"><DataDescription>'
        "<NumberSamples>600</NumberSamples><SamplesType>IQ</SamplesType><NumberFormat>Int32</NumberFormat>"
        f"<Endian>Little</Endian><SamplingFrequency>{RATE}</SamplingFrequency></DataDescription>"
        f"<ProductSpecific><Frequency>{CENTRE}</Frequency></ProductSpecific></DataSets></DataFile>"
    )
    return saved("x.tiq", xml.ljust(500, "\0"), SHORTS.astype("<i4") << 16, "trailer")


def signal_hound(named):
    fields = f"<DataType>Complex Short</DataType><SampleRate>{RATE}</SampleRate>"
    fields += f"<CenterFrequency>{CENTRE}</CenterFrequency>"
    saved("x.xml", f"<SignalHoundIQFile>{fields}</SignalHoundIQFile>")
    saved("x.iq", SHORTS)
    return named


def keysight_bin():
    saved("x.bin.txt", f"XDelta\t{1 / RATE}\r\nInputCenter\t{CENTRE}\r\nYScale\t1e-5\r\n")
    return saved("x.bin", SHORTS)


def blue(order):
    keyword = struct.pack(order + "ihBcd8s", 24, 16, 7, b"D", CENTRE, b"RF_FREQ")
    fixed = struct.pack(order + "12xiiddi2s", 6, len(keyword), 512, SHORTS.nbytes, 1000, b"CI")
    head = (b"BLUE" + (b"EEEI" if order == "<" else b"IEEE") * 2 + fixed).ljust(256, b"\0")
    head += struct.pack(order + "ddi", 0, 1 / RATE, 1).ljust(256, b"\0")
    return saved("x.tmp", (head + SHORTS.astype(order + "i2").tobytes()).ljust(6 * 512, b"\0"), keyword)


def tdms(channels, **properties):
    properties = {"NI_RF_IQRate": RATE, "NI_RF_CarrierFrequency": CENTRE} | properties
    with TdmsWriter("x.tdms") as writer:
        for part in range(3):
            writer.write_segment(
                [
                    ChannelObject("g", name, np.split(data, 3)[part], properties)
                    for name, data in channels.items()
                ]
            )
    return "x.tdms"


FILES = {
    "keysight mat": lambda: mat(Y=ONE, **KEYSIGHT),
    "keysight mat 4": lambda: mat("4", Y=ONE, **KEYSIGHT),
    "keysight bin": keysight_bin,
    "mat with I and Q": lambda: mat(I=ONE.real, Q=ONE.imag, t=np.arange(600.0), fs=RATE, fc=CENTRE),
    "mat with a struct": lambda: mat(
        rx={"x_im": ONE.imag, "x_re": ONE.real, "sampleRate": RATE, "centerFreq": CENTRE}
    ),
    "iq.tar": lambda: iq_tar(ONE),
    "iq.tar, integers": lambda: iq_tar(SHORTS, kind="int16"),
    "iq.tar, polar": lambda: iq_tar(np.c_[abs(ONE), np.angle(ONE)], "polar"),
    "wv": wv,
    "tiq": tiq,
    "signal hound xml": lambda: signal_hound("x.xml"),
    "signal hound iq": lambda: signal_hound("x.iq"),
    "blue": lambda: blue("<"),
    "blue, big-endian": lambda: blue(">"),
    "tdms": lambda: tdms({"Channel 0": ONE.view("f4")}, NI_RF_WaveformType="InterleavedIQCluster"),
    "tdms, complex": lambda: tdms({"count": np.arange(600), "rx": ONE.astype(complex)}),
    "tdms, I and Q": lambda: tdms({"I": SHORTS[::2], "Q": SHORTS[1::2]}),
}
PARSERS = ["keysight mat 4", "iq.tar", "wv", "tiq", "signal hound xml", "blue", "tdms", "tdms, I and Q"]


@pytest.mark.parametrize("name", FILES)
def test_samples_rate_and_centre_come_from_the_file(name):
    recording = cloudpickle.loads(
        cloudpickle.dumps(open_recording(FILES[name](), ReadOptions(chunk_samples=250)))
    )
    assert (recording.rate_hz, recording.frequency_hz, recording.total_samples) == (RATE, CENTRE, 600)
    np.testing.assert_allclose(samples_of(recording), ONE, atol=1e-6)


@pytest.mark.parametrize("name", PARSERS)
def test_damage_gives_samples_or_a_clear_error(name):
    withstands_damage(FILES[name]())


@pytest.mark.parametrize(
    "make",
    [
        lambda: mat(Y2=TWO[1], Y1=TWO[0], **KEYSIGHT),
        lambda: iq_tar(TWO.T, channels=2),
        lambda: tdms({"Channel 0": TWO[0], "Channel 1": TWO[1]}),
    ],
)
def test_an_instruments_channels_are_antennas(make):
    [buffer] = IqSource(make(), channel="all").generate()
    assert np.array_equal(buffer.arrays["samples"], TWO)


def test_the_sigmf_library_reads_our_blue_file_alike():
    theirs = blue_to_sigmf(Path(blue("<")), Path("y"))
    assert theirs.get_captures()[0]["core:frequency"] == CENTRE
    np.testing.assert_allclose(theirs.read_samples(), samples_of("x.tmp"))


@pytest.mark.parametrize("is_interleaved", [False, True])
def test_a_tdms_file_of_several_chunks_that_is_cut_short_reads_as_in_nptdms(is_interleaved):
    with TdmsWriter("x.tdms") as writer:
        writer.write_segment([ChannelObject("g", name, np.zeros(200, "i2")) for name in "ab"])
    head = bytearray(Path("x.tdms").read_bytes()[:-800])
    head[4] |= 32 * is_interleaved
    head[12:20] = b"\xff" * 8  # the writer never came back to say how long the segment is
    theirs = TdmsFile.read(saved("x.tdms", head, SHORTS[:1100]))["g"]["b"][:]
    assert np.array_equal(samples_of("x.tdms", variable="g/b", rate_hz=RATE), theirs / 32768)


def test_a_tdms_waveform_in_one_chunk_is_streamed():
    with TdmsWriter("x.tdms") as writer:
        writer.write_segment([ChannelObject("g", "x", np.ones(2_000_000, "c8"), {"dt": 1e-7})])
    tracemalloc.start()
    count = sum(chunk.count for chunk in open_recording("x.tdms").chunks())
    peak, _ = tracemalloc.get_traced_memory()[1], tracemalloc.stop()
    assert count == 2_000_000 and peak < 12e6


@pytest.mark.parametrize("is_planar", [False, True])
def test_the_order_of_an_iqw_file_is_found(is_planar):
    narrow = np.fft.ifft(np.fft.fft(TWO.ravel()) * (abs(np.fft.fftfreq(1200)) < 0.39)).astype("c8")
    path = saved("x.iqw", *((narrow.real.copy(), narrow.imag.copy()) if is_planar else (narrow,)))
    assert np.array_equal(samples_of(path, rate_hz=RATE), narrow)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: wv("{WWAVEFORM-5:#abcd}"), "encrypted"),
        (lambda: wv("{MWV_SEGMENT_CLOCK:1e6,2e6}"), "unequal rate"),
        (lambda: saved("x.xml", '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>'), "entities"),
        (lambda: mat(x=ONE, fs=15.36), "`rate_hz`; its 'fs' is 15.36"),
        (lambda: mat(a=ONE.real, b=ONE.imag), "comma between"),
        (lambda: saved("x.wfm", SHORTS), "not read"),
    ],
)
def test_a_refusal_names_the_cause(make, cause):
    with pytest.raises(InputError, match=cause):
        IqSource(make())


def test_a_rounded_period_gives_the_round_rate_and_an_exact_one_its_own():
    periods = ["6.510417e-08", "6.5104e-08", "8.138021e-9", "8e-8", "3e-8", "6.510321e-08"]
    assert list(map(rate_of_period, periods)) == pytest.approx(
        [RATE, RATE, 8 * RATE, 12.5e6, 1e8 / 3, 15360225], abs=3
    )
