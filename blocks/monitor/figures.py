"""Results, drawn on Matplotlib's axes."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ..measurement.phase_noise import PhaseNoise
from ..support.figures import COLOURS
from .intervals import wilson
from .summary import Summary
from .wording import describe_evm, describe_phase_noise, rate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BLUE, _RED, _GREEN, *_ = COLOURS
_MOST_POINTS = 20_000
_MOST_STRETCHES, _SHORTEST_STRETCH = 40, 20
_MOST_USERS = 16


def points_by_layer(blocks: Iterable[NDArray[np.complex64]]) -> list[NDArray[np.complex64]]:
    """As many as a figure can show, from the whole run."""
    arrays = [np.atleast_2d(symbols) for symbols in blocks] or [np.zeros((1, 0), np.complex64)]
    step = 1 + sum(symbols.shape[1] for symbols in arrays) // _MOST_POINTS
    return [
        np.concatenate(
            [each[layer, at % step :: step] for at, each in enumerate(arrays) if layer < len(each)]
        )
        for layer in range(max(map(len, arrays)))
    ]


def draw_constellation(axes: "Axes", points: NDArray[np.complex64], title: str) -> None:
    axes.plot(points.real, points.imag, ".", markersize=1.5, markeredgewidth=0, color=_BLUE, rasterized=True)
    axes.set(title=title, xlabel="I", ylabel="Q", xlim=(-1.6, 1.6), ylim=(-1.6, 1.6), aspect="equal")


def draw_phase_noise(axes: "Axes", measured: PhaseNoise | None) -> None:
    axes.set(
        title="Phase noise: no block showed it", xlabel="Offset (Hz)", ylabel="L(f) (dBc/Hz)", xscale="log"
    )
    if measured is None:
        return
    offsets_hz, levels, hidden = map(np.array, (measured.offset_hz, measured.dbc_hz, measured.hidden))
    if not hidden.all():
        axes.plot(offsets_hz, np.where(hidden, np.nan, levels), "o-", color=_RED, label="oscillator")
    if hidden.any():
        axes.plot(
            offsets_hz[hidden], levels[hidden], "v", color=_RED, fillstyle="none", label="hidden: at most"
        )
    axes.plot(offsets_hz, measured.floor_dbc_hz, color="0.55", label="floor of noise and fading")
    axes.set_title(f"Phase noise: {describe_phase_noise(measured)}")
    axes.set_ylim(low := min(measured.floor_dbc_hz) - 5, max(levels.max() + 5, low + 25))
    axes.legend()


def draw_evm(by_symbol: "Axes", by_subcarrier: "Axes", summary: Summary) -> None:
    by_symbol.set(title=f"EVM {describe_evm(summary) or 'was not measured'}", xlabel="Symbol of the slot")
    by_symbol.set(ylabel="EVM (% rms)", axisbelow=True)
    by_subcarrier.set(xlabel="Subcarrier, from the centre (MHz)")
    if evm := summary.evm:
        by_symbol.bar(range(len(evm.by_symbol)), np.array(evm.by_symbol, float), color=_BLUE)
        by_symbol.locator_params("x", integer=True)
        by_subcarrier.plot(evm.subcarriers_hz / 1e6, np.array(evm.by_subcarrier, float), color=_BLUE)


def draw_bler(axes: "Axes", ok: NDArray[np.bool_]) -> None:
    title = f"BLER {rate(1 - ok.mean())}, over {len(ok):,} blocks" if len(ok) else "No blocks"
    axes.set(title=title, xlabel="Block", ylabel="Block error rate", xlim=(0, max(len(ok), 1)))
    if not len(ok):
        return
    stretches = np.array_split(~ok, min(max(len(ok) // _SHORTEST_STRETCH, 1), _MOST_STRETCHES))
    edges = np.cumsum([0, *map(len, stretches)])
    low, high = np.array([wilson(failed.sum(), len(failed)) for failed in stretches]).T
    axes.stairs(high, edges, baseline=low, fill=True, color=_BLUE, alpha=0.18, label="95% interval")
    rates = [failed.mean() for failed in stretches]
    axes.stairs(rates, edges, baseline=None, color=_BLUE, lw=1.5, label=f"of {len(stretches[-1])} blocks")
    axes.set_ylim(-0.02 * high.max(), 1.25 * high.max())
    axes.legend(ncols=2, loc="upper right")


def draw_users(axes: "Axes", summary: Summary) -> None:
    users = summary.users[:_MOST_USERS]
    bars = {
        "first transmissions": (_BLUE, [user.first_bler for user in users]),
        "after combining": (_GREEN, [user.residual_bler for user in users]),
        "sent again: the user's own": (_RED, [user.retransmitted_share for user in users]),
    }
    for index, (label, (colour, rates)) in enumerate(bars.items()):
        axes.bar(
            np.arange(len(users)) + 0.27 * (index - 1),
            np.array(rates, float),
            0.27,
            color=colour,
            label=label,
        )
    axes.set_xticks(
        range(len(users)), [f"{user.rnti:#06x}" for user in users], rotation=90 * (len(users) > 8)
    )
    axes.set(title="BLER of the busiest users, at this antenna", xlabel="RNTI", ylabel="Block error rate")
    axes.set(ylim=(0, max(1.25 * axes.get_ylim()[1], 0.05)), axisbelow=True)
    axes.legend(ncols=3, loc="upper center")
