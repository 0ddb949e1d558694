"""The options of the estimators."""

from typing import Annotated

from typer import Option

from bemrx.estimation.catalog import EstimatorOptions
from bemrx.support.errors import InputError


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
    return EstimatorOptions(
        passes=passes,
        snr_db=assume_snr,
        pn_bandwidth_hz=assume_pn_bandwidth,
        doppler_hz=assume_doppler,
        delay_window_ns=None if assume_delay_window is None else _window(assume_delay_window),
        basis=basis,
        channel_order=channel_order,
        phase_order=phase_order,
        max_iterations=t_max,
        tolerance=epsilon,
        start=bem_start,
    )


def _window(text: str) -> tuple[float, float]:
    try:
        first, last = map(float, text.split(":"))
    except ValueError:
        raise InputError("--assume-delay-window takes two delays in ns, as in 0:900.") from None
    return first, last
