"""Where the fields of a DCI may lie, and which PRBs it would then name.

A cost is in nats, roughly. Those written here say how much rarer a setting is than the usual one.
"""

from collections.abc import Iterable, Iterator
from itertools import pairwise, product
from typing import Any

from ...nr.allocations import Bwp
from ...nr.dci import ANTENNA_PORTS, Dci, Layout, format_1_0, format_1_1, frequency_bits, index_bits, unpack
from ..pdcch.monitor import Heard
from ..reading import Form, Reading
from ..settings import UserSettings
from .evidence import Look

_LEADS = {0: 0.0, 1: 0.3, 2: 0.6, 3: 3.0}
"""Bits before the PRBs: of the bandwidth part, or of the carrier."""
_ALLOCATIONS: list[tuple[float, Any, int]] = [
    (0, "run", 1),
    (1, "bitmap", 1),
    (2, "bitmap", 2),
    (1, "either", 1),
    (2, "either", 2),
]
_GAPS = range(9)
"""Bits between the PRBs and the MCS. They are not told apart, but index one learned table together."""
_FEEDBACK = {5: 0.0, 4: 0.3, 3: 0.5, 2: 0.3, 1: 1.0, 0: 1.0, 6: 2.0, 7: 1.5, 8: 3.0, 9: 3.0}
"""The bits of the downlink assignment index and of the feedback's timing."""
_TAILS = ((0.0, 0, 0), (0.7, 3, 0), (1.5, 0, 1), (2.2, 3, 1))
"""With the bits of the TCI, and the bit of padding that keeps the size apart from that of format 1_0."""
_SHORTEST_REST = 24


def beginnings(size: int, bwps: Iterable[Bwp], base: UserSettings) -> Iterator[tuple[float, Reading]]:
    """Readings that are right at most as far as the PRBs, and those of format 1_0."""
    for rank, bwp in enumerate(bwps):
        for bundle in (2, 4):
            user, cost = base._replace(bwp=bwp, vrb_bundle=bundle), 0.2 * rank + 0.1 * bundle
            if sum(format_1_0(bwp.prbs)) == size:
                yield cost, Reading(Form.OWN, user)
            for (lead, lead_cost), (rarity, allocation, groups) in product(_LEADS.items(), _ALLOCATIONS):
                width = frequency_bits(bwp, allocation, groups)
                rest, heeds_bundle = size - 1 - lead - width, allocation != "bitmap"
                if rest >= _SHORTEST_REST and (heeds_bundle or bundle == 2):
                    layout = Layout(downlink=1, bwp=lead, frequency=width, padding=rest)
                    own = user._replace(
                        layout=layout, allocation=allocation, group_configuration=groups, times=()
                    )
                    is_as_base = (allocation, groups) == (base.allocation, base.group_configuration)
                    yield cost + lead_cost + (0 if is_as_base else max(rarity, 1)), Reading(Form.FULL, own)


def is_whole(reading: Reading) -> bool:
    return reading.form is not Form.FULL or reading.user.layout.mcs > 0


def endings(begun: Reading, looks: list[tuple[Heard, Look]]) -> list[tuple[float, Reading]]:
    """The layouts that go on from that beginning, by how well they read these DCIs, the newest last."""
    user, kind, found = begun.user, looks[-1][1].sequence.type, []
    for length, gap, second, (rarity, tci, padding) in product((1, 2), _GAPS, (0, 8), _TAILS):
        ports = index_bits(len(ANTENNA_PORTS[kind, length]))
        layout = format_1_1(bwp=user.layout.bwp, frequency=user.layout.frequency, time=gap, ports=ports)
        layout = layout._replace(second_block=second, tci=tci, padding=padding)
        if (rest := sum(user.layout) - sum(layout)) in _FEEDBACK:
            layout = layout._replace(dai=max(rest - 3, 0), feedback=min(rest, 3))
            cost = rarity + _FEEDBACK[rest] + 0.3 * max(gap - 4, 0) + 2 * (length - 1) + second / 2
            dmrs = user.dmrs_a._replace(type=kind, max_length=length)
            reading = Reading(
                Form.FULL, user._replace(layout=layout, times=(None,) * 2**gap, dmrs_a=dmrs, dmrs_b=dmrs)
            )
            found.append((cost + fields_cost(reading, looks), reading))
    return sorted(found, key=lambda each: each[0])


def fields_cost(reading: Reading, looks: list[tuple[Heard, Look]]) -> float:
    """How oddly a scheduler would have behaved, and how far the DM-RS is from what the DCIs say of it."""
    dmrs, cost, symbols = reading.user.dmrs_a, 0.0, dict[int, tuple[int, ...]]()
    table = ANTENNA_PORTS[dmrs.type, dmrs.max_length]
    dcis: list[Dci] = [unpack(heard.pdcch.bits, reading.user.layout) for heard, _ in looks]
    cost += 1.5 * max(0, sum(bool(dci.rv) for dci in dcis) - len(dcis) / 2)  # most are first transmissions
    for dci, (_, look) in zip(dcis, looks, strict=True):
        cost += 0.3 * bool(dci.rv) + 3 * (dci.mcs > 28 and not dci.rv) + 3 * dci.padding + 0.5 * bool(dci.srs)
        if look.is_there:
            cost += min(5, look.ports_cost(table[dci.ports]) if dci.ports < len(table) else 5)
            cost += 3 * (dci.n_scid != look.sequence.n_scid)
            own = tuple(look.dmrs_symbols.tolist())
            cost += symbols.setdefault(dci.time, own) != own
    # A process that keeps its NDI is sent the same block again, which is seldom in the first version.
    repeats = sum(a.harq == b.harq and a.ndi == b.ndi and not b.rv for a, b in pairwise(dcis))
    return cost + 0.3 * len(symbols) + repeats
