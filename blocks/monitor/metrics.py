"""A flowgraph's counters and gauges, for Prometheus."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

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
    "retransmissions": "Rows that repeat a transport block.",
}
_GAUGES = {
    "recent_bler": "Block error rate of the last thousand blocks.",
    "first_bler": "Block error rate of first transmissions.",
    "residual_bler": "Share of transport blocks that no transmission delivered.",
    "user_count": "Users heard so far.",
    "throughput_mbps": "Good payload for each second of signal.",
    "evm_percent": "Error vector magnitude of the run.",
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
_USER_COUNTERS = {
    "blocks": "A user's transmissions.",
    "block_errors": "Those that failed at this antenna.",
    "transport_blocks": "A user's blocks, however often each was sent.",
    "retransmissions": "Transmissions that repeat a block.",
}
_USER_GAUGES = {
    "recent_bler": "Block error rate of a user's last 200 transmissions, at this antenna.",
    "first_bler": "Block error rate of a user's first transmissions, at this antenna.",
    "residual_bler": "Share of a user's blocks that no transmission delivered to this antenna.",
    "retransmitted_share": "Share of a user's blocks that the cell sent again.",
    "mcs": "A user's mean MCS.",
    "prbs": "A user's mean number of PRBs.",
    "throughput_mbps": "A user's good payload for each second of signal.",
    "snr_db": "Estimated SNR of a user's blocks.",
}
_MOST_LABELS = 32
"""Each label is a series that Prometheus keeps."""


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
        for kind, names in ((CounterMetricFamily, _USER_COUNTERS), (GaugeMetricFamily, _USER_GAUGES)):
            for name, meaning in names.items():
                by_rnti = {user.rnti: getattr(user, name) for user in summary.users[:_MOST_LABELS]}
                yield from _labelled(kind, f"user_{name}", meaning, "rnti", by_rnti)
        yield from _labelled(CounterMetricFamily, "counted", "What else was counted.", "what", summary.counts)
        levels = {index: antenna.level_dbfs for index, antenna in enumerate(summary.antennas)}
        gauges = partial(_labelled, GaugeMetricFamily)
        snrs = dict(enumerate(summary.layer_snr_db))
        yield from gauges("antenna_level_dbfs", "An antenna's mean power.", "antenna", levels)
        yield from gauges("layer_snr_db", "A layer's SNR after the detector.", "layer", snrs)
        yield from gauges("block_load", "Share of one core that a block uses.", "block", self._board.loads)
        run = GaugeMetricFamily("bemrx_run_info", "What is running.", labels=["title", "estimator"])
        run.add_metric([self._board.title, summary.recent_estimator], 1)
        yield run


def _labelled(
    kind: type[CounterMetricFamily | GaugeMetricFamily],
    name: str,
    meaning: str,
    label: str,
    values: Mapping[Any, Any],
) -> Iterator[Metric]:
    family = kind(f"bemrx_{name}", meaning, labels=[label])
    for key, value in values.items():
        if value is not None:
            family.add_metric([str(key)], value)
    if family.samples:
        yield family
