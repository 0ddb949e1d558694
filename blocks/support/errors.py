"""The errors that a user can cure. Their text names the cause and the cure."""


class InputError(ValueError):
    """A bad option, link or file. The command line exits with status 2."""


class NoSignalError(RuntimeError):
    """The samples hold no signal of the link. The command line exits with status 1."""


def check_range(what: str, value: float | None, low: float, high: float) -> None:
    """None passes, and NaN does not."""
    if value is not None and not low <= value <= high:
        raise InputError(f"{what} must be from {low:g} to {high:g}, not {value:g}.")


def missing_extra(feature: str, extra: str) -> InputError:
    return InputError(
        f"{feature} needs the extra '{extra}'. In bemrx's folder, run: pip install '.[{extra}]'"
    )
