"""The options that say where a signal is to be sought."""

from typing import Annotated, NotRequired, TypedDict

from typer import Option

from bemrx.support.errors import InputError


class SyncOptions(TypedDict):
    start_sample: int | None
    start_slot: int | None
    max_cfo_hz: float | None
    offset_hz: float
    pci: NotRequired[int | None]


def sync_options(
    start_sample: Annotated[int | None, Option(metavar="N", help="Where a slot begins, if you know.")] = None,
    start_slot: Annotated[
        int | None, Option(metavar="S", help="That slot's number in the 10 ms frame.")
    ] = None,
    max_cfo: Annotated[
        float | None,
        Option(metavar="HZ", help="How far to search, in Hz. By default 5.5 subcarrier spacings."),
    ] = None,
    offset: Annotated[
        float, Option(metavar="HZ", help="The carrier's place, from the capture's centre.")
    ] = 0,
    pci: Annotated[int | None, Option(metavar="N", help="The cell to decode; else the strongest.")] = None,
) -> SyncOptions:
    if start_sample is None and start_slot is not None:
        raise InputError("--start-slot needs --start-sample. Give both, or neither to have them found.")
    return SyncOptions(
        start_sample=start_sample, start_slot=start_slot, max_cfo_hz=max_cfo, offset_hz=offset, pci=pci
    )
