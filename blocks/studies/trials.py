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
from ..streams import Results, Row, Subframe
from ..support.errors import InputError
from ..sweep.counts import SCORED_BLOCKS, Counts, Outcome
from ..sweep.points import OwnEstimator, Point, Setup
from ..sweep.pools import Pool
from ..sweep.runner import fill_table
from ..sweep.schedule import Batch, Outcomes
from ..sweep.table import Key, Table
from .offsets import offset_finder

Payloads = dict[tuple[int, int | None], bytes]
"""Of a subframe's new blocks in order, by slot and, in a cell, by user."""


def run_sweep(table: Table, keys: Sequence[Key], pool: AbstractContextManager[Pool]) -> dict[Key, Counts]:
    """Fill those rows of the table, going on from what they hold."""
    setup = table.setup
    for point in {key.point for key in keys}:  # refuse what is wrong before any work
        link = setup.link_at(point)
        Channel(link, seed=setup.seed, **point.impairments)
        link.frame(setup.rate_hz)
        if point.cfo_hz and link.cell:
            raise InputError(
                "One subframe does not show a cell's offset. Leave `cfo_hz` out, or use simulate."
            )
        if point.cfo_hz:
            offset_finder(link, point.cfo_hz)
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
    source = Source(link, seed=setup.seed, rate_hz=setup.rate_hz)
    truth = is_scored or "genie" in estimators
    channel = Channel(link, seed=setup.seed, truth=truth, independent=True, **point.impairments)
    outcomes: Outcomes = {name: [] for name in estimators}
    for sequence, wanted in _by_subframe(setup, blocks).items():
        (buffer,) = channel.process(source.subframe(sequence))
        sent = _new_blocks(link, setup.seed, buffer)
        blind = replace(buffer, arrays={"samples": buffer.arrays["samples"]})
        seen = _tuned(link, blind, point.cfo_hz) if point.cfo_hz else [buffer if is_scored else blind]
        for name in estimators:
            receiver = _receiver(link, setup.own(name) or name, setup.tuning, threading.get_ident())
            parts = [buffer] if name == "genie" else seen
            rows = [
                row for part in parts for each in receiver.process(part) for row in Results.of(each).blocks
            ]
            outcomes[name] += _outcomes(sent, rows)[wanted]
    return outcomes


def _by_subframe(setup: Setup, blocks: range) -> dict[int, slice]:
    """Which of each subframe's new blocks those of the stream are."""
    frame, per_slot = setup.link.frame(setup.rate_hz), setup.blocks_per_slot
    homes = [slot // frame.slots_per_subframe for slot in frame.active_slots for _ in range(per_slot)]
    wanted: dict[int, slice] = {}
    for period, index in (divmod(block, len(homes)) for block in blocks):
        sequence = period * frame.slots_per_period // frame.slots_per_subframe + homes[index]
        within = index - homes.index(homes[index])
        wanted[sequence] = slice(wanted[sequence].start if sequence in wanted else within, within + 1)
    return wanted


def _new_blocks(link: Link, seed: int, buffer: Buffer) -> Payloads:
    frame, subframe = link.frame(buffer.rate_hz), Subframe.of(buffer)
    slots = range(first := subframe.sequence * frame.slots_per_subframe, first + frame.slots_per_subframe)
    if not link.cell:
        active = [(frame.slot(slot).number, None) for slot in slots if frame.slot(slot).active]
        return dict(zip(active, map(bytes, subframe.arrays["truth.payloads"]), strict=True))
    from ..cell import Scheduler

    scheduler = Scheduler(link, seed)
    new = (
        each
        for slot in slots
        for each in scheduler.transmissions(slot)
        if each.block is not None and each.grant.new
    )
    return {(each.grant.slot, each.grant.rnti): scheduler.payload(each) for each in new}


def _tuned(link: Link, buffer: Buffer, cfo_hz: float) -> list[Buffer]:
    """Subframes are independent, so each one's carrier offset is found from it alone."""
    synchronizer = offset_finder(link, cfo_hz, Subframe.of(buffer).slot)
    return [*synchronizer.process(replace(buffer, first_sample=0)), *synchronizer.finish()]


def _outcomes(sent: Payloads, rows: Sequence[Row]) -> list[Outcome]:
    by_place: dict[Any, Mapping[str, Any]] = {(row["slot"], row.get("rnti")): row for row in rows}
    outcomes, errors = [], 0
    for place, payload in sent.items():
        row = by_place.get(place, {})
        failed = row.get("payload") != payload
        outcomes.append(
            Outcome(failed, errors, row.get("passes", 0), row.get("phase_mse"), row.get("channel_mse"))
        )
        errors += failed
    return outcomes


@lru_cache(maxsize=64)
def _receiver(link: Link, estimator: str | OwnEstimator, tuning: EstimatorOptions, thread: int) -> Receiver:
    """It owns working memory, so each thread of a Dask worker has its own."""
    if isinstance(estimator, OwnEstimator):
        return Receiver(link, pickle.loads(estimator.pickled))
    return Receiver(link, make_estimator(estimator, tuning))
