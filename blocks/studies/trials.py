"""A sweep: Source, Channel and Receiver called directly, on one independent subframe after another."""

import pickle
import threading
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import lru_cache
from typing import Any

from ..channel import Channel
from ..estimation.catalog import EstimatorOptions, make_estimator
from ..link import Link
from ..receiver import Receiver
from ..runtime import Buffer
from ..runtime.stage import name_error
from ..source import Source
from ..streams import Results, Subframe
from ..sweep.counts import SCORED_BLOCKS, Counts, Outcome
from ..sweep.points import OwnEstimator, Point, Setup
from ..sweep.pools import Pool
from ..sweep.runner import fill_table
from ..sweep.schedule import Batch, Outcomes
from ..sweep.table import Key, Table
from ..synchronizer import Synchronizer


def run_sweep(table: Table, keys: Sequence[Key], pool: AbstractContextManager[Pool]) -> dict[Key, Counts]:
    """Fill those rows of the table, going on from what they hold."""
    setup = table.setup
    for point in {key.point for key in keys}:  # refuse what is wrong before any work
        link = setup.link_at(point)
        Channel(link, seed=setup.seed, **point.impairments)
        link.frame(setup.rate_hz)
    for name in {key.estimator for key in keys if not setup.own(key.estimator)}:
        make_estimator(name, setup.tuning)
    return fill_table(table, keys, pool, run_batch)


def run_batch(batch: Batch) -> Outcomes:
    try:
        return _run_batch(*batch)
    except Exception as error:
        raise name_error("A worker of the sweep", error) from None


def _run_batch(setup: Setup, point: Point, estimators: Sequence[str], blocks: range) -> Outcomes:
    link, is_scored = setup.link_at(point), blocks.start < SCORED_BLOCKS
    frame, source = link.frame(setup.rate_hz), Source(link, seed=setup.seed, rate_hz=setup.rate_hz)
    truth = is_scored or "genie" in estimators
    channel = Channel(link, seed=setup.seed, truth=truth, independent=True, **point.impairments)
    wanted: dict[int, list[int]] = {}
    for period, index in (divmod(block, len(frame.active_slots)) for block in blocks):
        slot = frame.active_slots[index]
        sequence = (period * frame.slots_per_period + slot) // frame.slots_per_subframe
        wanted.setdefault(sequence, []).append(slot)
    outcomes: Outcomes = {name: [] for name in estimators}
    for sequence, slots in wanted.items():
        (buffer,) = channel.process(source.subframe(sequence))
        blind = replace(buffer, arrays={"samples": buffer.arrays["samples"]})
        seen = _tuned(link, blind) if point.cfo_hz else [buffer if is_scored else blind]
        for name in estimators:
            receiver = _receiver(link, setup.own(name) or name, setup.tuning, threading.get_ident())
            results = [
                result
                for part in ([buffer] if name == "genie" else seen)
                for result in receiver.process(part)
            ]
            by_slot = _outcomes(link, buffer, results)
            outcomes[name] += [by_slot[slot] for slot in slots]
    return outcomes


def _tuned(link: Link, buffer: Buffer) -> list[Buffer]:
    """Subframes are independent, so each one's carrier offset is found from it alone."""
    synchronizer = Synchronizer(link, start_sample=0, start_slot=Subframe.of(buffer).slot)
    return [*synchronizer.process(replace(buffer, first_sample=0)), *synchronizer.finish()]


def _outcomes(link: Link, sent: Buffer, results: Sequence[Buffer]) -> dict[int, Outcome]:
    frame, first = link.frame(sent.rate_hz), Subframe.of(sent).slot
    slots = [slot for slot in range(first, first + frame.slots_per_subframe) if frame.slot(slot).active]
    blocks = {block["slot"]: block for result in results for block in Results.of(result).blocks}
    outcomes, errors = {}, 0
    for slot, payload in zip(slots, sent.arrays["truth.payloads"], strict=True):
        block: Mapping[str, Any] = blocks.get(slot, {})
        failed = block.get("payload") != payload.tobytes()
        outcomes[slot] = Outcome(
            failed, errors, block.get("passes", 0), block.get("phase_mse"), block.get("channel_mse")
        )
        errors += failed
    return outcomes


@lru_cache(maxsize=64)
def _receiver(link: Link, estimator: str | OwnEstimator, tuning: EstimatorOptions, thread: int) -> Receiver:
    """It owns working memory, so each thread of a Dask worker has its own."""
    if isinstance(estimator, OwnEstimator):
        return Receiver(link, pickle.loads(estimator.pickled))
    return Receiver(link, make_estimator(estimator, tuning))
