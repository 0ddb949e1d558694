"""Links that differ from a given one in one setting, the likeliest mistakes first."""

import json
import tomllib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import product
from typing import Any, NamedTuple

from ..link import Link
from ..nr.mcs import transport_block_size
from ..support.errors import InputError

_DMRS_PATTERNS = [
    [first, *others]
    for first in (2, 3)
    for others in ([], [11], [7, 11], [5, 8, 11], [9], [7], [6, 9], [12], [first + 1], [first + 1, 10, 11])
]
_LBRM_PRBS = 32, 66, 107, 135, 162, 217, 273
"""TS 38.212 table 5.4.2.1-1."""


class Variation(NamedTuple):
    advice: str
    link: Link


class Variations:
    def __init__(self, link: Link) -> None:
        self._link, self._tables = link, tomllib.loads(link.to_toml())

    def of_the_carrier(self, subcarriers_off: float = 0.0) -> Iterator[Variation]:
        """These move the subcarriers. Each PRB too many makes the signal seem six of them higher."""
        if "carrier" in self._tables:
            prbs = self._tables["carrier"]["prbs"]
            likeliest = -round(subcarriers_off / 6)
            yield from self._each(
                "carrier.prbs", [prbs + step for step in ([likeliest] if likeliest else [1, -1, 2, -2])]
            )

    def of_dmrs(self, pcis: Sequence[int]) -> Iterator[Variation]:
        """With any of these wrong, DM-RS may not correlate at all."""
        if "carrier" not in self._tables:
            return
        dmrs, pdsch = self._tables["dmrs"], self._tables["pdsch"]
        identity = "dmrs.n_id" if "n_id" in dmrs else "pdsch.n_id"
        yield from self._each("dmrs.n_scid", [0, 1])
        yield from self._each("dmrs.type", [1, 2])
        yield from self._each(identity, [*pcis, pdsch["n_id"], 0, 1])
        yield from self._each("dmrs.reference_prb", [0, pdsch["prb_start"]])
        yield from self._each("carrier.cyclic_prefix", ["normal", "extended"])
        yield from self._each("dmrs.type_a_position", [2, 3])
        yield from self.of_the_carrier()

    def of_the_data(self) -> Iterator[Variation]:
        """With any of these wrong, DM-RS correlates at least in part."""
        if "carrier" in self._tables:
            yield from self._of_the_code()
            yield from self._of_the_pilots()
            yield from self._of_the_allocation()
        else:
            yield from self._each("frame.modulation", ["qpsk", "16qam", "64qam", "256qam"])
            yield from self._each("ptrs.time_density", range(1, 5))

    def _of_the_code(self) -> Iterator[Variation]:
        buffers = (
            transport_block_size(156 * n * layers, bits, 948 / 1024)
            for n, layers, bits in product(_LBRM_PRBS, (1, 2, 4), (6, 8))
        )
        block_bits = self._link.frame().transport.size_bits
        yield from self._each("pdsch.rv", [[0], [0, 2, 3, 1]])
        yield from self._each("pdsch.mcs_table", [1, 2, 3])
        yield from self._each("pdsch.overhead", [0, 6, 12, 18])
        yield from self._each(
            "pdsch.tbs_lbrm", [0, *sorted(bits for bits in buffers if bits < 4 * block_bits)]
        )
        yield from self._each("pdsch.mcs", _nearest_first(range(29), self._tables["pdsch"]["mcs"]))

    def _of_the_pilots(self) -> Iterator[Variation]:
        if "ptrs" in self._tables:
            yield from self._changed("Remove [ptrs], which the signal does not have", ptrs=None)
            yield from self._each("ptrs.time_density", [1, 2, 4])
            yield from self._each("ptrs.frequency_density", [2, 4])
            yield from self._each("ptrs.re_offset", range(4))
        else:
            for time, frequency in product((1, 2, 4), (2, 4)):
                advice = f"Add [ptrs] with time_density = {time} and frequency_density = {frequency}"
                yield from self._changed(advice, ptrs={"time_density": time, "frequency_density": frequency})
        yield from self._each("dmrs.power_db", [0, 3, -3])
        yield from self._each("dmrs.cdm_groups_without_data", [1, 2, 3])
        yield from self._each("dmrs.additional_position", range(4))
        yield from self._each("dmrs.length", [1, 2])
        yield from self._each("dmrs.symbols", _DMRS_PATTERNS if "symbols" in self._tables["dmrs"] else [])
        yield from self._each("dmrs.type", [1, 2])
        yield from self._each("pdsch.layers", [1, 2])

    def _of_the_allocation(self) -> Iterator[Variation]:
        pdsch, prbs = self._tables["pdsch"], self._tables["carrier"]["prbs"]
        yield from self._each("pdsch.symbol_start", range(4))
        yield from self._each("pdsch.symbol_count", range(14, 1, -1))
        yield from self._each("pdsch.interleaver_bundle", [0, 2, 4])
        yield from self._each("pdsch.prb_start", [0, *_nearest_first(range(prbs), pdsch["prb_start"])[:12]])
        count = len(self._link.frame().bins) // 12
        yield from self._each(
            "pdsch.prb_count", [prbs - pdsch["prb_start"], *_nearest_first(range(1, prbs), count)[:12]]
        )

    def _each(self, name: str, values: Iterable[Any]) -> Iterator[Variation]:
        table, key = name.split(".")
        tried = [self._tables.get(table, {}).get(key)]
        for value in values:
            if value not in tried:
                tried.append(value)
                yield from self._changed(f"Set {name} = {json.dumps(value)}", **{table: {key: value}})

    def _changed(self, advice: str, **keys: Any) -> Iterator[Variation]:
        with suppress(InputError):
            link = self._link.changed(**keys)
            link.frame()
            yield Variation(advice, link)


def _nearest_first(values: Iterable[int], to: int) -> list[int]:
    return sorted(values, key=lambda value: abs(value - to))
