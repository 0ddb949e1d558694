"""What it costs to find a cell and its grants, measured on the simulated cell and on noise."""

import math
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np

from bemrx import (
    Block,
    Buffer,
    Channel,
    ControlDecoder,
    Flowgraph,
    HarqCombiner,
    IqSource,
    Link,
    NoSignalError,
    Receiver,
    Sink,
    Source,
    Synchronizer,
)
from bemrx.cell import Scheduler
from bemrx.cell_audit import INVENTED, MISSED, WRONG, CellAudit
from bemrx.monitor import Summary
from bemrx.streams import Subframe

from .measure import Row

_CELL = "cell-120khz-32prb"
_SNRS_DB, _SOAK_SNR_DB = (14, 16), 15
"""Around a BLER of 0.1."""
_NOISES = ((23.04e6, 1842.5e6), (23.04e6, None), (61.44e6, 28e9), (122.88e6, 3.5e9), (122.88e6, None))


def blind_cost(seconds: float) -> Iterator[Row]:
    """The BLER of first transmissions for the same samples, told each grant and told nothing."""
    curves: dict[str, list[float]] = {"told": [], "blind": []}
    for snr_db in _SNRS_DB:
        runs = {name: _run(snr_db, seconds, name == "blind") for name in curves}
        blind, firsts = runs["blind"], 2 * 8 * round(1e3 * seconds)
        for name, run in runs.items():  # a slot that the Synchronizer lost is an error too
            good = sum((u.blocks - u.retransmissions) * (1 - (u.first_bler or 0)) for u in run.users)
            curves[name].append(1 - good / firsts)
        yield {"snr_db": snr_db, **{name: curve[-1] for name, curve in curves.items()}, **_faults(blind)}
    told_db, blind_db = (_crossing(curve) for curve in curves.values())
    yield {"snr_db": told_db, "told": 0.1, "cost_db": blind_db - told_db}


def nothing_invented(seconds: float) -> Iterator[Row]:
    """The ControlDecoder's grants against those sent. Rows come from grants alone, so no Receiver runs."""
    link, graph = Link.load(_CELL), Flowgraph()
    graph.connect(*_air(link, _SOAK_SNR_DB, seconds), Synchronizer(link), ControlDecoder(), _Grants(link))
    yield graph.run(inline=True)


class _Grants(Block):
    def __init__(self, link: Link) -> None:
        self._scheduler, self._length = Scheduler(link, 0), link.frame().subframe_samples / 8
        self._users: set[int] = set()
        self._true = self._invented = self._slots = 0

    def process(self, buffer: Buffer) -> Iterable[Buffer]:
        subframe = Subframe.of(buffer)
        self._slots += 0 if subframe.repeat else len(subframe.slot_samples or ())
        for slot, grants in groupby(subframe.grants or (), lambda grant: grant.slot):
            index = round(subframe.first_sample / self._length) + slot - subframe.slot
            sent = {(each.grant.rnti, each.grant.prbs) for each in self._scheduler.transmissions(index)}
            for grant in grants:
                is_true = (grant.rnti, grant.prbs) in sent
                self._true += is_true
                self._invented += not is_true
                if not grant.broadcast:
                    self._users.add(grant.rnti)
        return ()

    def result(self) -> Row:
        return {
            "slots": self._slots,
            "users": len(self._users),
            "grants": self._true,
            "invented": self._invented,
        }


def noise_search(seconds: float) -> Iterator[Row]:
    """In CPU time, through the whole Synchronizer."""
    noise = np.random.default_rng(0).standard_normal(2**23, np.float32).view(np.complex64)
    for rate_hz, centre_hz in _NOISES:
        synchronizer, count = Synchronizer(frequency_hz=centre_hz), 0
        buffers = list(IqSource(noise, rate_hz=rate_hz).generate())
        synchronizer.start()
        began = time.process_time()
        while count < seconds * rate_hz:
            buffer = buffers[count // len(buffers[0].arrays["samples"]) % (len(buffers) - 1)]
            list(synchronizer.process(replace(buffer, first_sample=count)))
            count += len(buffer.arrays["samples"])
        with suppress(NoSignalError):
            list(synchronizer.finish())
        speed = count / rate_hz / (time.process_time() - began)
        yield {"rate_msps": rate_hz / 1e6, "centre_mhz": centre_hz and centre_hz / 1e6, "real_time": speed}


def _air(link: Link, snr_db: float, seconds: float) -> tuple[Source, Channel]:
    return Source(link, round(1e3 * seconds)), Channel(link, snr_db=snr_db, speed_kmh=30, pn_bandwidth_hz=450)


def _run(snr_db: float, seconds: float, blind: bool) -> Summary:
    link, graph = Link.load(_CELL), Flowgraph()
    finders = (Synchronizer(frequency_hz=link.frequency_hz), ControlDecoder()) if blind else ()
    air = _air(link, snr_db, seconds)
    graph.connect(*air, *finders, Receiver(), HarqCombiner(), CellAudit(link), Sink(quiet=True))
    summary: Summary = graph.run(inline=True)
    return summary


def _faults(summary: Summary) -> Row:
    counts = {"missed": MISSED, "invented": INVENTED, "wrong": WRONG}
    found = {"users": summary.user_count, "lost_slots": summary.sync.get("lost_slots", 0)}
    return {**found, **{name: summary.counts.get(key, 0) for name, key in counts.items()}}


def _crossing(blers: list[float]) -> float:
    """The SNR at a BLER of 0.1."""
    for (low_db, above), (high_db, below) in pairwise(zip(_SNRS_DB, blers, strict=True)):
        if above >= 0.1 > below > 0:
            return low_db + (high_db - low_db) * math.log(above / 0.1) / math.log(above / below)
    return math.nan
