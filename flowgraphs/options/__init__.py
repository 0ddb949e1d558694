"""The options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from bemrx.estimation.catalog import ESTIMATORS
from bemrx.runtime.security import Access

from .channel import channel_options as channel_options
from .estimator import estimator_options as estimator_options
from .reading import read_options as read_options
from .sync import SyncOptions as SyncOptions
from .sync import sync_options as sync_options

Inputs = Annotated[
    list[str],
    Argument(
        metavar="INPUT...", help="A file, - for standard input, or tcp://HOST:PORT. Several are antennas."
    ),
]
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
PhaseNoiseFile = Annotated[Path | None, Option(metavar="OUT.csv", help="Write the measured phase noise.")]
AsJson = Annotated[bool, Option("--json", help="Print the summary as JSON on standard output.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace output files that exist.")]
Web = Annotated[str | None, Option(metavar="[HOST:]PORT", help="Serve the live page and /metrics.")]
Telemetry = Annotated[str | None, Option(metavar="ADDRESS", help="Let `bemrx monitor` attach here.")]


def access_options(
    keys: Annotated[Path | None, Option(metavar="FILE", help="From `bemrx keys`, for other hosts.")] = None,
    is_open: Annotated[bool, Option("--open", help="Allow other hosts with no keys.")] = False,
) -> Access:
    return Access(keys, is_open)


def with_groups(**groups: Callable[..., Any]) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Each named parameter of a command becomes its group's options, and gets what the group returns."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        members = {name: inspect.signature(group).parameters for name, group in groups.items()}

        @functools.wraps(command)
        def gather(**given: Any) -> None:
            made = {name: groups[name](**{key: given.pop(key) for key in members[name]}) for name in groups}
            command(**given, **made)

        own = [each for each in inspect.signature(command).parameters.values() if each.name not in groups]
        added = [parameter for group in members.values() for parameter in group.values()]
        parameters = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in own + added]
        gather.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        gather.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return gather

    return decorate
