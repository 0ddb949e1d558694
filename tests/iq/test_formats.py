"""One signal in every format, by another writer wherever one exists."""

import io
import json
import struct
import tarfile
import tracemalloc
import zipfile
import zlib
from functools import cache
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import sigmf
from scipy.io import wavfile

from bemrx import InputError, IqSource
from bemrx.iq import ReadOptions, open_recording
from tests.iq.writers import meta_segment, withstands_damage
from tests.support import NR, NR_RATE, good, receive, samples_of, signal_of

RATE = {"rate_hz": NR_RATE}
TYPES = [f"c{kind}_{order}" for kind in ("f32", "f64", "i32", "i16", "u32", "u16") for order in ("le", "be")]


def stored(samples, datatype):
    kind, bits = datatype[1], int(datatype[2:].partition("_")[0])
    values = samples.view(np.float32).astype(float)
    if kind != "f":
        values = np.rint((values + (kind == "u")) * 2.0 ** (bits - 1))
    return values.astype(f"{'>' if datatype.endswith('be') else '<'}{kind}{bits // 8}")


def raw(name, datatype, /, **options):
    def write(samples):
        stored(samples, datatype).tofile(name)
        return name, options

    return write


def with_sigmf(datatype, archive=None):
    def write(samples):
        stored(samples, datatype).tofile("x.sigmf-data")
        described = sigmf.SigMFFile(
            data_file="x.sigmf-data", global_info={"core:datatype": datatype, "core:sample_rate": NR_RATE}
        )
        described.add_capture(0, {"core:frequency": 30e9})
        described.tofile(archive or "x.sigmf-meta", overwrite=True)
        return archive or "x.sigmf-meta", {}

    return write


def metadata(captures=(), **fields):
    header = {"datatype": "cf32_le", "sample_rate": NR_RATE, "version": "1.2.0"} | fields
    document = {"global": header, "captures": list(captures), "annotations": []}
    for part in (header, *captures):
        part.update({f"core:{key}": part.pop(key) for key in list(part)})
    Path("x.sigmf-meta").write_text(json.dumps(document))
    return "x.sigmf-meta"


def non_conforming(samples):
    pairs = np.stack([samples[::-1], samples], axis=1)
    Path("other.bin").write_bytes(
        b"head!" + pairs[:500].tobytes() + b"mid" + pairs[500:].tobytes() + b"the end"
    )
    captures = {"sample_start": 0, "header_bytes": 5}, {"sample_start": 500, "header_bytes": 3}
    return metadata(captures, dataset="other.bin", trailing_bytes=7, num_channels=2), {"channel": 1}


def as_typed(samples):
    samples.tofile("x.sigmf-data")
    text = '{"Global": {" CORE:datatype": "CF32_LE ", "core:sample_rate": "15.36e6"},\r\n"captures": [{}]}'
    Path("x.sigmf-meta").write_text(text, "utf-16")
    return "x.sigmf-meta", {}


def wav(datatype, edit=lambda data: data):
    def write(samples):
        file = io.BytesIO()
        wavfile.write(file, int(NR_RATE), stored(samples, datatype).reshape(-1, 2))
        Path("x.wav").write_bytes(edit(file.getvalue()))
        return "x.wav", {}

    return write


