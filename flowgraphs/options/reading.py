"""The options that say how to read an input."""

from typing import Annotated

from typer import Option

from bemrx.iq import ReadOptions


def read_options(
    rate: Annotated[float | None, Option(metavar="HZ", help="Sample rate of the input.")] = None,
    frequency: Annotated[
        float | None, Option(metavar="HZ", help="The capture's centre, where the file does not say.")
    ] = None,
    datatype: Annotated[
        str | None, Option("--format", metavar="TYPE", help="As in SigMF: cf32_le, ci16_le, cu8, rf32_le.")
    ] = None,
    variable: Annotated[
        str | None, Option(metavar="NAME", help="Of a MAT, .npz or TDMS file, or an archive.")
    ] = None,
    input_channel: Annotated[
        str | None, Option("--channel", metavar="N|N,N|all", help="From 0. Several are antennas.")
    ] = None,
    interleaved: Annotated[
        int | None, Option(metavar="N", help="So many channels take turns in a raw input.")
    ] = None,
    planar: Annotated[bool, Option("--planar", help="A raw file holds all I and then all Q.")] = False,
    skip_bytes: Annotated[int | None, Option(metavar="N", help="The header of a raw file.")] = None,
    socket: Annotated[str | None, Option(metavar="pull|sub|req", help="For a PUSH, PUB or REP sink.")] = None,
    key: Annotated[str | None, Option(metavar="TEXT", help="The key of a PUB sink.")] = None,
    idle_timeout: Annotated[
        float | None, Option(metavar="SECONDS", help="End after this long a silence.")
    ] = None,
) -> ReadOptions:
    return ReadOptions(
        rate_hz=rate,
        datatype=datatype,
        variable=variable,
        channel=input_channel,
        socket=socket,
        key=key,
        idle_timeout_s=idle_timeout,
        frequency_hz=frequency,
        skip_bytes=skip_bytes,
        interleaved=interleaved,
        planar=planar,
    )
