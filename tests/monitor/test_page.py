"""What the page holds, without a browser."""

from types import SimpleNamespace

import numpy as np
import pytest
from bokeh.document import Document

from bemrx import Buffer, Channel, Receiver, Sink, Source
from bemrx.monitor import figures
from bemrx.monitor.board import Board
from bemrx.monitor.charts.run import _labels
from bemrx.monitor.page import Page
from bemrx.support.figures import new_figure
from tests.monitor.made_up import row, subframe, summary_of
from tests.support import NR, through


def page_after(published):
    board = Board(SimpleNamespace(receive=lambda _: published.pop(0) if published else None))
    board.refresh()
    Page(board).show_in(document := Document())
    return document


def published_by_a_sink(*subframes):
    sink, published = Sink(quiet=True), []
    sink.viewers = SimpleNamespace(want=lambda _: True, offer=published.append)
    sink.start()
    through(sink, [each.pack() for each in subframes])
    return published


def test_a_cell_gets_its_map_and_its_users():
    rows = [row(0x4601, slot=3), row(0x4602, False, slot=4, sample=1, prbs=[[10, 20], [30, 40]])]
    document = page_after(published_by_a_sink(subframe([*rows, row(0xFFFF, slot=4, broadcast=True)])))
    grants, users = document.get_model_by_name("grants").data, document.get_model_by_name("users").text
    assert grants["who"] == ["0x4601", "0x4602", "0x4602", "0xffff"] and list(grants["top"]) == [
        10,
        20,
        40,
        10,
    ]
    assert list(grants["right"]) == [-0.5, 0, 0, 0] and grants["alpha"][1] < 0.1 < grants["alpha"][0]
    assert len(set(grants["colour"])) == 3 and grants["colour"][0] in users and "0xffff" not in users


def test_a_change_of_estimator_breaks_the_line_and_is_named():
    second = {"estimator": "turbo-bem", "compare": {"estimator": "cpe", "ok": [False]}}
    document = page_after(published_by_a_sink(subframe([row(ok=False)]), subframe([row()], 1, **second)))
    names, rates = document.get_model_by_name("estimators").data, document.get_model_by_name("bler").data
    assert (names["recent"], names["compared"]) == (["cpe", "turbo-bem"], ["", "cpe"])
    assert rates["recent"][0] == 1 and np.isnan(rates["recent"][1]) and rates["recent"][2] < 1e-3


def test_a_name_is_neither_repeated_nor_written_over_another():
    names, starts_s = ["cpe", "map-bem", "turbo-bem", "turbo-bem", "cpe"], [0, 5, 6, 7, 9]
    assert _labels(names, starts_s, 2) == ["cpe", "", "turbo-bem", "", "cpe"]


def test_a_snapshot_of_two_layers_fills_every_chart():
    link = NR.changed(layers=2, mcs=10)
    (channel := Channel(link, snr_db=30, antennas=2)).start()
    through(receiver := Receiver(link), through(channel, Source(link, 1).generate()))
    tags, arrays = receiver.snapshot()
    document = page_after([Buffer("snapshot", 0, arrays=arrays, tags=tags)])
    data = {
        name: document.get_model_by_name(name).data for name in ("constellation1", "response", "spectrum")
    }
    assert len(data["constellation1"]["i"]) == 1380 and len(data["spectrum"]["floor"]) > 10
    assert (*data["response"]["duration"], *data["response"]["band"]) == pytest.approx((250, 8.64))
    assert document.get_model_by_name("evm_by_subcarrier").data["frequency"][0] == pytest.approx(-4.32)


def test_the_figure_of_a_cell_has_bars_for_each_user():
    with new_figure(None, 5, 3) as figure:
        figures.draw_users(axes := figure.subplots(), summary_of(subframe([row(1, False), row(1), row(2)])))
    assert [bar.get_height() for bar in axes.containers[0]] == [0.5, 0]