def as_rf64(riff):
    sizes = struct.pack("<4sIQQQI", b"ds64", 28, len(riff) + 28, len(riff) - 44, (len(riff) - 44) // 4, 0)
    return b"RF64\xff\xff\xff\xffWAVE" + sizes + riff[12:40] + b"\xff" * 4 + riff[44:] + b"LIST\4\0\0\0INFO"


def mat5(compressed):
    def write(samples):
        variables = {"capture": {"iq": samples.astype(complex)[:, None]}, "fs": NR_RATE}
        scipy.io.savemat("x.mat", variables, do_compression=compressed)
        return "x.mat", RATE

    return write


def mat73(samples):
    with h5py.File("x.mat", "w", userblock_size=512) as file:
        compound = samples.view([("real", "<f4"), ("imag", "<f4")])[None]
        file.create_dataset("iq", data=compound, compression="gzip").attrs["MATLAB_class"] = np.bytes_(
            "single"
        )
    with Path("x.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return "x.mat", RATE


def npy(shape, save=np.save, name="x.npy"):
    def write(samples):
        save(name, shape(samples))
        return name, RATE

    return write


def file_meta(samples):
    Path("x.dat").write_bytes(meta_segment(samples[:100], NR_RATE) + meta_segment(samples[100:], NR_RATE))
    return "x.dat", {}


def mat73_cell(samples):
    with h5py.File("x.mat", "w", userblock_size=512) as file:
        inner = file.create_dataset("#refs#/b", data=samples.view([("real", "<f4"), ("imag", "<f4")])[None])
        cell = file.create_dataset("c", data=[[inner.ref]], dtype=h5py.ref_dtype)
        cell.attrs["MATLAB_class"] = np.bytes_("cell")
    return "x.mat", {"variable": "c{1}", **RATE}


def wav_24(order, width):
    def write(samples):
        values = stored(samples, f"ci32_{order}").view("u1").reshape(-1, 4).copy()
        values[:, 0 if order == "le" else 3] = 0
        data = (values[:, 4 - width :] if order == "le" else values[:, :width]).tobytes()
        fields = (
            36 + len(data),
            b"WAVEfmt ",
            16,
            1,
            2,
            15360000,
            15360000 * 2 * width,
            2 * width,
            24,
            b"data",
            len(data),
        )
        head = (
            b"RIFF" + struct.pack("<I8sIHHIIHH4sI", *fields)
            if order == "le"
            else b"RIFX" + struct.pack(">I8sIHHIIHH4sI", *fields)
        )
        Path("x.wav").write_bytes(head + data)
        np.testing.assert_allclose(wavfile.read("x.wav")[1].ravel() / 2**31, samples.view("f4"), atol=1e-6)
        return "x.wav", {}

    return write


def sdriq_24(samples):
    head = struct.pack("<IQQII", int(NR_RATE), 10**9, 0, 24, 0)
    Path("x.sdriq").write_bytes(
        head + struct.pack("<I", zlib.crc32(head)) + (stored(samples, "ci32_le") >> 8).tobytes()
    )
    return "x.sdriq", {}


def behind_a_header(samples):
    Path("x.wav").write_bytes(b"RIFF....WAVE?" + samples.real.tobytes() + samples.imag.tobytes())
    return "x.wav", {"skip_bytes": 13, "planar": True, **RATE}


HEADED = {
    "sigmf": with_sigmf("ci16_le"),
    "sigmf, non-conforming": non_conforming,
    "sigmf, as typed": as_typed,
    **{
        f"archive{suffix}": with_sigmf("cf32_le", f"x.sigmf{suffix}") for suffix in ("", ".gz", ".xz", ".zip")
    },
    "wav": wav("ci16_le"),
    "rf64": wav("ci16_le", as_rf64),
    "mat": mat5(False),
    "mat, compressed": mat5(True),
    "mat 7.3": mat73,
    "mat 7.3, in a cell": mat73_cell,
    "npy": npy(lambda samples: samples),
    "npz": npy(lambda samples: samples, np.savez_compressed, "x.npz"),
    "file meta": file_meta,
}
FORMATS = HEADED | {
    **{f"sigmf {datatype}": with_sigmf(datatype) for datatype in (*TYPES, "ci8", "cu8")},
    **{f"wav {datatype}": wav(datatype) for datatype in ("cu8", "ci32_le", "cf32_le")},
    **{
        f"wav, 24 bits in {width} bytes, {order}": wav_24(order, width)
        for order in ("le", "be")
        for width in (3, 4)
    },
    "sdriq, 24 bits": sdriq_24,
    "planar, behind a header": behind_a_header,
    "wav, size 0": wav("ci16_le", lambda data: data[:40] + bytes(4) + data[44:]),
    "wav, size too large": wav("ci16_le", lambda data: data[:40] + b"\0\0\0\x7f" + data[44:]),
    "npy, columns": npy(lambda samples: np.asfortranarray(samples.view("f4").reshape(-1, 2), ">f8")),
    "cfile": raw("x.cfile", "cf32_le", **RATE),
    "sc16": raw("x.sc16", "ci16_le", **RATE),
    "cs8": raw("x.cs8", "ci8", **RATE),
    "cu8": raw("x.cu8", "cu8", **RATE),
    "--format": raw("usrp_samples.dat", "ci16_le", datatype="ci16_le", **RATE),
    "gqrx": raw("gqrx_20250101_120000_3500000000_15360000_fc.raw", "cf32_le"),
}


@cache
def signal():
    samples, payloads = signal_of(NR, 2)
    return samples / np.float32(1.05 * abs(samples).max()), payloads


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_gives_the_same_samples(name):
    samples = signal()[0][:3000]
    path, options = FORMATS[name](samples)
    np.testing.assert_allclose(samples_of(path, chunk_samples=999, **options), samples, atol=0.006)
    assert IqSource(path, **options).recording.rate_hz == NR_RATE


def test_the_coarsest_type_gives_the_payloads():
    path, options = FORMATS["cu8"](signal()[0])
    assert good(receive(NR, IqSource(path, **options).generate())[0]) == signal()[1]


@pytest.mark.parametrize("name", HEADED)
def test_a_damaged_header_gives_samples_or_a_clear_error(name):
    path, options = HEADED[name](signal()[0][:600])
    withstands_damage(path, **options)


@pytest.mark.parametrize(
    ("name", "centre_hz"), [("nr_20MHz_3500MHz.wav", 3.5e9), ("3.5GHz_30kHz.wav", 3.5e9), ("5MHz.wav", None)]
)
def test_a_name_gives_the_centre_and_not_the_bandwidth(name, centre_hz):
    Path(wav("ci16_le")(signal()[0][:9])[0]).rename(name)
    assert open_recording(name).frequency_hz == centre_hz


@pytest.mark.parametrize("name", ["x.wav", "x.npy", "x.bin"])
def test_real_samples_come_at_their_own_rate_with_no_q(name):
    values = stored(signal()[0][:500], "ci16_le")
    {
        "x.wav": lambda: wavfile.write(name, int(NR_RATE), values),
        "x.npy": lambda: np.save(name, values),
        "x.bin": lambda: values.tofile(name),
    }[name]()
    [buffer] = IqSource(name, datatype="ri16_le" if name == "x.bin" else None, **RATE).generate()
    assert buffer.tags["is_real"] and np.array_equal(buffer.arrays["samples"], values / 32768)


def bomb():
    with zipfile.ZipFile("x.sigmf.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.write(metadata())
        with archive.open("x.sigmf-data", "w") as member:
            for _ in range(300):
                member.write(bytes(2**20))
    return "x.sigmf.zip"


def linked_archive():
    with tarfile.open("x.sigmf", "w") as archive:
        archive.add(metadata())
        member = tarfile.TarInfo("x.sigmf-data")
        member.type, member.linkname = tarfile.SYMTYPE, "../outside"
        archive.addfile(member)
    return "x.sigmf"


def written(name, write):
    write(name)
    return name


@pytest.mark.parametrize(
    ("make", "options", "cure"),
    [
        (lambda: raw("x.cf32", "cf32_le")(signal()[0])[0], {}, "`rate_hz`"),
        (lambda: raw("x.cf32", "ci16_le")(signal()[0])[0], RATE, "integers read as floats.*`datatype`"),
        (lambda: written("x.cf32", lambda name: Path(name).touch()), RATE, "empty"),
        (
            lambda: written("x.npy", lambda name: np.save(name, np.ones((999, 4)))),
            RATE,
            "real-valued.*`datatype",
        ),
        (lambda: written("x.npy", lambda name: np.save(name, np.array([print]))), RATE, "no numeric array"),
        (
            lambda: written("x.mat", lambda name: scipy.io.savemat(name, dict.fromkeys("ab", signal()[0]))),
            RATE,
            "`variable`",
        ),
        (lambda: metadata(dataset="../outside"), {}, "same folder"),
        (lambda: written("x.sigmf-meta", lambda name: Path(name).write_text("[" * 100_000)), {}, "nest"),
        (linked_archive, {}, "sigmf-data"),
        (bomb, {}, "expand"),
    ],
)
def test_a_refusal_names_the_cure_and_takes_little_memory(make, options, cure):
    path = make()
    tracemalloc.start()
    with pytest.raises(InputError, match=cure):
        samples_of(path, **options)
    peak, _ = tracemalloc.get_traced_memory()[1], tracemalloc.stop()
    assert peak < 30e6


def test_a_file_above_4_gib_whose_size_field_has_wrapped():
    path, _ = wav("ci16_le")(signal()[0])
    with Path(path).open("r+b") as file:
        file.truncate(Path(path).stat().st_size + 2**32)  # sparse
    assert open_recording(path).total_samples == 2**30 + len(signal()[0])


def test_lost_samples_between_captures_move_the_position():
    signal()[0].tofile("x.sigmf-data")
    path = metadata([{"sample_start": 0, "global_index": 50}, {"sample_start": 100, "global_index": 170}])
    assert [buffer.first_sample for buffer in IqSource(path).generate()] == [0, 120]


def test_metadata_that_real_programs_wrote(shared):
    with pytest.raises(InputError, match="stereo audio"):
        open_recording(next((shared / "recordings/formats/sigmf").glob("*.sigmf-meta")))
    for meta in (shared / "recordings/formats/sdrangel_meta").glob("*.sigmf-meta"):
        Path("x.sigmf-meta").write_bytes(meta.read_bytes())
        Path("x.sigmf-data").write_bytes(bytes(8000))
        assert open_recording("x.sigmf-meta", ReadOptions()).total_samples == 1000
