import http.client
import json
import multiprocessing
import os
import pty
import re
import shutil
import signal
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from bemrx import InputError, LivePage
from bemrx.monitor import web
from tests.support import PAPER, PATIENCE_S, bemrx, free_addresses, until

OFFLINE = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
UPGRADE = {
    "Upgrade": "websocket",
    "Connection": "Upgrade",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "a" * 22,
}
NAME = '<img src=x onerror=alert(1)>".toml'


def page_of(run):
    return run.stderr.readline().removeprefix("Live page: ").strip()


def get(url, path, **headers):
    connection = http.client.HTTPConnection("127.0.0.1", urlsplit(url).port, timeout=PATIENCE_S)
    connection.request("GET", path, headers=headers)
    response = connection.getresponse()
    body, _ = response.read().decode(), connection.close()
    return response.status, body


@pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not on PATH")
def test_a_browser_sees_the_curves_move_and_the_bler_follow_the_snr(start, monkeypatch):
    from playwright.sync_api import sync_playwright

    monkeypatch.setenv("BOKEH_RESOURCES", "cdn")
    Path(NAME).write_text(PAPER.to_toml())
    url = page_of(start("simulate", "--link", NAME, "--snr", 30, "--subframes", 0, "--web", 0, "--pace", 0.1))
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=OFFLINE).new_page()
        requested = []
        page.set_default_timeout(1000 * PATIENCE_S)
        page.set_viewport_size({"width": 1366, "height": 650})  # what a browser leaves of 768
        page.on("request", lambda request: requested.append(request.url))
        page.route(lambda address: not address.startswith(url), lambda route: route.abort())
        page.goto(url)

        def wait_for(chart, condition):
            data = f"window.Bokeh?.documents[0]?.get_model_by_name('{chart}')?.data"
            return page.wait_for_function(
                f"() => {{ const d = {data}; return d && {condition} }}", polling=200
            ).json_value()

        wait_for("bler", "d.recent.length > 3 && d.recent.at(-1) < 0.02")
        first = wait_for("phase", "d.estimated.length && d.true[0]")
        wait_for("phase", f"d.true[0] != {first}")
        wait_for("latest_spectrum", "d.level.some(Number.isFinite)")
        boxes = [each.bounding_box() for each in page.locator(".bk-Figure:visible, .bk-Slider, select").all()]
        assert len(boxes) == 9 and all(
            b["x"] + b["width"] <= 1366 and b["y"] + b["height"] <= 650 for b in boxes
        )
        page.get_by_label("Compare with").select_option("genie")
        wait_for("bler", "d.compared.at(-1) < 0.02")
        page.get_by_role("slider").first.press("Home")
        page.get_by_label("Estimator").select_option("cpe")  # with which the recent BLER begins anew
        wait_for("bler", "d.recent.at(-1) > 0.5")
        page.get_by_text("Channel and load").click()
        wait_for("load", "d.block.length == 4")
        assert page.get_by_role("heading").inner_text().startswith(NAME)
    assert all(each.startswith(url) or each.startswith("data:") for each in requested)


def test_metrics_and_who_is_refused_on_loopback(start):
    Path(NAME).write_text(PAPER.to_toml())
    url = page_of(
        start("simulate", "--link", NAME, "--snr", 12, "--subframes", 0, "--web", 0, "--pace", 0.02)
    )
    text = until(
        lambda: (body := get(url, "/metrics")[1]) and re.search(r"errors_total [1-9]", body) and body
    )
    assert re.search(r"^bemrx_blocks_total [1-9]", text, re.MULTILINE) and r"alert(1)>\".toml" in text
    assert get(url, "/ws", Origin="http://elsewhere.example", **UPGRADE)[0] == 403
    assert get(url, "/", Host="elsewhere.example")[0] == 403
    assert "another port" in bemrx("simulate", "--web", urlsplit(url).port, status=2).stderr


def test_off_loopback_the_page_needs_its_token(monkeypatch):
    """The page believes that it is public, but listens on loopback."""
    monkeypatch.setattr(web, "is_local", lambda _: False)
    page = LivePage(0, free_addresses(1))
    server = multiprocessing.get_context("fork").Process(target=page.generate)
    server.start()
    try:
        token = page.url.partition("token=")[2]
        paths = ("/", "/metrics", "/?token=wrong", "/autoload.js", f"/?token={token}")
        assert [get(page.url, path)[0] for path in paths] == [403, 403, 403, 403, 200]
        assert get(page.url, "/metrics", Authorization=f"Bearer {token}")[0] == 200
    finally:
        server.kill()
        server.join()


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setattr(web, "find_spec", lambda _: None)
    with pytest.raises(InputError, match=r"pip install '\.\[web\]'"):
        LivePage(0, [])


def test_monitor_attaches_and_a_stopped_one_holds_nothing_up(start):
    (address,) = free_addresses(1)
    run = start("simulate", "--subframes", 0, "--telemetry", address, "--blocks", "b")
    monitor = start("monitor", address, "--json")
    assert monitor.stderr.readline().startswith("BLER")
    monitor.send_signal(signal.SIGSTOP)
    size = Path("b").stat().st_size
    until(lambda: Path("b").stat().st_size > size + 1e6)
    monitor.send_signal(signal.SIGCONT)
    run.send_signal(signal.SIGINT)
    assert json.loads(monitor.communicate(timeout=PATIENCE_S)[0])["blocks"] > 0


def test_a_terminal_gets_the_panel(start):
    ours, theirs = pty.openpty()
    start(
        "simulate", "--subframes", 10**7, stderr=theirs, env=os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    )
    os.close(theirs)
    shown = bytearray()
    until(lambda: shown.extend(os.read(ours, 2**16)) or b"Progress" in shown)
    os.close(ours)
    assert all(label in shown for label in (b"Recent BLER", b"95%", b"Trend", b"Throughput", b"SNR"))
