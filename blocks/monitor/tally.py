"""Adds up the results of a run, in memory that does not grow with it."""

import threading
import time
from collections import Counter
from typing import Any

from ..measurement.evm import Evm, evm_percent, is_lower_bound
from ..measurement.levels import antennas_of, layer_snrs_db
from ..measurement.phase_noise import PhaseNoise
from ..measurement.sums import Sums, add_sums
from ..streams import Results
from ..support.flags import spelled
from .averages import ratio
from .learned import Learned
from .rates import Rates
from .summary import Summary
from .users import MOST_USERS, Users

_MOST_NOTES = _MOST_NAMES = 50
_LONGEST_NAME = 200
_LIVE_USERS = 32
_OTHER_COUNTS = "other things counted"
_FAULTS = ("lost_subframes", "damaged_slots", "bad_samples", "clipped_samples", "refused_messages")


class Tally:
    """`summary` may be called from another thread."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._rates, self._users, self._learned = Rates(), Users(), Learned()
        self._faults: Counter[str] = Counter()  # by their fields in a `Summary`
        self._named: Counter[str] = Counter()
        self._sums: Sums = {}
        self._notes: list[str] = []
        self._latest = Results(sequence=0, first_sample=0, rate_hz=1)  # the news that stands
        self._buffers = self._subframes = self._expected = self._good_bits = 0
        self._signal_s = self._first_signal_s = self._began = self._last = 0.0

    def add(self, results: Results) -> None:
        with self._lock:
            self._add_time(results)
            self._add_news(results)
            if results.blocks:
                self._add_rows(results)
                add_sums(self._sums, results.arrays)

    @property
    def has_sought_phase_noise(self) -> bool:
        return "sum.phase_blocks" in self._sums

    def note(self, text: str) -> None:
        """The Sink's own, for which there is always room."""
        self._notes.append(text)

    def end(self) -> None:
        """The stream is over, so what has not come is lost."""
        self._expected = max(self._expected, self._latest.total_subframes)

    def summary(self, brief: bool = False) -> Summary:
        """A brief one, for a live view, has only the users heard last and no EVM in detail."""
        with self._lock:
            latest, users, elapsed_s = self._latest, self._users, self._last - self._began
            missing = self._faults["shed_subframes"] + max(self._expected - self._buffers, 0)
            faults: dict[str, Any] = dict(self._faults + Counter(lost_subframes=missing))
            return Summary(
                **self._rates.summary(latest.estimator) | self._learned.summary() | faults,
                first_bler=users.harq.first_bler,
                residual_bler=users.harq.residual_bler,
                retransmissions=users.harq.retransmissions,
                cell=latest.cell,
                users=users.summary(self._signal_s, _LIVE_USERS if brief else MOST_USERS),
                user_count=users.heard,
                broadcast_blocks=users.broadcasts,
                subframes=self._subframes,
                assumed=tuple(latest.assumed),
                evm_percent=evm_percent(self._sums),
                evm_is_lower_bound=is_lower_bound(self._sums),
                evm=None if brief else Evm.of(self._sums, latest.rate_hz),
                phase_noise=PhaseNoise.of(self._sums),
                antennas=antennas_of(self._sums),
                layer_snr_db=layer_snrs_db(self._sums),
                signal_s=self._signal_s,
                elapsed_s=elapsed_s,
                real_time_factor=ratio(self._signal_s - self._first_signal_s, elapsed_s),
                throughput_mbps=ratio(self._good_bits / 1e6, self._signal_s),
                progress=ratio(self._expected, latest.total_subframes) or latest.progress,
                sync=latest.sync or {},
                counts=dict(self._named),
                notes=tuple(map(spelled, self._notes)),
            )

    def _add_time(self, results: Results) -> None:
        self._last = time.monotonic()
        self._signal_s += (results.samples or 0) / results.rate_hz
        if not self._first_signal_s:
            self._began, self._first_signal_s = self._last, self._signal_s
        self._buffers += 1
        self._expected = max(self._expected, results.sequence + 1)
        self._subframes += results.samples != 0 and results.shed != "subframe"

    def _add_news(self, results: Results) -> None:
        latest, faults = self._latest, self._faults
        latest.total_subframes = results.total_subframes or latest.total_subframes
        latest.progress = latest.progress if results.progress is None else results.progress
        latest.estimator = results.estimator or latest.estimator
        latest.sync = results.sync or latest.sync
        if results.cell and results.cell != latest.cell:
            # A subframe that comes again may know less than a later one did.
            known = latest.cell if latest.cell and latest.cell.get("pci") == results.cell.get("pci") else {}
            lacked = {key: value for key, value in known.items() if results.cell.get(key) is None}
            latest.cell = results.cell | lacked
        for name in _FAULTS:
            if count := getattr(results, name):
                faults[name] += count
        if results.shed:
            faults["shed_subframes" if results.shed == "subframe" else "hurried_subframes"] += 1
        for name, count in (results.counts or {}).items():
            has_room = name[:_LONGEST_NAME] in self._named or len(self._named) < _MOST_NAMES
            self._named[name[:_LONGEST_NAME] if has_room else _OTHER_COUNTS] += count
        for note in results.notes:
            if note not in self._notes and len(self._notes) < _MOST_NOTES:
                self._notes.append(note)

    def _add_rows(self, results: Results) -> None:
        errors = 0
        if results.rough_snr_excess_db is not None:
            self._learned.calibrate(results.rough_snr_excess_db)
        wrong = results.wrong_rows()
        self._faults["wrong_blocks"] += len(wrong)
        for index, row in enumerate(results.blocks):
            ok = row["ok"] and index not in wrong
            errors += not ok
            snr = self._learned.add(row, index in results.measured)
            if self._users.add(row, ok, snr):
                self._good_bits += row["bits"]
        self._latest.assumed, self._latest.rate_hz = results.assumed, results.rate_hz
        self._rates.add(results.estimator, errors, len(results.blocks), results.compare)
