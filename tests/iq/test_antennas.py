"""Channels, files, streams and arrays as antennas."""

import json
import tarfile
from pathlib import Path

import cloudpickle
import numpy as np
import pytest
import scipy.io
import sigmf
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import wavfile

from bemrx import InputError, IqSink, IqSource, Link
from bemrx.iq import Chunk, Recording, SigmfWriter
from bemrx.iq.antennas import as_antennas
from bemrx.iq.datatypes import CF32
from tests.support import through

RATE = {"rate_hz": 1e6}
THREE = (np.random.default_rng(1).normal(size=(3, 700, 2)) @ [0.1, 0.1j]).astype("<c8")


def read(source, **options):
    """The samples and the notes, through a copy of the block as a spawned process gets it."""
    block = cloudpickle.loads(cloudpickle.dumps(IqSource(source, chunk_samples=256, **options)))
    buffers = list(block.generate())
    notes = " ".join(note for buffer in buffers for note in buffer.tags.get("notes", ()))
    return np.concatenate([buffer.arrays["samples"] for buffer in buffers], axis=-1), notes


def recorded(name, samples, rate_hz=1e6, frequency_hz=None):
    with SigmfWriter(name, rate_hz, frequency_hz) as writer:
        writer.write(samples)
    return f"{name}.sigmf-meta"


def collection():
    streams = [{"name": Path(recorded(f"a{n}", row)).stem, "hash": ""} for n, row in enumerate(THREE)]
    Path("x.sigmf-collection").write_text(json.dumps({"collection": {"core:streams": streams}}))
    return "x.sigmf-collection", {}


def archived_collection():
    with tarfile.open("x.sigmf", "w") as archive:
        archive.add(collection()[0])
        for path in Path().glob("a?.sigmf-*"):
            archive.add(path, f"{path.stem}/{path.name}")
    return "x.sigmf", {}


def saved(name, save, **options):
    return lambda: (save(name), (name, options))[1]


WITH_CHANNELS = {
    "sigmf": lambda: (recorded("x", THREE), {}),
    "collection": collection,
    "collection in an archive": archived_collection,
    "raw": saved("x.cf32", THREE.T.tofile, interleaved=3, **RATE),
    "wav": saved("x.wav", lambda name: wavfile.write(name, 10**6, THREE.T.copy().view("f4"))),
    "npy": saved("x.npy", lambda name: np.save(name, THREE), **RATE),
    "npy, real": saved(
        "x.npy", lambda name: np.save(name, THREE.T.copy().view("f4")), datatype="cf32", **RATE
    ),
    "mat": saved("x.mat", lambda name: scipy.io.savemat(name, {"x": THREE.T}, do_compression=True), **RATE),
}


@pytest.mark.parametrize("name", WITH_CHANNELS)
def test_channels_are_antennas_when_asked_for(name):
    path, options = WITH_CHANNELS[name]()
    samples, notes = read(path, **options)
    assert np.array_equal(samples, THREE[0]) and "channel 0 of 3" in notes
    for channel, rows in (("all", THREE), ("2, 0", THREE[[2, 0]]), ([1], THREE[1]), (2, THREE[2])):
        samples, notes = read(path, channel=channel, **options)
        assert np.array_equal(samples, rows) and not notes


@pytest.mark.parametrize("array", [THREE, THREE.T, THREE.astype(complex)[None], list(THREE)])
def test_an_array_gives_all_its_antennas(array):
    assert np.array_equal(read(array, **RATE)[0], THREE)
    assert np.array_equal(read(array, channel=1, **RATE)[0], THREE[1])


def test_a_file_for_each_antenna_ends_with_the_shortest():
    samples, notes = read([recorded("a", THREE[0]), Path(recorded("b", THREE[1, :600]))])
    assert np.array_equal(samples, THREE[:2, :600]) and "600 to 700" in notes


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        (lambda: [recorded("a", THREE[0]), recorded("b", THREE[1], 2e6)], {}, "1000000 samples.*2000000"),
        (lambda: [recorded(f"a{n}", THREE[n], 1e6, (1 + n) * 1e9) for n in (0, 1)], {}, "one centre"),
        (lambda: [recorded("a", THREE[0])] * 2, {}, "twice"),
        (lambda: np.tile(THREE, (2, 1)), RATE, "at most 4"),
        (lambda: THREE, {"channel": "0,0", **RATE}, "different channels"),
        (lambda: THREE, {"channel": 3, **RATE}, "ends at 2"),
        (lambda: THREE, {}, "`rate_hz`"),
        (lambda: [THREE[0], THREE[1, 1:]], RATE, "unequal length"),
        (lambda: None, RATE, "neither samples"),
    ],
)
def test_a_refusal_gives_the_cause(source, options, cause):
    with pytest.raises(InputError, match=cause):
        IqSource(source(), **options)


@given(
    st.lists(st.lists(st.tuples(st.integers(0, 9), st.integers(0, 40)), max_size=9), min_size=2, max_size=3)
)
def test_antennas_stay_in_step_however_each_is_cut_and_torn(plans):
    recordings, kept = [], []
    for row, plan in zip(THREE, plans, strict=False):
        ends = np.cumsum([gap + size for gap, size in plan])
        spans = [(int(end) - size, int(end)) for end, (_, size) in zip(ends, plan, strict=True)]
        chunks = [Chunk(row[start:stop], start) for start, stop in spans]
        recordings.append(Recording("x", "raw", CF32, chunks.__iter__, 1e6))
        kept.append({index for span in spans for index in range(*span)})
    common = np.array(sorted(set.intersection(*kept)), int)
    chunks = [Chunk(THREE[: len(plans), :0], 0), *as_antennas(recordings).chunks()]
    assert np.array_equal(np.hstack([chunk.samples for chunk in chunks]), THREE[: len(plans), common])
    places = np.concatenate([chunk.first_sample + np.arange(chunk.count) for chunk in chunks])
    assert np.array_equal(np.diff(places), np.diff(common))


def test_the_antenna_that_clips_is_named():
    rows = THREE.copy()
    rows[1] = np.clip(rows[1].view("f4"), -0.05, 0.05).view("c8")
    notes = read(rows, **RATE)[1]
    assert notes.count("Antenna") == 1 and "Antenna 1 clips" in notes


def test_the_sink_writes_what_the_sigmf_library_reads():
    sink = IqSink("x.sigmf-meta")
    sink.start()
    through(sink, IqSource(THREE, rate_hz=2e6, frequency_hz=3.5e9, chunk_samples=300).generate())
    sink.close()
    theirs = sigmf.sigmffile.fromfile("x.sigmf-meta")
    theirs.validate()
    assert np.array_equal(theirs.read_samples().reshape(-1, 3).T, THREE)
    assert (theirs.sample_rate, theirs.get_captures()[0]["core:frequency"]) == (2e6, 3.5e9)


@pytest.mark.parametrize(("name", "is_kept"), [("nr-60khz-12prb", True), ("cell-120khz-32prb", False)])
def test_a_cell_is_recorded_without_its_link(name, is_kept):
    link = Link.load(name)
    sink = IqSink("x.sigmf-meta", link, aligned=True)
    sink.start()
    through(sink, IqSource(THREE[0], **RATE).generate())
    sink.close()
    recording = IqSource("x.sigmf-meta").recording
    assert (bool(recording.link_toml), recording.aligned) == (is_kept, is_kept)
    assert recording.frequency_hz == link.frequency_hz
