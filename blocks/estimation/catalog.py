"""The estimators by name, and their options. Light to import, so that a command's help is quick."""

import runpy
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from difflib import get_close_matches
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..support.errors import InputError, check_range
from .interface import Estimator

if TYPE_CHECKING:
    from .truth import Genie

ESTIMATORS = ("cpe", "single-bem", "separate-bem", "map-bem", "turbo-bem", "genie")
MAX_PASSES = 100


@dataclass(frozen=True)
class EstimatorOptions:
    """None leaves the choice to the estimator. An estimator ignores the options of the others."""

    basis: str | None = None
    channel_order: int | None = None
    phase_order: int | None = None
    max_iterations: int | None = None
    tolerance: float | None = None
    start: str | None = None
    snr_db: float | None = None
    pn_bandwidth_hz: float | None = None
    doppler_hz: float | None = None
    delay_window_ns: tuple[float, float] | None = None
    passes: int | None = None

    def __post_init__(self) -> None:
        check_range("the assumed SNR in dB", self.snr_db, -30, 100)
        check_range("the assumed phase-noise bandwidth in Hz", self.pn_bandwidth_hz, 0, 1e6)
        check_range("the assumed Doppler in Hz", self.doppler_hz, 0, 1e6)
        check_range("the number of passes", self.passes, 1, MAX_PASSES)
        if self.delay_window_ns is not None:
            first, last = self.delay_window_ns
            check_range("the start of the assumed delay window in ns", first, -1e5, 1e5)
            check_range("the end of the assumed delay window in ns", last, first, 1e5)


_ASSUMED = ("snr_db", "pn_bandwidth_hz", "doppler_hz", "delay_window_ns")
_TAKEN = {
    "cpe": _ASSUMED,
    "single-bem": ("basis", "channel_order"),
    "separate-bem": ("basis", "channel_order", "phase_order", "max_iterations", "tolerance", "start"),
    "map-bem": _ASSUMED,
    "turbo-bem": (*_ASSUMED, "passes"),
    "genie": ("passes",),
}
_FLAGS = {"max_iterations": "t-max", "tolerance": "epsilon", "start": "bem-start"} | {
    name: "assume-" + name.rpartition("_")[0].replace("_", "-") for name in _ASSUMED
}
"""Those that are not named as their option is."""


def make_estimator(name: str, options: EstimatorOptions | None = None, **more: Any) -> "Estimator | Genie":
    """One of `ESTIMATORS`, or a user's own as `file.py:Class`. Keywords are the fields of `EstimatorOptions`.

    >>> from bemrx import make_estimator
    >>> make_estimator("turbo-bem", passes=3, snr_db=20).passes
    3
    """
    from .starts import Assumptions
    from .truth import Genie
    from .with_priors import Cpe, MapBem, TurboBem

    known = [field.name for field in fields(EstimatorOptions)]
    if unknown := sorted(set(more) - set(known)):
        raise InputError(f"no estimator takes {unknown[0]!r}. The options are {', '.join(known)}")
    options = replace(options or EstimatorOptions(), **more)
    given = _given(options, *_TAKEN.get(name, ()))
    assumed = Assumptions(**{key: given.pop(key) for key in _ASSUMED if key in given})
    match name:
        case "cpe":
            return Cpe(assumed)
        case "map-bem":
            return MapBem(assumed)
        case "turbo-bem":
            return TurboBem(assumed, **given)
        case "single-bem" | "separate-bem":
            from .paper.least_squares import SeparateBem, SingleBem

            return SingleBem(**given) if name == "single-bem" else SeparateBem(**given)
        case "genie":
            return Genie(**given)
    if ".py:" in name:
        return _load(*name.rsplit(":", 1))
    hint = "".join(f"did you mean {match}? " for match in get_close_matches(name.lower(), ESTIMATORS, 1))
    raise InputError(f"no estimator is called {name!r}: {hint}Use {', '.join(ESTIMATORS)} or FILE.py:CLASS")


def idle_notes(names: Sequence[str], options: EstimatorOptions) -> list[str]:
    """For the command line: a note on each option that is set, and that none of those estimators takes."""
    taken = {option for name in names for option in _TAKEN.get(name, ())}
    return [
        f"--{_FLAGS.get(option, option.replace('_', '-'))} has no effect on {' or '.join(names)}."
        for option in _given(options, *(field.name for field in fields(options)))
        if option not in taken
    ]


def _given(options: EstimatorOptions, *names: str) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(options, name)) is not None}


def _load(path: str, class_name: str) -> Estimator:
    if not Path(path).is_file():
        raise InputError(f"the estimator's file {path!r} does not exist")
    try:
        found = runpy.run_path(path).get(class_name)
        if isinstance(found, type) and issubclass(found, Estimator):
            return found()
    except Exception as error:
        raise InputError(
            f"cannot make {class_name} from {path!r}: {type(error).__name__}: {error}"
        ) from error
    raise InputError(f"{path!r} has no subclass of bemrx.Estimator called {class_name!r}")
