"""Charts of the measurements, averaged over the latest snapshots."""

import numpy as np
from bokeh.models import DataRange1d, PrintfTickFormatter

from ...measurement.evm import Evm, evm_percent, is_lower_bound
from ...measurement.phase_noise import PhaseNoise
from ..board import Board
from ..wording import describe_phase_noise
from .chart import BLUE, GREY, RED, Chart

_TICKS_KHZ = [step * 10**decade for decade in range(5) for step in (1, 2, 5)]


class Spectrum(Chart):
    topic = "snapshot"

    def __init__(self) -> None:
        super().__init__(
            "spectrum",
            "offset level floor",
            title="Phase noise",
            x_axis_label="Offset (kHz)",
            y_axis_label="L(f) (dBc/Hz)",
            x_axis_type="log",
            y_range=DataRange1d(min_interval=20),
        )
        self.plot.xaxis.update(ticker=_TICKS_KHZ, formatter=PrintfTickFormatter(format="%d"))
        self.plot.xgrid.ticker = _TICKS_KHZ
        self.plot.line("offset", "floor", source=self.source, color=GREY, legend_label="floor")
        self.plot.line("offset", "level", source=self.source, color=RED, width=2, legend_label="oscillator")
        self.plot.scatter("offset", "level", source=self.source, color=RED, size=4)
        self._place_legend("top_right")

    def draw(self, board: Board) -> None:
        # The run's own has far more slots in it, but not where the sliders change the oscillator.
        if measured := (None if board.channel else board.summary.phase_noise) or PhaseNoise.of(board.sums):
            self.plot.title.text = f"Phase noise: {describe_phase_noise(measured)}"
            self.source.data = {
                "offset": np.array(measured.offset_hz) / 1e3,
                "level": np.where(measured.hidden, np.nan, measured.dbc_hz),
                "floor": np.array(measured.floor_dbc_hz),
            }


class EvmBySymbol(Chart):
    topic = "snapshot"

    def __init__(self) -> None:
        super().__init__(
            "evm_by_symbol",
            "symbol evm",
            title="EVM by symbol",
            x_axis_label="Symbol of the slot",
            y_axis_label="EVM (% rms)",
            y_range=DataRange1d(start=0),
        )
        self.plot.vbar("symbol", 0.7, "evm", source=self.source, color=BLUE)

    def draw(self, board: Board) -> None:
        if evm := Evm.of(board.sums, board.rate_hz):
            bound = " or more" * is_lower_bound(board.sums)
            self.plot.title.text = f"EVM by symbol: {evm_percent(board.sums):.2f}%{bound} in the latest slots"
            self.source.data = {
                "symbol": np.arange(len(evm.by_symbol)),
                "evm": np.array(evm.by_symbol, float),
            }


class EvmBySubcarrier(Chart):
    topic = "snapshot"

    def __init__(self) -> None:
        super().__init__(
            "evm_by_subcarrier",
            "frequency evm",
            title="EVM by subcarrier",
            x_axis_label="From the centre (MHz)",
            y_axis_label="EVM (% rms)",
            y_range=DataRange1d(start=0),
        )
        self.plot.line("frequency", "evm", source=self.source, color=BLUE)

    def draw(self, board: Board) -> None:
        if evm := Evm.of(board.sums, board.rate_hz):
            columns = {"frequency": evm.subcarriers_hz / 1e6, "evm": evm.by_subcarrier}
            self.source.data = {name: np.array(values, np.float32) for name, values in columns.items()}
