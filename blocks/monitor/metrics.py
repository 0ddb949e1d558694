"""A flowgraph's counters and gauges, for Prometheus."""

from collections.abc import Iterator

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from .board import Board

_COUNTERS = {
    "blocks": "Transport blocks received.",
    "block_errors": "Transport blocks that failed.",
    "subframes": "Subframes decoded.",
    "lost_subframes": "Subframes lost, shed ones included.",
    "shed_subframes": "Subframes given up under load.",
    "hurried_subframes": "Subframes denied extra passes.",
    "refused_messages": "Malformed messages.",
}
_GAUGES = {
    "recent_bler": "Block error rate of the last thousand blocks.",
    "recent_snr_db": "Estimated SNR of the last 200 blocks.",
    "pn_bandwidth_hz": "Estimated phase-noise bandwidth.",
    "doppler_hz": "Estimated Doppler spread.",
    "real_time_factor": "Seconds of signal for each second.",
}
_SYNC_GAUGES = {
    "locked": "One while the Synchronizer holds the link.",
    "cfo_hz": "Carrier offset.",
    "clock_ppm": "Error of the sample clock.",
    "lost_samples": "Samples missing from the input so far.",
}


class Metrics(Collector):
    def __init__(self, board: Board) -> None:
        self._board = board

    def collect(self) -> Iterator[Metric]:
        summary = self._board.summary
        for name, meaning in _COUNTERS.items():
            yield CounterMetricFamily(f"bemrx_{name}", meaning, getattr(summary, name))
        values = vars(summary) | summary.sync
        for name, meaning in (_GAUGES | _SYNC_GAUGES).items():
            if values.get(name) is not None:
                yield GaugeMetricFamily(f"bemrx_{name}", meaning, values[name])
        load = GaugeMetricFamily("bemrx_block_load", "Share of one core that a block uses.", labels=["block"])
        for block, busy in self._board.loads.items():
            load.add_metric([block], busy)
        yield load
        run = GaugeMetricFamily("bemrx_run_info", "What is running.", labels=["title", "estimator"])
        run.add_metric([self._board.title, summary.estimator], 1)
        yield run
