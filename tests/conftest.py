import compileall
import json
import signal
from contextlib import ExitStack
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.commands import Command
from tests.support import bemrx_afresh, samples_of

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"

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
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job ignores Ctrl-C
    if getattr(session.config.option, "numprocesses", None) and not hasattr(session.config, "workerinput"):
        for folder in ("blocks", "flowgraphs"):  # also where Python is told to write no bytecode
            compileall.compile_dir(ROOT / folder, quiet=1)
        bemrx_afresh("simulate", "--subframes", 20, "--cfo", 100, timeout=600)


def pytest_collection_modifyitems(items):
    """The longest test goes first, or one worker would end alone."""
    items.sort(key=lambda item: item.path.name != "test_release.py")


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def start():
    """Starts a `bemrx` command in a process group of its own, which does not outlive the test."""
    with ExitStack() as stack:
        yield lambda *words, **options: stack.enter_context(Command(*words, **options))


@pytest.fixture(scope="session")
def frame_recording(shared):
    """10 ms from another transmitter: its samples, its link file and its 40 payloads."""
    stem = shared / "recordings/synthetic/scs60_rb12_64qam_frame"
    cases = json.loads((shared / "recordings/cases.json").read_text())
    payloads = next(case["payloads"] for case in cases if stem.name in case["file"])
    return samples_of(stem.with_suffix(".sigmf-meta")), stem.with_suffix(".toml"), payloads
