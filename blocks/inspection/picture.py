"""A capture's spectrum and spectrogram, and of a link its constellation, phase, phase noise and EVM."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..monitor import Summary
from ..monitor.figures import draw_constellation, draw_phase_noise
from ..monitor.wording import describe_evm
from ..support.figures import COLOURS, literal, new_figure
from .survey import Survey

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from .findings import Findings

_RANGE_DB = 70
Snapshot = Mapping[str, NDArray[Any]]


def draw_capture(path: Path, survey: Survey, findings: "Findings", snapshot: Snapshot) -> None:
    """For the released `inspect` script. The findings hold the other two."""
    draw_findings(findings, path)


def draw_findings(findings: "Findings", path: Path | None = None) -> "Figure":
    survey, snapshot, reception = findings.survey, findings.snapshot, findings.reception
    with new_figure(path, 8, 8.5 if snapshot else 3.2) as figure:
        plots = figure.subplots(3 if snapshot else 1, 2).ravel()
        figure.suptitle(literal(findings.name[-90:]))
        megahertz = survey.frequencies_hz / 1e6
        plots[0].plot(megahertz, _decibels(survey.spectrum), color=COLOURS[0], lw=0.8)
        plots[0].set(title="Spectrum", xlabel="Offset from the centre (MHz)", ylabel="Power in a bin (dBFS)")
        if band_hz := findings.band_hz:
            plots[0].axvspan(*(edge / 1e6 for edge in band_hz), color=COLOURS[0], alpha=0.08, lw=0)

        levels = _decibels(survey.spectrogram.T)
        extent = 0, 1e3 * max(survey.samples, 1) / survey.rate_hz, megahertz[0], megahertz[-1]
        floor = max(np.quantile(levels, 0.05), levels.max() - _RANGE_DB)
        image = plots[1].imshow(levels, origin="lower", aspect="auto", extent=extent, vmin=floor)
        plots[1].set(title="Spectrogram", xlabel="Time (ms)", ylabel="Offset (MHz)")
        plots[1].grid(False)
        figure.colorbar(image, label="dBFS")
        if not (snapshot and reception):
            return figure
        draw_constellation(plots[2], snapshot["constellation"].ravel(), "Constellation of one slot")
        plots[3].plot(snapshot["phase_time_us"].T, snapshot["phase"].T, color=COLOURS[1])
        plots[3].set(title="Estimated phase of that slot", xlabel="Time (µs)", ylabel="Phase (rad)")
        draw_phase_noise(plots[4], reception.phase_noise)
        _draw_evm(plots[5], reception)
        return figure


def _draw_evm(axes: "Axes", reception: Summary) -> None:
    axes.set(title=f"EVM {describe_evm(reception) or 'was not measured'}", ylabel="EVM (% rms)")
    axes.set_xlabel("Subcarrier, from the carrier (MHz)")
    if evm := reception.evm:
        axes.plot(evm.subcarriers_hz / 1e6, np.array(evm.by_subcarrier, float), color=COLOURS[0])
        axes.set_ylim(bottom=0)


def _decibels(power: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.asarray(10 * np.log10(power + 1e-12 * power.max() + 1e-100))
