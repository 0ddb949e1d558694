"""The LDPC decoder, in alternation with srsRAN's own benchmark, with the same instructions on both sides."""

import re
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import geometric_mean, median

import numpy as np

from bemrx import InputError
from bemrx.nr.ldpc import PUNCTURED_COLUMNS, ldpc_code
from bemrx.nr.ldpc_decoder import LdpcDecoder, graph_of

from .measure import Row, alone, find_program

_LIFTING, _ITERATIONS, _REPETITIONS, _ROUNDS = 384, 6, 200, 5
_CASES = {(1, 24): "11/12", (1, 66): "1/3", (2, 12): "5/6", (2, 50): "1/5"}
"""The rate, by base graph and columns sent."""
_FEATURES = {"avx512": None, "avx2": "-avx512f"}
"""srsRAN's name for each set of instructions, and what Numba must do without."""


def ldpc(srsran: Path | None) -> Iterator[Row]:
    """Medians, in Mbit/s of information bits."""
    program = srsran and find_program(srsran, "ldpc_decoder_benchmark")
    flags = Path("/proc/cpuinfo").read_text()
    for instructions in [name for name in _FEATURES if f" {name}" in flags] or ["neon"]:
        ours, theirs, rows = [], [], []
        for _ in range(_ROUNDS):
            ours.append(alone(_our_speeds, features=_FEATURES.get(instructions)))
            theirs += [_their_speeds(program, instructions)] if program else []
        for case, rate in _CASES.items():
            row: Row = {"instructions": instructions, "base_graph": case[0], "rate": rate}
            row["bemrx_mbps"] = median(each[case] for each in ours)
            if theirs:
                row["srsran_mbps"] = median(each[case] for each in theirs)
                row["ratio"] = row["bemrx_mbps"] / row["srsran_mbps"]
            rows.append(row)
        yield from rows
        if theirs:
            yield {
                "instructions": instructions,
                "rate": "all",
                "ratio": geometric_mean(r["ratio"] for r in rows),
            }


def _our_speeds() -> dict[tuple[int, int], float]:
    return {case: _our_speed(*case) for case in _CASES}


def _our_speed(base_graph: int, columns: int) -> float:
    """From int8 soft bits in the codeword's order to packed bytes, as srsRAN times it."""
    code, rng = ldpc_code(base_graph, _LIFTING), np.random.default_rng(0)
    decoder = LdpcDecoder()
    decoder.is_sent[: columns + PUNCTURED_COLUMNS] = True
    decoder.choose(graph_of(code))
    sent = rng.integers(0, 2, code.information_columns * _LIFTING, np.uint8)
    soft = 10 - 20 * code.encode(sent, columns + PUNCTURED_COLUMNS - code.information_columns).view(np.int8)
    soft[: PUNCTURED_COLUMNS * _LIFTING] = 0
    decided, times = np.zeros(len(sent) // 8, np.uint8), []
    for _ in range(_REPETITIONS):
        began = time.perf_counter()
        decoder.word[: len(soft)] = soft
        decoder.begin(0)
        for _ in range(_ITERATIONS):
            decoder.iterate(0)
        decoder.decide(0, decided)
        times.append(time.perf_counter() - began)
    if not np.array_equal(decided, np.packbits(sent)):
        raise RuntimeError("the decoder that was timed did not return the message")
    return len(sent) / median(times) / 1e6


def _their_speeds(program: Path, instructions: str) -> dict[tuple[int, int], float]:
    options = f"-T {instructions} -L {_LIFTING} -I {_ITERATIONS} -R {_REPETITIONS}".split()
    output = subprocess.run([program, *options], capture_output=True, text=True, check=False).stdout
    lines = re.findall(r"BG=(\d).*?cb_len=(\d+).*?\|\s*([\d.]+)", output)
    speeds = {(int(graph), int(length) // _LIFTING): float(speed) for graph, length, speed in lines}
    if speeds.keys() != _CASES.keys():
        raise InputError(
            f"{program} did not print the four rates of its {instructions} decoder. Does it run here?"
        )
    return speeds
