"""The README's picture of the live page: turbo-bem beside cpe, with the SNR raised on the way."""

import shutil
import signal
import subprocess
import sys

from benchmarks.measure import BEMRX
from benchmarks.soak import OFFLINE
from playwright.sync_api import sync_playwright

command = [*BEMRX, "simulate", "--snr", "17", "--subframes", "0", "--web", "0"]
with sync_playwright() as playwright, subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as run:
    try:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=OFFLINE)
        page = browser.new_page(viewport={"width": 1366, "height": 650})
        page.goto(run.stderr.readline().split()[-1])
        page.get_by_label("Compare with").select_option("cpe")
        for snr_db in (17, 19, 22):
            page.evaluate(f"Bokeh.documents[0].get_model_by_name('snr_db').value = {snr_db}")
            page.wait_for_timeout(9000)
        page.screenshot(path=sys.argv[1])
    finally:
        run.send_signal(signal.SIGINT)
        run.communicate()
