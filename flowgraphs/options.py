"""The options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, TypedDict

from typer import Option

from bemrx.errors import InputError
from bemrx.estimation.catalog import ESTIMATORS, EstimatorOptions
from bemrx.impairments import ChannelOptions
from bemrx.iq import ReadOptions
from bemrx.runtime.security import Access, Keys


class SyncOptions(TypedDict):
    start_sample: int | None
    start_slot: int | None
    max_cfo_hz: float | None
    offset_hz: float


LinkName = Annotated[str, Option("--link", metavar="LINK", help="A preset's name or a TOML file.")]
OptionalLink = Annotated[str | None, Option("--link", metavar="LINK", help="A preset's name or a TOML file.")]
EstimatorName = Annotated[
    str, Option("--estimator", metavar="NAME", help=f"{', '.join(ESTIMATORS)}, or your own as FILE.py:CLASS.")
]
SimulatedRate = Annotated[float | None, Option("--rate", metavar="HZ", help="Sample rate of an NR link.")]
Subframes = Annotated[int, Option(metavar="N", help="How many to send; 0 for no end.")]
Seed = Annotated[int, Option(metavar="N", help="One seed gives one result.")]
Pace = Annotated[
    float | None, Option(metavar="TIMES", help="Send at this multiple of real time, without waiting.")
]
Workers = Annotated[int, Option(metavar="N", help="Receivers in parallel.")]
Cores = Annotated[
    int | None, Option("--workers", metavar="N", help="Processes; one for each core by default.")
]
Scheduler = Annotated[str | None, Option(metavar="DASK_ADDRESS", help="Run on this Dask cluster instead.")]
Inline = Annotated[bool, Option("--inline", help="Run all blocks in one process.")]
BlocksFile = Annotated[Path | None, Option("--blocks", metavar="F", help="Write a JSON line for each block.")]
AsJson = Annotated[bool, Option("--json", help="Print the summary as JSON on standard output.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace output files that exist.")]
Web = Annotated[str | None, Option(metavar="[HOST:]PORT", help="Serve the live page and /metrics.")]
Telemetry = Annotated[str | None, Option(metavar="ADDRESS", help="Let `bemrx monitor` attach here.")]


def channel_options(
    snr: Annotated[
        float, Option(metavar="DB", help="Es/N0 of a data element, averaged over the fading.")
    ] = 20,
    speed: Annotated[float, Option(metavar="KMH", help="Sets the Doppler spread.")] = 30,
    pn_bandwidth: Annotated[
        float, Option(metavar="HZ", help="Phase noise B, the line's half width; 0: none.")
    ] = 450,
    channel: Annotated[
        str, Option(metavar="NAME", help="awgn, tdl-a to tdl-e, or one like tdlc300.")
    ] = "tdl-c",
    delay_spread: Annotated[float, Option(metavar="NS", help="Of tdl-a to tdl-e.")] = 100,
    cfo: Annotated[float, Option(metavar="HZ", help="Carrier offset.")] = 0,
    oscillator: Annotated[
        str, Option(metavar="NAME", help="wiener, set-a to set-c, or a table's file.")
    ] = "wiener",
    pn_at: Annotated[str, Option(metavar="rx|tx|both", help="Where the phase noise is.")] = "rx",
) -> ChannelOptions:
    return ChannelOptions(
        snr_db=snr,
        speed_kmh=speed,
        pn_bandwidth_hz=pn_bandwidth,
        profile=channel,
        delay_spread_ns=delay_spread,
        cfo_hz=cfo,
        oscillator=oscillator,
        phase_noise_at=pn_at,
    )


def estimator_options(
    passes: Annotated[int | None, Option(metavar="N", help="turbo-bem: most passes for a block.")] = None,
    assume_snr: Annotated[float | None, Option(metavar="DB", help="Instead of learning it.")] = None,
    assume_pn_bandwidth: Annotated[float | None, Option(metavar="HZ", help="Instead of learning it.")] = None,
    assume_doppler: Annotated[float | None, Option(metavar="HZ", help="Instead of learning it.")] = None,
    assume_delay_window: Annotated[
        str | None, Option(metavar="NS:NS", help="Instead of learning it.")
    ] = None,
    basis: Annotated[
        str | None, Option(metavar="dpss|exponential", help="Of the paper's estimators.")
    ] = None,
    channel_order: Annotated[int | None, Option(metavar="Q", help="Of the paper's channel BEM.")] = None,
    phase_order: Annotated[int | None, Option(metavar="Q", help="Of the paper's phase-noise BEM.")] = None,
    t_max: Annotated[int | None, Option(metavar="N", help="separate-bem: most iterations.")] = None,
    epsilon: Annotated[
        float | None, Option(metavar="E", help="separate-bem: stop below this change.")
    ] = None,
    bem_start: Annotated[
        str | None, Option(metavar="chained|ones", help="separate-bem: how to begin.")
    ] = None,
) -> EstimatorOptions:
    window = None
    if assume_delay_window is not None:
        try:
            first, last = map(float, assume_delay_window.split(":"))
        except ValueError:
            raise InputError("--assume-delay-window takes two delays in ns, as in 0:900.") from None
        window = first, last
    return EstimatorOptions(
        basis, channel_order, phase_order, t_max, epsilon, bem_start,
        assume_snr, assume_pn_bandwidth, assume_doppler, window, passes,
    )  # fmt: skip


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


def sync_options(
    start_sample: Annotated[int | None, Option(metavar="N", help="Where a slot begins, if you know.")] = None,
    start_slot: Annotated[
        int | None, Option(metavar="S", help="That slot's number in the 10 ms frame.")
    ] = None,
    max_cfo: Annotated[
        float | None, Option(metavar="HZ", help="How far to search; 5.5 subcarriers by default.")
    ] = None,
    offset: Annotated[
        float, Option(metavar="HZ", help="The carrier's place, from the capture's centre.")
    ] = 0,
) -> SyncOptions:
    if start_sample is None and start_slot is not None:
        raise InputError("--start-slot needs --start-sample. Give both, or neither to have them found.")
    return SyncOptions(start_sample=start_sample, start_slot=start_slot, max_cfo_hz=max_cfo, offset_hz=offset)


def access_options(
    keys: Annotated[Path | None, Option(metavar="FILE", help="From `bemrx keys`, for other hosts.")] = None,
    is_open: Annotated[bool, Option("--open", help="Allow other hosts with no keys.")] = False,
) -> Access:
    return Access(Keys.load(keys) if keys else None, is_open)


def with_groups(**groups: Callable[..., Any]) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Each named parameter of a command becomes its group's options, and gets what the group returns."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        members = {name: inspect.signature(group).parameters for name, group in groups.items()}

        @functools.wraps(command)
        def gather(**given: Any) -> None:
            made = {name: groups[name](**{key: given.pop(key) for key in members[name]}) for name in groups}
            command(**given, **made)

        own = [
            parameter
            for name, parameter in inspect.signature(command).parameters.items()
            if name not in groups
        ]
        added = [parameter for group in members.values() for parameter in group.values()]
        parameters = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in own + added]
        gather.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        gather.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return gather

    return decorate
