import json
import os
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.support import BEMRX, bemrx, samples_of

SHARED = Path(__file__).resolve().parents[2] / "shared"

# No deadline: the first example may wait for the compiler.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=30,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of outside vectors and recordings."""
    if not (SHARED / "vectors").is_dir():
        pytest.skip("the reference vectors and recordings in ../shared are absent")
    return SHARED


def pytest_sessionstart(session):
    """Compile once, before workers and their commands each begin to."""
    if getattr(session.config.option, "numprocesses", None) and not hasattr(session.config, "workerinput"):
        bemrx("simulate", "--subframes", 20, "--cfo", 100, timeout=600)


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def start():
    """Starts a `bemrx` command in a process group of its own, which does not outlive the test."""
    started = []

    def start(*words, **options):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        started.append(
            subprocess.Popen([*BEMRX, *map(str, words)], start_new_session=True, **pipes | options)
        )
        return started[-1]

    yield start
    for process in started:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGTERM)
            with suppress(subprocess.TimeoutExpired):
                process.wait(5)
            os.killpg(process.pid, signal.SIGKILL)
        process.communicate()


@pytest.fixture(scope="session")
def frame_recording(shared):
    """10 ms from another transmitter: its samples, its link file and its 40 payloads."""
    stem = shared / "recordings/synthetic/scs60_rb12_64qam_frame"
    cases = json.loads((shared / "recordings/cases.json").read_text())
    payloads = next(case["payloads"] for case in cases if stem.name in case["file"])
    return samples_of(stem.with_suffix(".sigmf-meta")), stem.with_suffix(".toml"), payloads
