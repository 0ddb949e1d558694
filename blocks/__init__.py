"""An OFDM receiver that estimates phase noise and a fast-changing channel together."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .support.moved import keep_old_names

if TYPE_CHECKING:
    from .array_sink import ArraySink
    from .cell_audit import CellAudit
    from .channel import Channel
    from .control_decoder import ControlDecoder
    from .estimation import Estimate, Estimator, ReceivedSlot
    from .estimation.catalog import make_estimator
    from .gnuradio_sink import GnuRadioSink
    from .harq_combiner import HarqCombiner
    from .iq_sink import IqSink
    from .iq_source import IqSource
    from .link import Link
    from .monitor import Summary
    from .monitor.reception import Reception
    from .monitor.web import LivePage
    from .receiver import Receiver
    from .runtime import Block, BlockError, Buffer, Flowgraph, Interrupted, Parallel
    from .runtime.network import NetworkSink, NetworkSource
    from .runtime.security import Access
    from .sink import Sink
    from .source import Source
    from .studies.bler_sweep import sweep_bler
    from .studies.inspection import inspect_capture
    from .support.errors import InputError, NoSignalError
    from .sweep.results import SweepTable
    from .synchronizer import Synchronizer

__all__ = [
    "Access",
    "ArraySink",
    "Block",
    "BlockError",
    "Buffer",
    "CellAudit",
    "Channel",
    "ControlDecoder",
    "Estimate",
    "Estimator",
    "Flowgraph",
    "GnuRadioSink",
    "HarqCombiner",
    "InputError",
    "Interrupted",
    "IqSink",
    "IqSource",
    "Link",
    "LivePage",
    "NetworkSink",
    "NetworkSource",
    "NoSignalError",
    "Parallel",
    "ReceivedSlot",
    "Receiver",
    "Reception",
    "Sink",
    "Source",
    "Summary",
    "SweepTable",
    "Synchronizer",
    "inspect_capture",
    "make_estimator",
    "sweep_bler",
]

keep_old_names()

# Names load on first use, so that `bemrx --help` and a process with one block stay light.
_NAMES_BY_MODULE = {
    "array_sink": ("ArraySink",),
    "cell_audit": ("CellAudit",),
    "channel": ("Channel",),
    "control_decoder": ("ControlDecoder",),
    "estimation": ("Estimate", "Estimator", "ReceivedSlot"),
    "estimation.catalog": ("make_estimator",),
    "gnuradio_sink": ("GnuRadioSink",),
    "harq_combiner": ("HarqCombiner",),
    "iq_sink": ("IqSink",),
    "iq_source": ("IqSource",),
    "link": ("Link",),
    "monitor": ("Summary",),
    "monitor.reception": ("Reception",),
    "monitor.web": ("LivePage",),
    "receiver": ("Receiver",),
    "runtime": ("Block", "BlockError", "Buffer", "Flowgraph", "Interrupted", "Parallel"),
    "runtime.network": ("NetworkSink", "NetworkSource"),
    "runtime.security": ("Access",),
    "sink": ("Sink",),
    "source": ("Source",),
    "studies.bler_sweep": ("sweep_bler",),
    "studies.inspection": ("inspect_capture",),
    "support.errors": ("InputError", "NoSignalError"),
    "sweep.results": ("SweepTable",),
    "synchronizer": ("Synchronizer",),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for module, names in _NAMES_BY_MODULE.items():
            if name in names:
                return getattr(import_module(f".{module}", __name__), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
