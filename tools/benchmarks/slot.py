"""A whole slot of 273 PRBs and 256QAM, in alternation with srsRAN's benchmark of its PUSCH processor.

That one starts from the grid, and gives each code block two iterations. Ours is timed on a real slot, at an
SNR where no code block passes with fewer.
"""

import re
import subprocess
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median

from bemrx import Channel, InputError, Link, Source, make_estimator
from bemrx.decoding.slot_decoder import SlotDecoder
from bemrx.nr.transport_decoder import decoder_for

from .measure import Row, find_program

_SNR_DB, _ROUNDS, _REPETITIONS = 28.5, 7, 200
_PROFILE = "scs30_100MHz_256qam_rvall_1port_1layer"


def slot(srsran: Path | None) -> Iterator[Row]:
    """Medians, in microseconds on one core."""
    program = srsran and find_program(srsran, "pusch_processor_benchmark")
    link = Link.load("nr-30khz-273prb").changed(mcs=27, mcs_table=2, symbols=[2, 11], ptrs=None)
    frame, channel = (
        link.frame(),
        Channel(link, snr_db=_SNR_DB, profile="awgn", pn_bandwidth_hz=0, independent=True),
    )
    (received,) = channel.process(Source(link).subframe(0))
    samples, sent = received.arrays["samples"], received.arrays["truth.payloads"][0].tobytes()
    decoder, allocations = SlotDecoder(frame, make_estimator("turbo-bem")), frame.slot(0).allocations

    def decode() -> None:
        if decoder.decode(samples, 0, allocations)[0].payload != sent:
            raise RuntimeError("the receiver that was timed did not return the block")

    def transform() -> None:
        decoder.detector.grid.load(samples, 0, allocations)
        decoder.detector.grid.demodulate(False)

    decode()
    _check_two_iterations(decoder)
    whole, first, theirs = [], [], []
    for _ in range(_ROUNDS):
        whole.append(_median_us(decode))
        first.append(_median_us(transform))
        theirs += [_their_time_us(program)] if program else []
    row: Row = {"bemrx_us": median(whole), "from_the_grid_us": median(whole) - median(first)}
    if theirs:
        row |= {"srsran_us": median(theirs), "ratio": median(theirs) / row["from_the_grid_us"]}
    yield row


def _check_two_iterations(slot_decoder: SlotDecoder) -> None:
    (allocation,) = slot_decoder.allocations
    decoder = decoder_for(allocation.code)
    decoder.choose(allocation.code, allocation.scrambling_seed)
    slot_decoder.detector.bits.to_planes(0, allocation.layout.runs, decoder.planes)
    decoder.decode(iterations=1)
    if decoder.passed_blocks:
        raise RuntimeError("a code block passed with one iteration, which flatters the comparison")


def _median_us(step: Callable[[], None]) -> float:
    times = []
    for _ in range(_REPETITIONS):
        began = time.perf_counter()
        step()
        times.append(time.perf_counter() - began)
    return 1e6 * median(times)


def _their_time_us(program: Path) -> float:
    options = f"-m latency -P {_PROFILE} -T 1 -B 20 -R 10".split()
    output = subprocess.run([program, *options], capture_output=True, text=True, check=False).stdout
    if not (found := re.search(r"rv=0.*?\|\s*([\d.]+)", output)):
        raise InputError(f"{program} did not print the latency of redundancy version 0. Does it run here?")
    return float(found[1])
