"""Draws the SNR that the paper's link needs against speed.

    python speed_figure.py OUT.png SEED BLOCKS [WORKERS]

It keeps its sweeps in speed-figure.csv, in the working folder, and goes on from them.
"""

import math
import sys
from functools import cache
from pathlib import Path

from bemrx import Link, Receiver, flowgraphs, sweep_bler  # noqa: F401 (one BLAS thread, as in the commands)
from bemrx.support.figures import COLOURS, new_figure

SPEEDS_KMH = (3, 30, 120, 200, 300, 400, 500, 600)
TARGET_BLER, STEP_DB, HIGHEST_DB = 0.1, 0.5, 30.0
CURVES = {
    "cpe": ("cpe", 450, COLOURS[0]),
    "turbo-bem": ("turbo-bem", 450, COLOURS[1]),
    "the bound: true channel, no phase noise": ("genie", 0, COLOURS[5]),
}


def needed_snr_db(
    estimator: str, bandwidth_hz: float, speed_kmh: float, guess_db: float, **run: int
) -> float:
    """Between the two steps of SNR around the target. NaN where the highest SNR does not reach it."""

    @cache
    def bler(snr_db: float) -> float:
        table = sweep_bler(
            Link.load("paper"), estimator, snr_db=snr_db, speed_kmh=speed_kmh, pn_bandwidth_hz=bandwidth_hz,
            out="speed-figure.csv", min_errors=run["max_blocks"] // 4, **run,
        )  # fmt: skip
        return max(float(table["bler"][0]), 0.5 / run["max_blocks"])

    low = high = round(guess_db / STEP_DB) * STEP_DB
    stride = STEP_DB
    while bler(low) <= TARGET_BLER:
        low, high, stride = low - stride, low, 2 * stride
    while bler(high) > TARGET_BLER:
        if high >= HIGHEST_DB:
            return math.nan
        low, high, stride = high, min(high + stride, HIGHEST_DB), 2 * stride
    while high - low > STEP_DB:
        middle = low + (high - low) // (2 * STEP_DB) * STEP_DB
        low, high = (middle, high) if bler(middle) > TARGET_BLER else (low, middle)
    return low + STEP_DB * math.log(bler(low) / TARGET_BLER) / math.log(bler(low) / bler(high))


def main(out: Path, **run: int) -> None:
    Receiver(Link.load("paper")).start()  # or the workers of each sweep would load the kernels anew
    with new_figure(out, 6.0, 3.4) as figure:
        plot = figure.subplots()
        for label, (estimator, bandwidth_hz, colour) in CURVES.items():
            needed = [18.0 if estimator == "cpe" else 16.0]
            for speed in SPEEDS_KMH:
                is_over = math.isnan(needed[-1])
                needed.append(
                    math.nan if is_over else needed_snr_db(estimator, bandwidth_hz, speed, needed[-1], **run)
                )
                print(f"{estimator} at {speed} km/h: {needed[-1]:.2f} dB", flush=True)
            plot.plot(SPEEDS_KMH, needed[1:], "o-", color=colour, label=label)
            reached = [
                (speed, snr) for speed, snr in zip(SPEEDS_KMH, needed[1:], strict=True) if not math.isnan(snr)
            ]
            if 0 < len(reached) < len(SPEEDS_KMH):
                note = f"  no SNR is enough at {SPEEDS_KMH[len(reached)]} km/h"
                plot.annotate(note, reached[-1], color=colour, va="center")
        plot.set(xlabel="Speed (km/h) at 30 GHz", ylabel=f"SNR for BLER {TARGET_BLER} (dB)")
        plot.set_title("The paper's link: 64QAM, TDL-C 100 ns, an oscillator with B = 450 Hz")
        plot.legend()


if __name__ == "__main__":
    names = "seed", "max_blocks", "workers"
    main(Path(sys.argv[1]), **dict(zip(names, map(int, sys.argv[2:]), strict=False)))
