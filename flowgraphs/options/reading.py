"""The options that say how to read an input."""

from typing import Annotated

from typer import Option

from bemrx.iq import ReadOptions


def read_options(
    rate: Annotated[float | None, Option(metavar="HZ", help="Sample rate of the input.")] = None,
    datatype: Annotated[
        str | None, Option("--format", metavar="TYPE", help="As in SigMF: cf32_le, ci16_le, cu8.")
    ] = None,
    variable: Annotated[
        str | None, Option(metavar="NAME", help="Of a MAT file, an .npz or an archive.")
    ] = None,
    input_channel: Annotated[int | None, Option("--channel", metavar="N", help="Of several, from 0.")] = None,
    socket: Annotated[str | None, Option(metavar="pull|sub|req", help="For a PUSH, PUB or REP sink.")] = None,
    key: Annotated[str | None, Option(metavar="TEXT", help="The key of a PUB sink.")] = None,
    idle_timeout: Annotated[
        float | None, Option(metavar="SECONDS", help="End after this long a silence.")
    ] = None,
) -> ReadOptions:
    return ReadOptions(rate, datatype, variable, input_channel, socket, key, idle_timeout)
