import json
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from bemrx import Channel, InputError, Link, Receiver, Sink, Source
from bemrx.array_sink import ArraySink
from bemrx.estimation.catalog import EstimatorOptions, make_estimator
from bemrx.impairments.spectra import find_spectrum
from tests.support import NR, PAPER, through

CLEAN = {"profile": "awgn", "snr_db": 30, "pn_bandwidth_hz": 0}
FLAT = "10,-80\n1e5,-80\n1e7,-120\n"


def run(block, buffers):
    block.start()
    try:
        return through(block, buffers)
    finally:
        block.close()


@cache
def signal(subframes, link=NR, **settings):
    return run(Channel(link, seed=2, **CLEAN | settings), Source(link, subframes, seed=2).generate())


def result_of(buffers, receiver=None, sink=None):
    run(sink := sink or Sink(quiet=True), run(receiver or Receiver(NR), buffers))
    return sink.result()


@pytest.mark.parametrize("oscillator", ["flat.csv", "wiener", "set-a"])
def test_the_measured_spectrum_is_the_oscillators_and_can_be_simulated_again(oscillator):
    Path("flat.csv").write_text(FLAT)
    buffers = signal(30, oscillator=oscillator, pn_bandwidth_hz=450)
    result_of(buffers, Receiver(NR, phase_noise=True), Sink(phase_noise="out.csv", quiet=True))
    table = np.genfromtxt("out.csv", delimiter=",", names=True)
    offsets_hz = table["offset_hz"]
    is_wiener = oscillator == "wiener"
    true = (
        10 * np.log10(450 / np.pi / offsets_hz**2)
        if is_wiener
        else find_spectrum(oscillator, 30e9)(offsets_hz)
    )
    clear = true > table["floor_dbc_hz"] + 6
    assert clear[offsets_hz < 220e3].all() and not table["hidden"][clear].any()
    assert abs(table["dbc_hz"] - true)[clear].max() < 1.5
    assert find_spectrum("out.csv", 30e9)(offsets_hz[clear]) == pytest.approx(
        table["dbc_hz"][clear], abs=0.01
    )


@pytest.mark.parametrize("settings", [{}, {"profile": "tdl-c", "speed_kmh": 120}])
def test_with_no_phase_noise_there_is_only_a_floor_whatever_is_assumed(settings):
    estimator = make_estimator("turbo-bem", EstimatorOptions(pn_bandwidth_hz=450))
    summary = result_of(signal(15, **settings), Receiver(NR, estimator, phase_noise=True))
    assert all(summary.phase_noise.hidden) and "Assumed     B 450 Hz" in str(summary)


def test_a_spectrum_that_was_not_measured_is_not_written():
    summary = result_of(signal(15)[:1], sink=Sink(phase_noise="out.csv", quiet=True))
    assert not Path("out.csv").exists() and "phase_noise=True" in summary.notes[0]


@pytest.mark.parametrize("link", [NR, NR.changed(rnti=3)], ids=["decoded", "no CRC passes"])
def test_evm_in_noise_alone_is_that_of_the_snr(link):
    summary = result_of(signal(15)[:3], Receiver(link))
    assert summary.bler == (link is not NR) and not summary.evm_is_lower_bound
    assert 3.05 < summary.evm_percent < 3.4 and len(summary.evm.by_subcarrier) == 144
    assert [index for index, evm in enumerate(summary.evm.by_symbol) if evm is None] == [2, 5, 8, 11]


@pytest.mark.parametrize("snr_db", [5, 20, 35])
def test_the_snr_is_the_true_one(snr_db):
    assert result_of(signal(3, snr_db=snr_db)).snr_db == pytest.approx(snr_db, abs=0.3)


def test_neither_the_workers_nor_a_viewer_change_the_figures():
    buffers, receivers, results = (
        signal(60, PAPER, pn_bandwidth_hz=450),
        [Receiver(PAPER), Receiver(PAPER)],
        [],
    )
    for buffer in buffers:
        results += (receiver := receivers[buffer.sequence % 2]).process(buffer)
        assert receiver.snapshot()[1]["sum.evm_symbols"][1].sum() == 2520
    run(sink := Sink(quiet=True), results)
    shared, alone = sink.result(), result_of(buffers, Receiver(PAPER))
    assert 25 < sum("measured" in result.tags for result in results) < 45
    assert (shared.evm, shared.snr_db, shared.pn_bandwidth_hz) == (
        alone.evm,
        alone.snr_db,
        alone.pn_bandwidth_hz,
    )


