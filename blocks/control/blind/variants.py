"""Readings that differ in what the DM-RS does not show. Costs say in nats how much rarer each is."""

from collections.abc import Iterator
from itertools import product
from typing import Any

from ...link import Ptrs
from ..placing import Placed
from ..reading import Form, Reading
from ..settings import UserSettings
from .guesses import Shape
from .ptrs import ptrs_evidence, settings_for

_PTRS_NATS = 4.0
"""The best of 24 patterns reaches about half of this by chance. Three quarters are for a new offset."""
_MOST_IGNORED = 16


def variants(shapes: list[Shape], most_cost: float) -> Iterator[Reading]:
    """Of all those shapes, the likeliest first."""
    options: list[tuple[float, Shape, int, Ptrs | None, dict[str, Any]]] = []
    seen: dict[Any, dict[Ptrs, float]] = {}
    for shape in shapes:
        cost, (_, user), placed = shape
        grant = placed.grant
        if placed.slot and cost <= most_cost:
            key = placed.slot, grant.prbs, grant.symbol_start, grant.symbol_count, grant.dmrs
            seen[key] = seen.get(key) or ptrs_evidence(placed.slot, grant)
            patterns = _patterns(seen[key], user, grant.ptrs)
            tables = {1: 0.4, 2: 0.4, 3: 2.0} | {user.mcs_table: 0.0}
            for (table, a), (b, wanted), (c, changes) in product(
                tables.items(), patterns, _changes(user, placed)
            ):
                options.append((cost + a + b + c, shape, table, wanted, changes))
    for cost, (_, (form, user), placed), table, wanted, changes in sorted(options, key=lambda each: each[0]):
        if cost <= most_cost:
            own_table, grant = table if form is Form.FULL else 1, placed.grant
            thresholds = settings_for(wanted, user.ptrs, own_table, grant.mcs, len(grant.prbs))
            yield Reading(form, user._replace(mcs_table=table, ptrs=thresholds, **changes))


def _patterns(
    evidence: dict[Ptrs, float], user: UserSettings, expected: Ptrs | None
) -> list[tuple[float, Ptrs | None]]:
    """The likeliest few, and none."""
    offset = user.ptrs and user.ptrs.re_offset
    odds = {
        ptrs: nats - _PTRS_NATS * ((ptrs != expected) + 3 * (ptrs.re_offset != offset)) / 4
        for ptrs, nats in evidence.items()
    }
    chosen: dict[Ptrs | None, float] = {None: -1.0 * bool(expected)}
    chosen |= {
        ptrs: odds[ptrs] for ptrs in sorted(odds, key=lambda ptrs: -odds[ptrs])[: 3 if user.ptrs else 1]
    }
    return [(min((max(chosen.values()) - nats) / 2, 6), ptrs) for ptrs, nats in chosen.items()]


def _changes(user: UserSettings, placed: Placed) -> list[tuple[float, dict[str, Any]]]:
    grant, seen = placed.grant, placed.seen
    changes: list[tuple[float, str, Any]] = [(3, "overhead", overhead) for overhead in (0, 6, 12, 18)]
    changes += [(2, "data_id", n_id) for n_id in (None, grant.dmrs.n_id % 1024)]
    if grant.size_bits > 8448:
        changes += [(2, "buffer_layers", layers) for layers in (0, 1, 2, 4)]
    if grant.reserved or seen:
        changes += [(1.5, "periodic", ()), (2.5, "avoids_coreset", not user.avoids_coreset)]
    if seen:
        changes += [
            (1.5, "ignored", frozenset(each)) for each in ((), [*seen, *user.ignored][:_MOST_IGNORED])
        ]
        changes += [(2.5, "ignored", frozenset([each])) for each in seen[:4]]
    return [
        (0, {}),
        *((cost, {name: value}) for cost, name, value in changes if getattr(user, name) != value),
    ]
