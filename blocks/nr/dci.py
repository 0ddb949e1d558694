"""The downlink formats of DCI, 1_0 and 1_1: TS 38.212 clause 7.3.1.2."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

from .allocations import Bwp, group_count

SI_RNTI, PAGING_RNTI = 0xFFFF, 0xFFFE
USER_RNTIS = range(1, 0xFFF0)
RA_RNTIS = range(1, 14 * 80 * 8 * 2 + 1)
"""TS 38.321 clause 5.1.3. A cell may give users those that its random access does not need."""


class Dci(NamedTuple):
    """Every field of either format, in the order of sending. A `Layout` holds their widths instead."""

    downlink: int = 0
    paging: int = 0
    """1 or 3 where a paging message is scheduled."""
    short_message: int = 0
    carrier: int = 0
    bwp: int = 0
    frequency: int = 0
    time: int = 0
    interleaved: int = 0
    bundling: int = 0
    rate_matching: int = 0
    zp_csi_rs: int = 0
    mcs: int = 0
    scaling: int = 0
    ndi: int = 0
    rv: int = 0
    other_si: int = 0
    """0 for SIB1."""
    second_block: int = 0
    harq: int = 0
    dai: int = 0
    tpc: int = 0
    pucch: int = 0
    feedback: int = 0
    ports: int = 0
    tci: int = 0
    srs: int = 0
    code_block_groups: int = 0
    n_scid: int = 0
    padding: int = 0


Layout = Dci


def pack(dci: Dci, layout: Layout) -> int:
    """`sum(layout)` bits, the first of them highest. A field of no width is left out."""
    bits = 0
    for value, width in zip(dci, layout, strict=True):
        bits = bits << width | value & (1 << width) - 1
    return bits


def unpack(bits: int, layout: Layout) -> Dci:
    return Dci._make([bits >> shift & mask for shift, mask in _places(layout)])


@lru_cache(maxsize=1024)
def unpacker(layout: Layout) -> Callable[[int], Dci]:
    """`unpack` written out for one layout, as `namedtuple` writes its methods, for a third of the time."""
    fields = ", ".join(f"bits >> {shift} & {mask}" if mask else "0" for shift, mask in _places(layout))
    written: Callable[[int], Dci] = eval(
        f"lambda bits: new(Dci, ({fields}))", {"new": tuple.__new__, "Dci": Dci}
    )
    return written


@lru_cache(maxsize=1024)
def _places(layout: Layout) -> list[tuple[int, int]]:
    return [(sum(layout[index + 1 :]), (1 << width) - 1) for index, width in enumerate(layout)]


def index_bits(choices: int) -> int:
    return max(choices - 1, 0).bit_length()


def riv_bits(prbs: int) -> int:
    return index_bits(prbs * (prbs + 1) // 2)


def frequency_bits(bwp: Bwp, allocation: str, group_configuration: int) -> int:
    """Of the field for the PRBs in format 1_1. `allocation` is "run", "bitmap" or "either"."""
    run, bitmap = riv_bits(bwp.prbs), group_count(bwp, group_configuration)
    return {"run": run, "bitmap": bitmap, "either": max(run, bitmap) + 1}[allocation]


@lru_cache(maxsize=256)
def format_1_0(prbs: int, kind: str = "user") -> Layout:
    """`kind` is "user", "si", "ra" or "paging". All have one size."""
    shared = Layout(frequency=riv_bits(prbs), time=4, interleaved=1, mcs=5)
    return {
        "user": shared._replace(downlink=1, ndi=1, rv=2, harq=4, dai=2, tpc=2, pucch=3, feedback=3),
        "si": shared._replace(rv=2, other_si=1, padding=15),
        "ra": shared._replace(scaling=2, padding=16),
        "paging": shared._replace(paging=2, short_message=8, scaling=2, padding=6),
    }[kind]


def format_1_1(**widths: int) -> Layout:
    """Give the widths that a user's settings decide: `frequency`, `time`, `dai`, `feedback` and so on."""
    fixed = Layout(downlink=1, mcs=5, ndi=1, rv=2, harq=4, tpc=2, pucch=3, ports=4, srs=2, n_scid=1)
    return fixed._replace(**widths)


class Ports(NamedTuple):
    """What the field of the antenna ports stands for."""

    cdm_groups_without_data: int
    ports: tuple[int, ...]
    length: int = 1


def _rows(groups: int, ports: str, length: int = 1) -> tuple[Ports, ...]:
    """Each word of `ports` is a row, and each hexadecimal digit a port."""
    return tuple(Ports(groups, tuple(int(port, 16) for port in word), length) for word in ports.split())


_SHARED = _rows(1, "0 1 01") + _rows(2, "0 1 2 3 01 23 012 0123")
_TYPE_1 = _SHARED + _rows(2, "02")
_TYPE_2 = _SHARED + _rows(3, "0 1 2 3 4 5 01 23 45 012 345 0123") + _rows(2, "02")
ANTENNA_PORTS = {
    (1, 1): _TYPE_1,
    (1, 2): _TYPE_1 + _rows(2, "0 1 2 3 4 5 6 7 01 23 45 67 04 26 014 236 0145 2367 0246", 2),
    (2, 1): _TYPE_2,
    (2, 2): _TYPE_2
    + _rows(3, "0 1 2 3 4 5 6 7 8 9 a b 01 23 45 67 89 ab 016 238 45a 0167 2389 45ab", 2)
    + _rows(1, "0 1 6 7 01 67", 2)
    + _rows(2, "01 23 67 89", 2),
}
"""Tables 7.3.1.2.2-1 to -4 for one codeword, by the DM-RS's type and greatest length."""
