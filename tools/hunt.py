"""Looks for error floors: random links and channels at high SNR, with turbo-bem beside the bound.

    python hunt.py SEED FIRST_CASE END_CASE

It prints each case in which the bound decodes blocks that turbo-bem loses.
"""

import math
import random
import sys
from typing import Any

from bemrx import Channel, InputError, Link, Receiver, Source, flowgraphs  # noqa: F401 (one BLAS thread)

LEAST_BLOCKS, MARGIN_DB = 8, 16.0
"""The SNR lies that far above Shannon's limit for the link's rate."""
CARRIERS_HZ = {15: 1.8e9, 30: 3.5e9, 60: 28e9, 120: 28e9}


def draw_link(rng: random.Random) -> dict[str, Any]:
    spacing = rng.choice(list(CARRIERS_HZ))
    keys: dict[str, Any] = {
        "scs_khz": spacing,
        "prbs": rng.choice([2, 4, 8, 12, 24, 32]),
        "frequency_hz": CARRIERS_HZ[spacing],
        "mcs": rng.randrange(28),
        "mcs_table": rng.choice([1, 1, 2]),
        "layers": rng.choice([1, 1, 1, 2]),
        "symbol_count": rng.choice([14, 14, 14, 12]),
        "dmrs": {
            "symbols": rng.choice([[2], [2, 11], [2, 7, 11], [2, 5, 8, 11], [3, 9]]),
            "type": rng.choice([1, 1, 2]),
            "cdm_groups_without_data": rng.choice([1, 2, 2]),
        },
    }
    if spacing > 30:
        keys["ptrs"] = {"time_density": rng.choice([1, 1, 2]), "frequency_density": rng.choice([2, 4])}
    return keys


def draw_channel(rng: random.Random, link: Link) -> dict[str, Any]:
    """The Doppler shift reaches 0.6 cycles between DM-RS symbols, or 0.15 a slot with only one."""
    frame = link.frame()
    symbols = link.frame().usual.layout.stretches[0].dmrs_symbols
    cycles_a_symbol = 0.6 / (symbols[1] - symbols[0]) if len(symbols) > 1 else 0.15 / 14
    doppler_hz = rng.choice([0, 0.03, 0.2, 0.5, 1]) * cycles_a_symbol * 14 / frame.slot_duration_s
    return {
        "snr_db": round(10 * math.log10(frame.transport.shannon_snr) + MARGIN_DB + 3 * (link.layers - 1), 1),
        "profile": rng.choice(["tdl-a", "tdl-b", "tdl-c", "tdl-d", "two-rays", "hst"]),
        "delay_spread_ns": round(rng.choice([0.02, 0.06, 0.15]) * 1e9 * frame.prefix / frame.sample_rate_hz),
        "speed_kmh": min(round(doppler_hz / link.frequency_hz * 1.08e9), 2000),
        "pn_bandwidth_hz": rng.choice([0, 100, 450]) if link.ptrs_density[0] else rng.choice([0, 0, 1]),
        "antennas": max(link.layers, rng.choice([1, 1, 2])),
    }


def passed(link: Link, estimator: str, seed: int, settings: dict[str, Any]) -> list[bool]:
    source, receiver = Source(link, seed=seed), Receiver(link, estimator)
    channel = Channel(link, seed=seed, independent=True, truth=estimator == "genie", **settings)
    return [
        row["ok"]
        for sequence in range(math.ceil(LEAST_BLOCKS / link.frame().slots_per_subframe))
        for buffer in channel.process(source.subframe(sequence))
        for results in receiver.process(buffer)
        for row in results.tags["blocks"]
    ]


def main(seed: int, first: int, end: int) -> None:
    cases = blocks = lost = 0
    for case in range(first, end):
        rng = random.Random(f"{seed} {case}")
        keys = draw_link(rng)
        try:
            link = Link.of(rnti=1, n_id=1, **keys)
        except InputError:
            continue
        settings = draw_channel(rng, link)
        ours = passed(link, "turbo-bem", case, settings)
        bound = ours if all(ours) else passed(link, "genie", case, settings | {"pn_bandwidth_hz": 0})
        missed = sum(best and not ok for best, ok in zip(bound, ours, strict=True))
        cases, blocks, lost = cases + 1, blocks + len(ours), lost + missed
        if missed:
            print(f"case {case}: {missed} of {sum(bound)} lost", keys, settings, flush=True)
    print(f"{cases} cases, {blocks} blocks, {lost} lost that the bound decodes")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
