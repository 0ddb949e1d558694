import json
import os
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from sigmf import sigmffile
from typer import Typer
from typer.testing import CliRunner

from bemrx import IqSource, Link
from bemrx.flowgraphs import receive
from bemrx.inspection.spacing import find_spacing_hz
from tests.support import (
    NR,
    NR_RATE,
    PATIENCE_S,
    bemrx,
    blocks_in,
    changed,
    samples_of,
    signal_of,
    summary_of,
)

AS_NR = ["--link", "nr-60khz-12prb", "--rate", NR_RATE]


def save(samples, name="capture.cf32"):
    np.asarray(samples, "<c8").tofile(name)
    return name


@pytest.mark.parametrize(("options", "count"), [(["--told"], 12), ([], 17)])
def test_the_real_recordings(shared, options, count, monkeypatch, capsys):
    """The command runs in this process, since its start would take longer than any recording."""

    app = Typer()
    app.command()(receive.receive)

    def run_here(call, **_):
        done = CliRunner().invoke(app, [*call[2:], "--inline"])
        return subprocess.CompletedProcess(call, done.exit_code, done.stdout, repr(done.exception))

    monkeypatch.setattr(subprocess, "run", run_here)
    monkeypatch.setattr(sys, "argv", ["check-recordings", *options])
    runpy.run_path(str(shared / "tools/check-recordings"))["main"]()
    assert f"{count} of {count} recordings hold" in capsys.readouterr().out


@pytest.mark.parametrize("source", ["-", "pipe"])
def test_standard_input_and_a_named_pipe(start, source):
    samples, payloads = signal_of(NR, 8)
    os.mkfifo("pipe")
    run = start("receive", source, *AS_NR, "--blocks", "b")
    with Path(source).open("wb") if source == "pipe" else run.stdin.buffer as pipe:
        pipe.write(samples.tobytes() + b"cut")
    assert run.wait(PATIENCE_S) == 0
    assert [block["payload"] for block in blocks_in("b")] == [payload.hex() for payload in payloads]


@pytest.mark.filterwarnings("ignore:Data source ends")  # an annotation has the mean length of a slot
def test_annotations_mark_each_slot_and_clipping_is_reported():
    samples, payloads = signal_of(NR, 8)
    values = samples.view(np.float32) * 4000
    values[2 * 8000 : 2 * 11000] *= 100
    values.clip(-32768, 32767).astype("<i2").tofile("capture.cs16")
    before = Path("capture.cs16").read_bytes()
    summary = summary_of("receive", "capture.cs16", *AS_NR, "--annotate", "slots.sigmf-meta")
    assert (summary["block_errors"], summary["damaged_slots"]) == (1, 1)
    described = sigmffile.fromfile("slots.sigmf-meta")
    described.validate()
    assert [each["bemrx:ok"] for each in described.get_annotations()] == [
        n != 2 for n in range(len(payloads))
    ]
    bemrx("receive", "capture.cs16", *AS_NR, "--blocks", "capture.cs16", "--overwrite", status=2)
    assert Path("capture.cs16").read_bytes() == before


@pytest.mark.parametrize("command", ["receive", "inspect"])
def test_noise_is_no_signal(command):
    noise = np.random.default_rng(0).normal(size=(100_000, 2)) @ [1, 1j]
    assert "No signal" in bemrx(command, save(noise), *AS_NR, status=1).stderr


def test_a_rate_in_megahertz_is_refused():
    assert "--rate in Hz" in bemrx("receive", save(np.ones(1000)), "--rate", 15.36, status=2).stderr


def test_a_centre_in_gigahertz_is_noted_once():
    notes = summary_of("inspect", save(signal_of(NR, 8)[0]), *AS_NR, "--frequency", 30)["notes"]
    assert sum("--frequency 30 is in Hz" in note for note in notes) == 1


def test_a_link_file_is_no_input():
    Path("link.toml").write_text(NR.to_toml())
    assert "as its --link" in bemrx("receive", "link.toml", status=2).stderr


def test_inspect_describes_a_capture():
    name = save(signal_of(NR, 20, cfo_hz=21e3)[0] * 0.1 + 0.01)
    found = summary_of("inspect", name, *AS_NR, "--picture", "capture.png")
    assert (found["samples"], found["spacing_hz"], found["diagnosis"]) == (20 * 15360, 60e3, [])
    assert found["band_hz"] == pytest.approx([-4.3e6, 4.3e6], abs=0.15e6)
    assert (found["level_dbfs"], found["dc_db"]) == pytest.approx((-22.5, -17.5), abs=1.5)
    assert found["reception"]["sync"]["cfo_hz"] == pytest.approx(21e3, abs=1000)
    assert Path("capture.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("old", "new", "status", "advice"),
    [
        ("rnti = 1", "rnti = 3", 0, "DM-RS correlates, but every CRC fails. Check rnti"),
        ("mcs = 19", "mcs = 17", 0, "Set pdsch.mcs = 19"),
        ("n_scid = 0", "n_scid = 1", 1, "DM-RS does not correlate"),
        ("scs_khz = 60", "scs_khz = 30", 1, "Check scs_khz"),
    ],
)
def test_inspect_says_what_to_check(old, new, status, advice):
    Path("link.toml").write_text(changed(NR, old, new).to_toml())
    name = save(signal_of(NR, 8)[0])
    found = summary_of("inspect", name, "--rate", NR_RATE, "--link", "link.toml", status=status)
    assert advice in " ".join(found["diagnosis"])


@pytest.mark.parametrize("case", ["sni5gect/srsran_n78_20mhz_sib1", "sni5gect/singtel_n1_sib1"])
def test_inspect_notices_a_wrong_carrier_in_a_real_recording(shared, case):
    link = Link.load(shared / f"recordings/{case}.toml")
    Path("link.toml").write_text(link.with_frequency(link.frequency_hz + 1_243_000).to_toml())
    output = bemrx(
        "inspect", shared / f"recordings/{case}.cf32", "--rate", 23.04e6, "--link", "link.toml"
    ).stdout
    assert "another carrier frequency" in output


def test_text_from_a_file_stays_text():
    save(signal_of(NR, 8)[0], "\x1b[31m[red].sigmf-data")
    header = {"core:datatype": "cf32_le", "core:sample_rate": NR_RATE}
    Path("\x1b[31m[red].sigmf-meta").write_text(json.dumps({"global": header}))
    errors = bemrx("receive", "\x1b[31m[red].sigmf-meta", *AS_NR).stderr
    assert "\x1b" not in errors and r"\x1b[31m[red]" in errors


def test_the_spacing_of_each_real_recording_is_found(shared):
    for case in json.loads((shared / "recordings/cases.json").read_text()):
        given = dict(zip(case["options"][::2], case["options"][1::2], strict=True))
        options = {"rate_hz": float(given["--rate"]), "variable": given.get("--variable")} if given else {}
        path, link = (shared / "recordings" / case[key] for key in ("file", "link"))
        found = find_spacing_hz(samples_of(path, **options), IqSource(path, **options).recording.rate_hz)
        assert f"scs_khz = {found // 1000}\n" in Link.load(link).to_toml(), case["file"]
