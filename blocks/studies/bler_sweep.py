"""A sweep as one call."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..estimation import Estimator
from ..estimation.catalog import EstimatorOptions, idle_notes
from ..link import Link
from ..support.errors import InputError
from ..sweep.advice import grid_notes
from ..sweep.counts import StoppingRule
from ..sweep.points import COLUMN_OF, OwnEstimator, Setup, grid
from ..sweep.results import SweepTable
from ..sweep.runner import choose_pool
from ..sweep.table import Key, Table
from .trials import run_sweep


def sweep_bler(
    link: Link,
    estimators: str | Estimator | Sequence[str | Estimator] | Mapping[str, Estimator] = "turbo-bem",
    *,
    max_blocks: int = 10_000,
    min_errors: int = 100,
    min_blocks: int = 0,
    seed: int = 0,
    rate_hz: float | None = None,
    estimator_options: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    **axes: Any,
) -> SweepTable:
    """Measure the block error rate at every combination of the axes, on every core or on a Dask `scheduler`.

    An axis is a setting of `Channel`, `ptrs_time_density` or `ptrs_frequency_density`, with one value or
    several. Estimators are names, or `Estimator` objects, which a mapping can name. All see the same signal.
    A row stops at `min_errors` or `max_blocks`, but not before `min_blocks`. With `out` the table is saved as
    it grows, and the same call goes on from there.

    >>> from bemrx import Link, sweep_bler
    >>> table = sweep_bler(Link.load("paper"), snr_db=[0, 30], profile="awgn", max_blocks=8, workers=1)
    >>> table
    snr_db  turbo-bem
    0       1 (8/8)
    30      0 (0/8)
    >>> figure = table.plot()
    """
    names, own = _named(estimators)
    try:
        tuning = EstimatorOptions(**estimator_options or {})
    except TypeError as error:
        raise InputError(f"`estimator_options` are not those of the estimators: {error}.") from None
    points = grid(link, **dict(_axis(name, values) for name, values in axes.items()))
    keys = [Key(point, name) for point in points for name in names]
    rule = StoppingRule(max_blocks, min_errors, min_blocks)
    setup = Setup(link, seed, rate_hz, tuning, own)
    table = Table(Path(out) if out else None, setup, rule, resume=not overwrite)
    notes = grid_notes(link, points)
    by_name = [each for each in names if not setup.own(each)]
    for name, value in (estimator_options or {}).items():
        if idle_notes(by_name, EstimatorOptions(**{name: value})):
            notes.append(f"`{name}` has no effect on {' or '.join(names)}.")
    run_sweep(table, keys, choose_pool(workers, scheduler))
    return SweepTable(table.rows(keys), notes)


def _named(estimators: Any) -> tuple[list[str], tuple[OwnEstimator, ...]]:
    if not isinstance(estimators, Mapping):
        listed = [estimators] if isinstance(estimators, str | Estimator) else list(estimators)
        estimators = {each if isinstance(each, str) else getattr(each, "name", ""): each for each in listed}
        if len(estimators) < len(listed) or not listed:
            raise InputError(
                "`estimators` must each have a name of their own. Pass a mapping, as in {'a': A()}."
            )
    for name, each in estimators.items():
        if not (isinstance(each, Estimator) or each == name):
            raise InputError(
                f"`estimators` holds {each!r}, which is no name and no instance of bemrx.Estimator."
            )
    own = (OwnEstimator.of(name, each) for name, each in estimators.items() if isinstance(each, Estimator))
    return list(estimators), tuple(own)


def _axis(name: str, values: Any) -> tuple[str, list[Any]]:
    if name not in COLUMN_OF:
        raise InputError(f"`{name}` is no axis of a sweep. Choose from {', '.join(COLUMN_OF)}.")
    if not (listed := np.ravel(values).tolist()):
        raise InputError(f"`{name}` has no value.")
    return COLUMN_OF[name], listed
