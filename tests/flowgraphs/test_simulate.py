import json
import os
import re
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from sigmf import sigmffile

from bemrx import flowgraphs
from tests.support import NR, PATIENCE_S, bemrx, blocks_in, summary_of, until


def children(process):
    ids = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
    return {Path(f"/proc/{child}/comm").read_text().strip(): int(child) for child in ids}


def is_alive(process):
    try:
        return Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


@pytest.fixture
def endless(start):
    """A run that has begun to give results. Afterwards none of its processes or sockets may be left."""
    if not Path("/proc/self/task").exists():
        pytest.skip("needs Linux's /proc")
    with tempfile.TemporaryDirectory() as sockets:
        blocks = {}

        def begin(*words):
            run = start(
                "simulate",
                "--subframes",
                0,
                "--blocks",
                "b",
                "--json",
                *words,
                env=os.environ | {"TMPDIR": sockets},
            )
            until(lambda: Path("b").exists() and Path("b").stat().st_size)
            blocks.update(children(run))
            return run, blocks

        yield begin
        until(lambda: not any(map(is_alive, blocks.values())))
        assert not list(Path(sockets).iterdir())


@pytest.mark.parametrize(("snr_db", "low", "high"), [(30, 0, 0.05), (0, 0.95, 1)])
def test_the_error_rate_at_both_ends(snr_db, low, high):
    summary = summary_of("simulate", "--snr", snr_db, "--subframes", 150)
    assert (summary["blocks"], summary["lost_subframes"]) == (150, 0)
    assert low <= summary["bler"] <= high


@pytest.mark.parametrize(
    "options", ["--snr 15 --subframes 120", "--link nr-60khz-12prb --snr 17 --cfo 9000 --subframes 60"]
)
def test_processes_inline_workers_and_a_replay_give_the_same_blocks(start, options):
    words = ["simulate", "--seed", 3, *options.split()]
    side_by_side = [
        start(*words, "--blocks", "processes", "--record", "run.sigmf-meta"),
        start(*words, "--blocks", "workers", "--workers", 3),
        start(*words, "--blocks", "inline", "--inline"),
    ]
    assert [run.wait(PATIENCE_S) for run in side_by_side] == [0, 0, 0]
    sigmffile.fromfile("run.sigmf-meta").validate()
    bemrx("receive", "run.sigmf-meta", "--blocks", "replay")
    assert blocks_in("processes") == blocks_in("workers") == blocks_in("inline") == blocks_in("replay")
    assert {block["ok"] for block in blocks_in("replay")} == {True, False}


@pytest.mark.parametrize("inline", [[], ["--inline"]])
def test_ctrl_c_leaves_a_summary_and_a_readable_recording(endless, inline):
    run, _ = endless("--record", "run.sigmf-meta", *inline)
    run.send_signal(signal.SIGINT)  # twice, as `timeout` does
    os.killpg(run.pid, signal.SIGINT)
    output, errors = run.communicate(timeout=PATIENCE_S)
    assert (run.returncode, "interrupted" in errors, "Traceback" in errors) == (130, True, False)
    assert summary_of("receive", "run.sigmf-meta")["blocks"] >= json.loads(output)["blocks"] > 0


@pytest.mark.parametrize("name", ["Source", "Receiver", "Sink"])
def test_a_killed_block_ends_the_run(endless, name):
    run, blocks = endless()
    assert list(blocks) == ["Source", "Channel", "Receiver", "Sink"]
    os.kill(blocks[name], signal.SIGKILL)
    assert f"bemrx: {name} was killed" in run.communicate(timeout=15)[1]
    assert run.returncode == 1


def test_no_process_outlives_a_killed_launcher(endless):
    run, blocks = endless()
    run.kill()
    assert until(lambda: not any(map(is_alive, blocks.values())))


def test_a_paced_overload_sheds_passes_and_subframes_and_counts_them():
    summary = summary_of("simulate", "--snr", 10, "--subframes", 8000, "--pace", 3)
    assert summary["subframes"] + summary["lost_subframes"] == 8000
    assert min(summary["lost_subframes"], summary["hurried_subframes"], summary["blocks"]) > 0


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--snr nan", "--snr must be"),
        ("--told-grants", "[cell]"),
        ("--link papre", "No link is called"),
        ("--estimator turbo", "did you mean turbo-bem"),
        ("--rate 1e7", "never resampled"),
        ("--blocks taken", "--overwrite"),
        ("--record taken.sigmf-meta", "--overwrite"),
        ("--telemetry tcp://0.0.0.0:5555", "needs keys"),
    ],
)
def test_a_bad_option_is_refused_in_one_line(words, cause):
    for name in ("taken", "taken.sigmf-data"):
        Path(name).write_text("mine")
    (line,) = bemrx("simulate", *words.split(), status=2).stderr.splitlines()
    assert cause in line
    assert [path.read_text() for path in Path().iterdir()] == ["mine"] * 2


def test_a_script_runs_directly():
    script = Path(flowgraphs.__file__).with_name("simulate.py")
    output = subprocess.run(
        [sys.executable, script, "--subframes=2", "--json"], capture_output=True, check=True
    )
    assert json.loads(output.stdout)["blocks"] == 2


def test_two_layers_are_combined_across_transmissions_behind_a_far_offset():
    Path("two.toml").write_text(NR.changed(layers=2, harq_processes=4, rv=[0, 2]).to_toml())
    words = "simulate --link two.toml --antennas 2 --channel awgn --snr 8 --cfo 450e3 --subframes 4 --inline"
    summary = summary_of(*words.split())
    assert (summary["first_bler"], summary["residual_bler"]) == (1, 0)


@pytest.mark.parametrize(
    "command", ["simulate --subframes 1", "sweep --max-blocks 1 --out a.csv --workers 1"]
)
def test_a_default_that_is_typed_and_has_no_effect_gets_one_note(command):
    said = bemrx(*command.split(), *"--channel awgn --speed=30 --correlation high".split()).stderr
    assert sorted(re.findall(r"(\S+) has no effect", said)) == ["--correlation", "--speed"]
