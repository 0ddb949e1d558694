#!/usr/bin/env python3
"""The figures of Linsalata and Ksairi's paper, redrawn with every estimator."""

import sys
from pathlib import Path
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray
from typer import Option

from bemrx import Channel, InputError, Link, ReceivedSlot, Source
from bemrx.estimation.catalog import ESTIMATORS
from bemrx.estimation.paper.least_squares import SeparateBem, fit_phase_noise
from bemrx.estimation.paper.pilot_fit import Pilots, legendre_terms
from bemrx.estimation.truth import Truth
from bemrx.estimation.with_priors import MapBem
from bemrx.flowgraphs import options
from bemrx.flowgraphs.cli import run_script
from bemrx.studies.trials import run_sweep
from bemrx.support.figures import COLOURS, check_figure_path, new_figure
from bemrx.support.text import printable
from bemrx.sweep.counts import Counts, StoppingRule
from bemrx.sweep.csv_file import read_rows
from bemrx.sweep.curves import draw_curves
from bemrx.sweep.points import Setup, grid
from bemrx.sweep.report import describe_thresholds
from bemrx.sweep.runner import choose_pool
from bemrx.sweep.table import Key, Table

LEAST_SQUARES = ("single-bem", "separate-bem")
"""They are several times slower than the rest, and get the second rule of each pair."""
QUICK_RULES = StoppingRule(2000, 100), StoppingRule(300, 50)
FULL_RULES = StoppingRule(20_000, 200, 3000), StoppingRule(2000, 150)
PHASE_SNR_DB = 30
PHASE_TITLES = {
    "cpe": "CPE, given the channel",
    "bem": "BEM by least squares, given the channel",
    "map_bem": "map-bem, given nothing",
}


class Phases(NamedTuple):
    """In radians, shape (symbols, fft_size)."""

    true: NDArray[np.float32]
    cpe: NDArray[np.float32]
    bem: NDArray[np.float32]
    map_bem: NDArray[np.float32]


def fit_phases(received: ReceivedSlot, truth: Truth) -> Phases:
    """The paper's two get the true channel, as there: BEM is one step of Algorithm 1. Ours gets nothing."""
    pilots, frame = Pilots(received), received.frame
    terms = pilots.through(truth.response.swapaxes(0, 1))
    faded = np.einsum("mpn,np->mn", terms, legendre_terms(frame.fft_size).astype(np.float32))
    bem = fit_phase_noise(pilots, faded, SeparateBem().phase_basis(frame)).gains[:, 0]
    seen = np.flatnonzero(pilots.sent.any(axis=1))
    common = np.unwrap(np.angle(np.vecdot(truth.response[0] * pilots.sent, pilots.grid))[seen])
    cpe = np.exp(1j * np.interp(np.arange(frame.symbols), seen, common))[:, None]
    ours = MapBem().estimate(received)
    blind = np.exp(1j * (truth.phase + (np.asarray(ours.phase) - truth.phase_as_seen_by(ours))))
    return Phases(
        truth.phase, *(truth.phase + np.angle(gain / np.exp(1j * truth.phase)) for gain in (cpe, bem, blind))
    )


def simulate_phases(link: Link, frames: int, seed: int) -> list[Phases]:
    source, frame = Source(link, seed=seed), link.frame()
    channel = Channel(link, seed=seed, truth=True, independent=True, snr_db=PHASE_SNR_DB)
    phases = []
    for sequence in range(frames):
        (buffer,) = channel.process(source.subframe(sequence))
        received = ReceivedSlot(frame, frame.slot(0), buffer.arrays["samples"])
        if truth := Truth.of_slot(buffer.arrays, 0, 0, received, 1.0):
            phases.append(fit_phases(received, truth))
    return phases


def draw_phases(link: Link, path: Path, frames: int, seed: int) -> None:
    frame = link.frame()
    times_us = (frame.slot(0).symbol_starts[:, None] + np.arange(frame.fft_size)) / frame.sample_rate_hz * 1e6
    runs = {spacing: simulate_phases(link.with_ptrs(spacing), frames, seed) for spacing in (1, 2)}
    with new_figure(path, 7.2, 6.2) as figure:
        plots = figure.subplots(3, sharex=True, sharey=True)
        for plot, (method, title) in zip(plots, PHASE_TITLES.items(), strict=True):
            true = runs[1][0].true
            plot.plot(times_us.ravel(), (true - true[0, 0]).ravel(), color="0.6", lw=0.6, label="true")
            for colour, (spacing, phases) in zip(COLOURS, runs.items(), strict=False):
                mse = np.mean([(getattr(each, method) - each.true) ** 2 for each in phases])
                label = f"$d_t$ = {spacing}, MSE {mse:.4f} rad²"
                lines = plot.plot(times_us.T, (getattr(phases[0], method) - true[0, 0]).T, color=colour)
                lines[0].set_label(label)
                print(f"{method} at d_t = {spacing}: phase MSE {mse:.4f} rad²", file=sys.stderr)
            plot.set(ylabel="Phase (rad)", title=title)
            plot.legend(ncols=3)
        plots[-1].set_xlabel(f"Time (µs). {PHASE_SNR_DB} dB, 30 km/h; MSE over {frames} frames")


def paper_figures(
    out: Annotated[Path, Option(metavar="FOLDER", help="Its sweep resumes if it is there.")] = Path(
        "figures"
    ),
    quick: Annotated[bool, Option("--quick", help="Fewer points and blocks: a few minutes.")] = False,
    suffix: Annotated[str, Option("--format", metavar="png|svg|pdf")] = "png",
    seed: options.Seed = 0,
    workers: options.Cores = None,
    scheduler: options.Scheduler = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace the figures.")] = False,
) -> None:
    """Redraw the paper's phase and BLER figures."""
    try:
        out.mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(
            printable(f"Cannot make the folder {out}: {error.strerror}. Choose another.")
        ) from None
    phase_path = out / f"phase.{suffix}"
    bler_path = out / f"bler.{suffix}"
    table_path = out / "bler.csv"
    for path in (phase_path, bler_path):
        check_figure_path(path, overwrite)

    link = Link.load("paper")
    axes = {"speed_kmh": [3.0, 30.0], "snr_db": np.arange(12.0, 25.0, 2 if quick else 1).tolist()}
    keys = [Key(point, name) for point in grid(link, **axes) for name in ESTIMATORS]
    keys += [Key(point, "genie") for point in grid(link, pn_bandwidth_hz=[0.0], **axes)]
    counts: dict[Key, Counts] = {}
    for is_slow, rule in zip((False, True), QUICK_RULES if quick else FULL_RULES, strict=True):
        table = Table(table_path, Setup(link, seed), rule, resume=True)
        part = [key for key in keys if (key.estimator in LEAST_SQUARES) == is_slow]
        counts |= run_sweep(table, part, choose_pool(workers, scheduler))

    print(*describe_thresholds(counts), sep="\n", file=sys.stderr)
    rows = sorted(read_rows(table_path), key=lambda row: row["estimator"] not in LEAST_SQUARES)
    draw_curves(rows, bler_path)
    draw_phases(link, phase_path, 100 if quick else 1000, seed)
    print(printable(f"Wrote {phase_path}, {bler_path} and {table_path}."), file=sys.stderr)


if __name__ == "__main__":
    run_script(paper_figures)
