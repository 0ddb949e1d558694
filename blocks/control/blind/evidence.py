"""What a slot's DM-RS says of a PDSCH on given PRBs: its symbols, ports and SNR.

A cost is in nats, roughly: how much less likely the signal is under that guess than under the best one.
"""

from collections.abc import Iterable
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...link import Grant
from ...nr import pilots
from ...nr.dci import Ports
from ..slots import Slot

Floats = NDArray[np.float32]
ABSENT = 10.0
"""The cost of PRBs with no DM-RS."""
_WRONG = 4.0
"""The most that one symbol, PRB or port can cost, since another user or cell may always be the cause."""
_COVERS = {
    1: np.array([[1, 3, 4, 4, 3, 1], [1, -3, 4, -4, 3, -1]]) / 16,
    2: np.array([[1, 1, 1, 1], [1, -1, 1, -1]]) / 4,
}
"""Weights that give the channel of each of a group's two ports. The taper keeps a delay from mixing them."""
_BENDS = {1: np.kron([1, -2, 1], np.eye(2)) / 6**0.5, 2: np.kron([1, -1], np.eye(2)) / 2**0.5}
"""Weights that leave nothing of a smooth channel, and so give the noise."""


class Sequence(NamedTuple):
    """Which DM-RS."""

    type: int
    n_id: int
    n_scid: int


class PilotMap(NamedTuple):
    """Each of shape (CDM groups, symbols, PRBs)."""

    nats: Floats
    """For the DM-RS being there: from the share of the power that two ports with flat channels explain."""
    power: Floats
    noise: Floats
    ports: Floats
    """The power of each of a group's two ports, on one more axis."""


