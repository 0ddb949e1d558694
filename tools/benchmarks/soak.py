"""A long paced run with a browser on its live page."""

import json
import shutil
import signal
import subprocess
import time
from collections.abc import Iterator

from bemrx import InputError

from .measure import BEMRX, Row, family_memory_mb

_PACE = 0.2
"""The browser shares the machine."""
_READINGS = 10
OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
]


def soak(seconds: float) -> Iterator[Row]:
    """Each process's resident memory in MB, as the run goes on."""
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        raise InputError("The soak needs Playwright. Run tools/test once, which installs it.") from None
    if not (chromium := shutil.which("chromium")):
        raise InputError("The soak needs chromium on PATH.")
    command = [*BEMRX, *f"simulate --subframes 0 --pace {_PACE} --web 0 --json".split()]
    with (
        sync_playwright() as playwright,
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as run,
    ):
        assert run.stderr
        try:
            page = playwright.chromium.launch(executable_path=chromium, args=OFFLINE).new_page()
            page.goto(run.stderr.readline().split()[-1])
            began = time.monotonic()
            for reading in range(1, _READINGS + 1):
                while time.monotonic() < began + seconds * reading / _READINGS:
                    run.stderr.readline()
                shown = page.get_by_text("of which").inner_text().split(", ")[0]
                yield {"time_s": time.monotonic() - began, "blocks": shown} | family_memory_mb(
                    run.pid, "VmRSS"
                )
        finally:
            run.send_signal(signal.SIGINT)
        summary = json.loads(run.communicate()[0])
    yield {"blocks": summary["blocks"], "lost": summary["lost_subframes"], "bler": summary["bler"]}
