"""The errors that a user can cure. Their text names the cause and the cure."""


class InputError(ValueError):
    """A bad argument, link, file or flowgraph. The command line exits with status 2.

    >>> from bemrx import Flowgraph
    >>> try:
    ...     Flowgraph().run()
    ... except InputError as error:
    ...     print(error)
    The flowgraph is empty. Connect some blocks first.
    """


class NoSignalError(RuntimeError):
    """The samples hold no signal of the link, or no cell. The command line exits with status 1.

    >>> import numpy as np
    >>> from bemrx import Flowgraph, IqSource, Link, Receiver, Sink, Synchronizer
    >>> link, graph, silence = Link.load("paper"), Flowgraph(), np.zeros(20_000, np.complex64)
    >>> graph.connect(IqSource(silence, rate_hz=8.64e6), Synchronizer(link), Receiver(link), Sink(quiet=True))
    >>> try:
    ...     graph.run(inline=True)
    ... except NoSignalError:
    ...     print("nothing there")
    nothing there
    """


def check_range(what: str, value: float | None, low: float, high: float) -> None:
    """None passes, and NaN does not."""
    if value is not None and not low <= value <= high:
        raise InputError(f"{what} must be from {low:g} to {high:g}, not {value:g}.")


def missing_extra(feature: str, extra: str) -> InputError:
    return InputError(
        f"{feature} needs the extra '{extra}'. In bemrx's folder, run: pip install '.[{extra}]'"
    )