def pilot_map(slot: Slot, sequence: Sequence) -> PilotMap:
    if sequence not in slot.pilot_maps:
        antennas, symbols, width = slot.grid.shape
        kind, count = sequence.type, pilots.pilots_per_prb(sequence.type)
        sent = [
            pilots.dmrs_sequence(14 * slot.number + m, *sequence[1:], width // 12 * count)
            for m in range(symbols)
        ]
        groups = pilots.cdm_groups(kind, width // 12)
        combs = np.stack([slot.grid[..., groups == group] for group in range(kind + 1)], axis=1)
        measured = (combs * np.conj(sent)).reshape(antennas, kind + 1, symbols, -1, count)

        def power(weights: NDArray[np.float64]) -> Floats:
            return np.asarray((abs(measured @ weights.T.astype(np.complex64)) ** 2).mean(axis=0))

        total = power(np.eye(count)).mean(axis=-1)
        flat = power(np.tile(np.eye(2), count // 2) * 2 / count).mean(axis=-1)
        nats = -(count - 2) * np.log1p(-0.95 * flat / (total + 1e-30)) - (3.0 if kind == 1 else 2.6)
        noise = power(_BENDS[kind]).mean(axis=-1)
        slot.pilot_maps[sequence] = PilotMap(nats, total, noise, power(_COVERS[kind]))
    found: PilotMap = slot.pilot_maps[sequence]
    return found


class Look:
    """At some PRBs of a slot, with the one of `sequences` that fits them best. Earlier ones win a tie."""

    def __init__(self, slot: Slot, prbs: Iterable[int], sequences: Iterable[Sequence]) -> None:
        self.slot, self.prbs = slot, np.array(sorted(prbs))
        self._free = ~slot.taken[:, self.prbs]
        best = -np.inf
        for rank, sequence in enumerate(sequences):
            nats = (pilot_map(slot, sequence).nats[..., self.prbs] * self._free).sum(axis=-1)
            if (score := np.maximum(nats - 1, 0).sum() - min(rank, 3)) > best:
                best, self.sequence, self._nats = score, sequence, nats
        self._map = pilot_map(slot, self.sequence)
        self._group = int(np.maximum(self._nats, 0).sum(axis=1).argmax())
        own = self._nats[self._group]
        self.is_there = bool(np.maximum(own - 1, 0).sum() > 2)
        self.dmrs_symbols = np.flatnonzero(own >= min(own.max(), own.max() / 2))

    @cached_property
    def prb_cost(self) -> float:
        """For PRBs that lack the DM-RS. Fades may hide it in half, where it is weak in the others too."""
        if not self.is_there:
            return ABSENT
        nats = np.sort(self._by_prb[self.prbs])
        hidden = min(max((9 - nats[3 * len(nats) // 4] / len(self.dmrs_symbols)) / 12, 1 / 16), 1 / 2)
        return float(min(ABSENT, np.clip(-nats[int(hidden * len(nats)) :] - 0.5, 0, _WRONG).sum()))

    @cached_property
    def fit_cost(self) -> float:
        """And a little for the DM-RS on other PRBs, the more so on neighbours, though it may be another's."""
        own = np.zeros(len(self._by_prb) + 2, bool)
        own[self.prbs + 1] = True
        others = (self._by_prb > 1) & ~own[1:-1]
        beside, count = int((others & (own[2:] | own[:-2])).sum()), int(others.sum())
        return self.prb_cost + 0.7 * min(beside, 2) + 1.5 * count / (count + len(self.prbs))

    @cached_property
    def _by_prb(self) -> Floats:
        symbols = self.dmrs_symbols
        return np.asarray((self._map.nats[self._group, symbols] * ~self.slot.taken[symbols]).sum(axis=0))

    @cached_property
    def snr(self) -> float:
        """Of the DM-RS, on one antenna. A channel that bends within a PRB counts as noise."""
        power = float(self._on_dmrs(self._map.power)[self._group])
        noise = float(self._on_dmrs(self._map.noise)[self._group])
        return max(power / (noise + 1e-30) - 1, 0.0)

    def symbol_costs(self, used: NDArray[np.bool_], dmrs: NDArray[np.bool_]) -> NDArray[np.float64]:
        """For rows that each say which symbols an allocation uses, and which of them hold DM-RS."""
        as_dmrs, as_data, unused = self._costs_of_symbols
        return np.asarray(dmrs @ as_dmrs + (used & ~dmrs) @ as_data + ~used @ unused)

    @cached_property
    def _costs_of_symbols(self) -> tuple[Floats, Floats, Floats]:
        nats, level = self._nats[self._group].clip(-_WRONG, _WRONG), self._on_dmrs(self._map.power).mean()
        powers = (self._map.power[..., self.prbs].mean(axis=0) * self._free).sum(axis=1)
        noise, counts = level * 2 / (2 + self.snr), self._free.sum(axis=1)
        busy = ((powers / np.maximum(counts, 1) - noise) / (level - noise + 1e-30) - 0.4) * 10 * (counts > 0)
        busy = busy.clip(-_WRONG, 2) * min(1, self.snr / 4)
        inside = np.maximum(-busy, 0) + np.maximum(nats, 0)
        outside = np.maximum(busy, 0) + np.maximum(nats, 0) / 2
        return np.maximum(-nats, 0), inside, outside

    def ports_cost(self, row: Ports) -> float:
        present, has_data = self._ports
        codes = _covers(self.sequence.type, row.ports)
        groups = sum(has_data[g] == (g < row.cdm_groups_without_data) for g in range(len(has_data)))
        return _WRONG * (len(codes - present) + groups) + 3.0 * len(present - codes)

    def cost_of(self, grant: Grant) -> float:
        dmrs, symbols = grant.dmrs, np.arange(14)
        if not self.is_there or (dmrs.type, dmrs.n_id, dmrs.n_scid) != self.sequence:
            return ABSENT
        used = (symbols >= grant.symbol_start) & (symbols < grant.symbol_start + grant.symbol_count)
        in_time = float(self.symbol_costs(used, sum(1 << m for m in dmrs.symbols) >> symbols & 1 == 1))
        return in_time + self.ports_cost_of(grant)

    def ports_cost_of(self, grant: Grant) -> float:
        if grant.dmrs.type != self.sequence.type:
            return ABSENT
        return self.ports_cost(Ports(grant.dmrs.cdm_groups_without_data, grant.dmrs.ports))

    @cached_property
    def _ports(self) -> tuple[set[tuple[int, int]], list[bool]]:
        """The group and cover of each port that is sent, and for each group whether it carries data."""
        powers, ports = self._on_dmrs(self._map.power), self._on_dmrs(self._map.ports)
        noise = powers[self._group] / (1 + self.snr)
        nats = self._nats[:, self.dmrs_symbols].sum(axis=1)
        has_dmrs = nats >= min(nats.max(), nats.max() / 3)
        least = min(max(0.02 * ports[self._group].max(), 0.7 * noise), ports[self._group].max())
        present = {(g, cover) for g, cover in np.argwhere(ports >= least).tolist() if has_dmrs[g]}
        return present, (~has_dmrs & (powers - noise > 0.25 * (powers[self._group] - noise))).tolist()

    def _on_dmrs(self, values: Floats) -> Floats:
        rows, columns = np.nonzero(self._free[self.dmrs_symbols] | ~self._free[self.dmrs_symbols].any())
        return np.asarray(values[:, self.dmrs_symbols[rows], self.prbs[columns]].mean(axis=1))


@cache
def _covers(dmrs_type: int, ports: tuple[int, ...]) -> set[tuple[int, int]]:
    codes = (pilots.port_code(dmrs_type, port) for port in ports)
    return {(group, int(sign < 0)) for group, sign, _ in codes}
