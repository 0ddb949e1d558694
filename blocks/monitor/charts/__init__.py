"""The charts of the live page. Each draws one topic of a board."""

from .cell import Grants, colours_of
from .chart import Chart
from .measured import EvmBySubcarrier, EvmBySymbol, Spectrum
from .run import Bler, Load, Snr
from .slot import Constellation, Phase, Response

__all__ = [
    "Bler",
    "Chart",
    "Constellation",
    "EvmBySubcarrier",
    "EvmBySymbol",
    "Grants",
    "Load",
    "Phase",
    "Response",
    "Snr",
    "Spectrum",
    "colours_of",
]
