#!/usr/bin/env python3
"""Source -> Channel -> Receiver, for each point of a grid and each estimator."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from bemrx import Link
from bemrx.estimation.catalog import EstimatorOptions, idle_notes
from bemrx.flowgraphs import options
from bemrx.flowgraphs.cli import run_script
from bemrx.flowgraphs.launch import protect
from bemrx.studies.trials import run_sweep
from bemrx.support.flags import spelled
from bemrx.support.text import printable
from bemrx.sweep.advice import describe_grid, grid_notes, range_notes
from bemrx.sweep.counts import StoppingRule
from bemrx.sweep.points import Setup, grid, parse_names, parse_numbers
from bemrx.sweep.report import describe_counts
from bemrx.sweep.runner import choose_pool
from bemrx.sweep.table import Key, Table


def axis_options(
    snr: Annotated[
        str, Option(metavar="DB", help="Each of these is a list a,b or a range from:to:step.")
    ] = "20",
    speed: Annotated[str, Option(metavar="KMH")] = "30",
    pn_bandwidth: Annotated[str, Option(metavar="HZ")] = "450",
    channel: Annotated[str, Option(metavar="NAMES")] = "tdl-c",
    delay_spread: Annotated[str, Option(metavar="NS")] = "100",
    cfo: Annotated[str, Option(metavar="HZ")] = "0",
    oscillator: Annotated[str, Option(metavar="NAMES")] = "wiener",
    pn_at: Annotated[str, Option(metavar="rx,tx,both")] = "rx",
    ptrs_time_density: Annotated[
        str | None, Option(metavar="N", help="The link's by default; 0: none.")
    ] = None,
    ptrs_frequency_density: Annotated[str | None, Option(metavar="N")] = None,
    antennas: Annotated[str, Option(metavar="N", help="Receive antennas, 1 to 4.")] = "1",
    correlation: Annotated[str, Option(metavar="low,medium,medium-a,high")] = "low",
    rx_oscillators: Annotated[str, Option(metavar="shared,separate")] = "shared",
) -> dict[str, list[Any]]:
    return {
        "snr_db": _numbers("--snr", snr),
        "speed_kmh": _numbers("--speed", speed),
        "pn_bandwidth_hz": _numbers("--pn-bandwidth", pn_bandwidth),
        "channel": parse_names("--channel", channel.lower()),
        "delay_spread_ns": _numbers("--delay-spread", delay_spread),
        "cfo_hz": _numbers("--cfo", cfo),
        "oscillator": parse_names("--oscillator", oscillator),
        "pn_at": parse_names("--pn-at", pn_at),
        "ptrs_time_density": _numbers("--ptrs-time-density", ptrs_time_density),
        "ptrs_frequency_density": _numbers("--ptrs-frequency-density", ptrs_frequency_density),
        "antennas": _numbers("--antennas", antennas),
        "correlation": parse_names("--correlation", correlation),
        "rx_oscillators": parse_names("--rx-oscillators", rx_oscillators),
    }


def _numbers(option: str, text: str | None) -> list[float]:
    if text is None:
        return []
    numbers = parse_numbers(option, text)
    _show_notes(range_notes(option, text))
    return numbers


def _show_notes(notes: list[str]) -> None:
    for note in notes:
        print(printable(f"Note: {spelled(note)}"), file=sys.stderr)


@options.with_groups(axes=axis_options, tuning=options.estimator_options)
def sweep(
    *,
    out: Annotated[Path, Option(metavar="RESULTS.csv", help="If it holds this sweep, the sweep resumes.")],
    link_name: options.LinkName = "paper",
    estimator: Annotated[str, Option(metavar="A,B", help="All see the same signal.")] = "turbo-bem",
    max_blocks: Annotated[int, Option(metavar="N", help="Stop a row at this many blocks,")] = 10_000,
    min_errors: Annotated[int, Option(metavar="N", help="or at this many errors,")] = 100,
    min_blocks: Annotated[int, Option(metavar="N", help="but not before this many blocks.")] = 0,
    seed: options.Seed = 0,
    rate: options.SimulatedRate = None,
    workers: options.Cores = None,
    scheduler: options.Scheduler = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Start afresh instead of resuming.")] = False,
    axes: dict[str, list[Any]],
    tuning: EstimatorOptions,
) -> None:
    """Measure the block error rate over a grid of settings, on every core."""
    pool = choose_pool(workers, scheduler)
    link, names = Link.load(link_name), parse_names("--estimator", estimator)
    protect([out], True, [link_name, *axes["oscillator"], *(name.rpartition(":")[0] for name in names)])
    points = grid(link, **axes)
    keys = [Key(point, name) for point in points for name in names]
    rule = StoppingRule(max_blocks, min_errors, min_blocks)
    table = Table(out, Setup(link, seed, rate, tuning), rule, resume=not overwrite)
    print(printable(describe_grid(link, points)), file=sys.stderr)
    _show_notes(grid_notes(link, points) + idle_notes(names, tuning))
    try:
        counts = run_sweep(table, keys, pool)
    except KeyboardInterrupt:
        print(printable(f"Interrupted. The same command goes on from what {out} holds."), file=sys.stderr)
        raise
    print(*describe_counts(counts), sep="\n", file=sys.stderr)
    print(printable(f"Wrote {out}. Draw it with: bemrx plot {out}"), file=sys.stderr)


if __name__ == "__main__":
    run_script(sweep)
