"""Released programs still run, and released files still open."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]


def test_every_promise_of_a_release_holds(shared):
    for release in (shared / "released").iterdir():
        if subprocess.run(
            ["git", "-C", ROOT, "cat-file", "-e", release.name], capture_output=True
        ).returncode:
            pytest.skip(f"this checkout's history lacks the release {release.name}")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        [sys.executable, shared / "tools/check-release"],
        cwd=ROOT,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert done.returncode == 0, done.stdout + done.stderr
