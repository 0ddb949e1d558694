"""The LDPC decoder, in alternation with srsRAN's own benchmark of its AVX2 one."""

import re
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import numpy as np

from bemrx import InputError
from bemrx.kernels.bytes import aligned_bytes
from bemrx.nr.ldpc import PUNCTURED_COLUMNS, ldpc_code
from bemrx.nr.ldpc_decoder import decide, iterate, plan_layers, renew_inputs

from .measure import Row

_LIFTING, _ITERATIONS, _REPETITIONS, _ROUNDS = 384, 6, 200, 5
_CASES = {(1, 24): "11/12", (1, 66): "1/3", (2, 12): "5/6", (2, 50): "1/5"}
"""The rate, by base graph and columns sent."""
_PROGRAM = "ldpc_decoder_benchmark"


def find_srsran(path: Path) -> Path:
    """The program itself, or a folder that holds it."""
    for candidate in (path, *path.rglob(_PROGRAM)):
        if candidate.is_file():
            return candidate.resolve()
    raise InputError(f"There is no {_PROGRAM} at {path}. Build that target of srsRAN Project first.")


def ldpc(srsran: Path | None) -> Iterator[Row]:
    """Medians, in Mbit/s of information bits."""
    ours, theirs = [], []
    for _ in range(_ROUNDS):
        ours.append({case: _our_speed(*case) for case in _CASES})
        theirs += [_their_speeds(srsran)] if srsran else []
    for case, rate in _CASES.items():
        row: Row = {"base_graph": case[0], "rate": rate, "bemrx_mbps": median(each[case] for each in ours)}
        if theirs:
            row["srsran_mbps"] = median(each[case] for each in theirs)
            row["ratio"] = row["bemrx_mbps"] / row["srsran_mbps"]
        yield row


def _our_speed(base_graph: int, columns: int) -> float:
    """From int8 soft bits in the codeword's order to packed bytes, as srsRAN times it."""
    code, rng = ldpc_code(base_graph, _LIFTING), np.random.default_rng(0)
    layers = plan_layers(code, range(columns + PUNCTURED_COLUMNS - code.information_columns))
    sent = rng.integers(0, 2, code.information_columns * _LIFTING, np.uint8)
    soft = 10 - 20 * code.encode(sent).view(np.int8)
    soft[: PUNCTURED_COLUMNS * _LIFTING] = 0
    order, decided, times = layers.stored_order.ravel(), np.zeros(len(sent) // 8, np.uint8), []
    (beliefs,), (messages,) = layers.allocate(1)
    inputs, old_inputs = aligned_bytes(2, len(order))
    for _ in range(_REPETITIONS):
        began = time.perf_counter()
        for memory in (beliefs, messages, old_inputs):
            memory.fill(0)
        soft.take(order, out=inputs, mode="clip")
        renew_inputs(layers, inputs, old_inputs, beliefs)
        for _ in range(_ITERATIONS):
            iterate(layers, beliefs, messages)
        decide(layers, beliefs, decided)
        times.append(time.perf_counter() - began)
    if not np.array_equal(decided, np.packbits(sent)):
        raise RuntimeError("the decoder that was timed did not return the message")
    return len(sent) / median(times) / 1e6


def _their_speeds(program: Path) -> dict[tuple[int, int], float]:
    options = f"-T avx2 -L {_LIFTING} -I {_ITERATIONS} -R {_REPETITIONS}".split()
    output = subprocess.run([program, *options], capture_output=True, text=True, check=False).stdout
    lines = re.findall(r"BG=(\d).*?cb_len=(\d+).*?\|\s*([\d.]+)", output)
    speeds = {(int(graph), int(length) // _LIFTING): float(speed) for graph, length, speed in lines}
    if speeds.keys() != _CASES.keys():
        raise InputError(f"{program} did not print the four rates of srsRAN's {_PROGRAM}. Does it run here?")
    return speeds
