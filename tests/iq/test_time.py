"""What metadata says of time: which samples adjoin, and how many are lost."""

import json
from pathlib import Path

import numpy as np
import pytest
import sigmf

from bemrx import InputError, IqSource
from bemrx.iq import AnnotationWriter, ReadOptions, open_recording
from tests.iq.writers import meta_segment

SAMPLES = (np.random.default_rng(4).normal(size=(3000, 2)) @ [1, 1j]).astype("<c8")
RATE = 1e4


def recorded(*captures, **fields):
    SAMPLES.tofile("x.sigmf-data")
    header = {"datatype": "cf32_le", "sample_rate": RATE, "version": "1.2.0"} | fields
    header, *captures = (
        {f"core:{key}": value for key, value in part.items()} for part in (header, *captures)
    )
    Path("x.sigmf-meta").write_text(json.dumps({"global": header, "captures": captures, "annotations": []}))
    return "x.sigmf-meta"


def places(path, **options):
    """Where each buffer starts, as a negative number after a restart."""
    buffers = IqSource(path, **options).generate()
    return [-each.first_sample if each.tags.get("restart") else each.first_sample for each in buffers]


@pytest.mark.parametrize("counted_from", [0, 10**6])
@pytest.mark.parametrize("lost", [0, 70])
def test_an_offset_is_no_loss(counted_from, lost):
    second = {"sample_start": counted_from + 1000, "global_index": 10**6 + 1000 + lost}
    captures = {"sample_start": counted_from}, second, {"sample_start": counted_from + 2000}
    assert places(recorded(*captures, offset=10**6)) == [0, 1000 + lost, 2000 + lost]


def test_real_values_read_as_pairs_halve_the_rate_and_the_indices():
    path = recorded({"sample_start": 0}, {"sample_start": 2000, "global_index": 2100}, datatype="rf32_le")
    assert places(path, datatype="cf32_le") == [0, 1050]
    assert open_recording(path, ReadOptions(datatype="cf32_le")).rate_hz == RATE / 2


@pytest.mark.parametrize(
    ("times", "place"),
    [
        (("00", "00"), 1000),
        (("00", "01"), 1000),
        (("00", "02"), -1000),
        (("00.001", "00.101"), 1000),
        (("00.001", "00.5"), -1000),
    ],
)
def test_a_time_is_trusted_to_its_last_digit(times, place):
    captures = [{"sample_start": 1000 * n, "datetime": f"2025-01-01T00:00:{times[n]}Z"} for n in (0, 1)]
    assert places(recorded(*captures)) == [0, place]


def test_a_retune_moves_the_centre_also_one_that_the_user_gave():
    path = recorded({"sample_start": 0, "frequency": 3e9}, {"sample_start": 1000, "frequency": 3.1e9})
    tags = [buffer.tags for buffer in IqSource(path, frequency_hz=28e9).generate()]
    assert [(each["centre_hz"], each.get("restart")) for each in tags] == [(28e9, None), (28.1e9, True)]


def test_metadata_only_counts_only_where_the_dataset_is_absent():
    path = recorded(metadata_only=True, dataset="other.bin")
    with pytest.raises(InputError, match="metadata_only"):
        open_recording(path)
    SAMPLES.tofile("other.bin")
    assert open_recording(path).total_samples == 3000


def test_a_required_extension_that_is_lacking_is_named():
    extensions = [{"name": name, "version": "1.0.0", "optional": name == "may"} for name in ("may", "must")]
    [note] = open_recording(recorded(extensions=extensions)).notes
    assert "'must'" in note


@pytest.mark.parametrize(("source", "dataset"), [("x.sigmf-meta", None), ("x.cf32", "x.cf32")])
def test_annotations_are_valid_sigmf_in_order_and_within_the_data(source, dataset):
    recorded()
    SAMPLES.tofile("x.cf32")
    with AnnotationWriter("slots", open_recording(source, ReadOptions(RATE)), 0.1) as writer:
        writer.write({"sample": sample, "slot": 0, "ok": True} for sample in (2003, -2, 1000))
    document = json.loads(Path("slots.sigmf-meta").read_text())
    sigmf.validate.validate(document)
    spans = [(each["core:sample_start"], each["core:sample_count"]) for each in document["annotations"]]
    assert spans == [(0, 998), (1000, 1000), (2003, 997)]
    assert document["global"].get("core:dataset") == dataset
    assert open_recording("slots.sigmf-meta").total_samples == 3000


@pytest.mark.parametrize(
    ("sizes", "times_s", "settings", "expected"),
    [
        ([500, 300, 500], [0, 0.05, 0.09], {"link": b"\7"}, [0, 500, 900]),
        ([500, 500, 300, 500], [0, 0.2, 0.4, 0.14], {}, [0, 500, 1000, 1400]),
        ([500, 400, 300, 200], [9, 2, 2.05, 2.05], {}, [0, 500, 1000, 1300]),
        ([100, 500, 300, 200], [0, 0, 0.05, 0.1], {}, [0, 100, 600, 1000]),
    ],
    ids=["old dictionaries", "a relative rate", "a time that steps back", "a time that lags"],
)
def test_file_meta_gives_the_true_losses(sizes, times_s, settings, expected):
    segments = enumerate(zip(sizes, times_s, strict=True))
    parts = (
        meta_segment(SAMPLES[:size], RATE + 0.01 * (n % 2), time_s, **settings)
        for n, (size, time_s) in segments
    )
    Path("x.dat").write_bytes(b"".join(parts))
    assert places("x.dat") == expected