def test_the_kept_arrays_are_the_symbols_the_phase_and_the_channel():
    buffers = signal(2, PAPER, pn_bandwidth_hz=450, truth=True)
    kept = result_of(buffers, Receiver(PAPER, arrays=True), ArraySink(quiet=True))
    frame, payload = PAPER.frame(), buffers[0].arrays["truth.payloads"][0].tobytes()
    sent = frame.slot(0).allocations[0].fill(payload)[0][frame.kinds == 1]
    at = frame.symbol_starts(0)[:, None] - frame.window_advance + np.arange(frame.fft_size)
    together = np.exp(1j * kept.phase[0]) * kept.channel[0].mean(axis=1, keepdims=True)
    assert kept.blocks[0]["payload"] == payload and np.std(kept.symbols[0] - sent) < 0.1
    assert np.mean(abs(together - np.exp(1j * buffers[0].arrays["truth.phase"][at])) ** 2) < 0.01
    figures = kept.plot_constellation(), kept.plot_phase_noise(), kept.plot_evm(), kept.plot_bler()
    assert all(figure.axes[0].has_data() for figure in figures) and repr(kept) == repr(kept.summary)


def test_two_layers_keep_their_axes_and_show_their_figures():
    link = NR.changed(layers=2, mcs=10)
    buffers = signal(1, link, antennas=2, profile="tdl-c")
    kept = result_of(buffers, Receiver(link, arrays=True), ArraySink(quiet=True))
    assert (kept.symbols.shape, kept.channel.shape) == ((4, 2, 1380), (4, 2, 2, 14, 144))
    assert (
        all(label in str(kept) for label in ("Antenna 1", "Layers"))
        and len(kept.plot_constellation().axes) == 2
    )


def test_an_array_sink_is_bounded_and_says_what_it_needs():
    kept = result_of(signal(15)[:2], Receiver(NR, arrays=True), ArraySink(most_bytes=1e5, quiet=True))
    assert (len(kept.blocks), kept.summary.blocks) == (3, 8) and "first 3 blocks" in kept.summary.notes[0]
    with pytest.raises(InputError, match="arrays=True"):
        result_of(signal(15)[:1], sink=ArraySink(quiet=True))
    assert result_of([], sink=ArraySink(quiet=True)).plot_constellation().axes


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("gains", [(0, 0), (1, 0), (1, 1e-3)])
def test_a_dead_antenna_shows_and_spoils_no_figure(gains):
    (buffer,) = signal(1, antennas=2, pn_bandwidth_hz=450)
    samples = buffer.arrays["samples"] * np.array(gains, np.float32)[:, None]
    summary = result_of([replace(buffer, arrays={"samples": samples})], Receiver(NR, phase_noise=True))
    json.dumps(summary.to_dict(), allow_nan=False)
    if gains[0]:
        assert summary.antennas[1].level_dbfs < summary.antennas[0].level_dbfs - 59
        assert summary.evm_percent < 9 and 6 < summary.phase_noise.rms_phase_deg[-1] < 16


@pytest.mark.parametrize("estimator", ["turbo-bem", "single-bem"])
def test_each_grant_of_a_cell_is_measured_on_its_own_subcarriers(estimator):
    buffers = signal(2, Link.load("cell-120khz-32prb"))
    kept = result_of(buffers, Receiver(None, estimator, arrays=True), ArraySink(quiet=True))
    assert all(row["ok"] for row in kept.blocks if row["new"]) and len(kept.symbols) == len(kept.blocks) > 20
    assert [channel.shape[1] for channel in kept.channel] == [
        12 * np.diff(row["prbs"]).sum() for row in kept.blocks
    ]
    assert 3 < kept.summary.evm_percent < 6 and all(kept.summary.phase_noise.hidden)
