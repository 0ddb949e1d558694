"""Adds up the results of a run, in memory that does not grow with it."""

import math
import threading
import time
from collections import Counter, deque
from collections.abc import Iterable
from statistics import fmean, median
from typing import Any

from ..runtime import Buffer
from .intervals import Batches, bursty_interval
from .summary import Summary

_SUMMED_TAGS = ("lost_subframes", "damaged_slots", "bad_samples", "clipped_samples", "refused_messages")
_RECENT_BATCHES, _RECENT_BATCH = 20, 50
_KEPT_BLOCKS = 1024
_MOST_NOTES = 50


class _Recent:
    """The last thousand or so blocks."""

    def __init__(self, estimator: str) -> None:
        self.estimator = estimator
        self.batches: deque[list[int]] = deque([[0, 0]], _RECENT_BATCHES)

    def add(self, errors: int, trials: int) -> None:
        if self.batches[-1][1] >= _RECENT_BATCH:
            self.batches.append([0, 0])
        self.batches[-1][0] += errors
        self.batches[-1][1] += trials

    @property
    def rate(self) -> float | None:
        return _ratio(*(sum(batch[side] for batch in self.batches) for side in (0, 1)))


class Tally:
    """`summary` may be called from another thread."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._counts: Counter[str] = Counter()
        self._batches, self._recent = Batches(), _Recent("")
        self._compared: _Recent | None = None
        self._kept: list[dict[str, Any]] = []  # every `_stride`-th block of the run
        self._latest: deque[dict[str, Any]] = deque(maxlen=_RECENT_BATCH * 4)
        self._stride, self._expected, self._total = 1, 0, 0
        self._signal_s = self._first_signal_s = self._began = self._last = 0.0
        self._tags: dict[str, Any] = {}
        self._notes: list[str] = []

    def add(self, buffer: Buffer) -> None:
        tags, counts = buffer.tags, self._counts
        with self._lock:
            self._tags, self._last = tags, time.monotonic()
            self._signal_s += tags.get("samples", 0) / buffer.rate_hz
            if not self._first_signal_s:
                self._began, self._first_signal_s = self._last, self._signal_s
            counts["buffers"] += 1
            self._expected = max(self._expected, buffer.sequence + 1)
            self._total = tags.get("total_subframes", 0)
            for name in _SUMMED_TAGS:
                counts[name] += tags.get(name, 0)
            if tags.get("shed"):
                counts["shed" if tags["shed"] == "subframe" else "hurried"] += 1
            counts["subframes"] += tags.get("samples", 1) > 0 and tags.get("shed") != "subframe"
            for note in tags.get("notes", ()):
                if note not in self._notes and len(self._notes) < _MOST_NOTES:
                    self._notes.append(note)
            if tags["blocks"]:
                self._add_blocks(tags, buffer.arrays.get("truth.payloads"))

    def end(self) -> None:
        """The stream is over, so what has not come is lost."""
        self._expected = max(self._expected, self._total)

    def _add_blocks(self, tags: dict[str, Any], sent: Any) -> None:
        blocks, counts, errors = tags["blocks"], self._counts, 0
        for index, block in enumerate(blocks):
            can_check = block["ok"] and sent is not None and sent.ndim == 2 and index < len(sent)
            is_wrong = can_check and block["payload"] != sent[index].tobytes()
            errors += is_wrong or not block["ok"]
            counts["wrong"] += is_wrong
            counts["good_bits"] += block["bits"] * (block["ok"] and not is_wrong)
            counts["passes"] += block.get("passes", 1)
            self._latest.append(block)
            if counts["blocks"] % self._stride == 0:
                self._kept.append({key: value for key, value in block.items() if key != "payload"})
            if len(self._kept) == _KEPT_BLOCKS:
                self._kept, self._stride = self._kept[::2], 2 * self._stride
            counts["blocks"] += 1
        counts["errors"] += errors
        self._batches.add(errors, len(blocks))
        compare = tags.get("compare")
        names = tags.get("estimator", ""), compare and compare["estimator"]
        if names != (self._recent.estimator, self._compared and self._compared.estimator):
            self._recent, self._compared = (
                _Recent(names[0]),
                _Recent(compare["estimator"]) if compare else None,
            )
        self._recent.add(errors, len(blocks))
        if compare and self._compared:
            self._compared.add(compare["ok"].count(False), len(compare["ok"]))

    def summary(self) -> Summary:
        with self._lock:
            counts, tags, elapsed_s = self._counts, self._tags, self._last - self._began
            first_ns, last_ns = (self._typical("delay_window_ns", side) for side in (0, 1))
            return Summary(
                estimator=tags.get("estimator", ""),
                blocks=counts["blocks"],
                block_errors=counts["errors"],
                bler=_ratio(counts["errors"], counts["blocks"]),
                bler_interval=bursty_interval(self._batches.counts),
                recent_bler=self._recent.rate,
                recent_interval=bursty_interval(self._recent.batches),
                compared_estimator=self._compared.estimator if self._compared else None,
                compared_bler=self._compared.rate if self._compared else None,
                wrong_blocks=counts["wrong"],
                subframes=counts["subframes"],
                lost_subframes=counts["lost_subframes"]
                + counts["shed"]
                + max(self._expected - counts["buffers"], 0),
                shed_subframes=counts["shed"],
                hurried_subframes=counts["hurried"],
                damaged_slots=counts["damaged_slots"],
                bad_samples=counts["bad_samples"],
                clipped_samples=counts["clipped_samples"],
                refused_messages=counts["refused_messages"],
                snr_db=_mean_snr_db(self._kept),
                recent_snr_db=_mean_snr_db(self._latest),
                pn_bandwidth_hz=self._typical("pn_bandwidth_hz"),
                doppler_hz=self._typical("doppler_hz"),
                delay_window_ns=None if first_ns is None or last_ns is None else (first_ns, last_ns),
                mean_passes=_ratio(counts["passes"], counts["blocks"]),
                signal_s=self._signal_s,
                elapsed_s=elapsed_s,
                real_time_factor=_ratio(self._signal_s - self._first_signal_s, elapsed_s),
                throughput_mbps=_ratio(counts["good_bits"] / 1e6, self._signal_s),
                progress=_ratio(self._expected, self._total) or tags.get("progress"),
                sync=tags.get("sync", {}),
                notes=tuple(self._notes),
            )

    def _typical(self, key: str, side: int | None = None) -> float | None:
        values = [block[key] if side is None else block[key][side] for block in self._kept if key in block]
        return float(median(values)) if values else None


def _mean_snr_db(blocks: Iterable[dict[str, Any]]) -> float | None:
    """The mean of the powers, as the SNR of a fading channel is defined."""
    powers = [10 ** (min(max(block["snr_db"], -100), 200) / 10) for block in blocks if "snr_db" in block]
    return 10 * math.log10(fmean(powers)) if powers else None


def _ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else None
