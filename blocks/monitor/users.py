"""What each user of a cell was sent, and what HARQ made of it."""

from collections import deque
from itertools import islice

from ..streams import Row
from .averages import decibels, ratio
from .summary import User

MOST_USERS = 4096
"""Beyond it the one that has been silent longest leaves the list. A busy cell has a few hundred."""
_MOST_PROCESSES = 32  # TS 38.214 clause 5.1
_RECENT_ROWS = 200


class HarqCounts:
    """Transport blocks, as against their transmissions."""

    def __init__(self) -> None:
        self.firsts = self.first_errors = self.retransmissions = 0
        self.blocks = self.delivered = self.retransmitted = 0

    @property
    def first_bler(self) -> float | None:
        return ratio(self.first_errors, self.firsts)

    @property
    def residual_bler(self) -> float | None:
        return ratio(self.blocks - self.delivered, self.blocks)


class Processes:
    """The block that each HARQ process of one user holds: whether it came through, and was sent again."""

    def __init__(self) -> None:
        self._held: dict[float | None, tuple[bool, bool]] = {}

    def add(self, row: Row, ok: bool, *totals: HarqCounts) -> bool:
        """Whether this transmission is the one that delivered its block."""
        process, is_first = row.get("harq"), row.get("new", True)
        held = None if is_first or process is None else self._held.get(process)
        if held and held[0] and row.get("first_ok"):  # the next block, whose first grant was missed
            held = None
        was_delivered, was_retransmitted = held or (False, False)
        delivers = ok and not was_delivered
        if process in self._held or len(self._held) < _MOST_PROCESSES:
            self._held[process] = was_delivered or ok, not is_first
        for counts in totals:
            counts.blocks += held is None
            counts.delivered += delivers
            if is_first:
                counts.firsts += 1
                counts.first_errors += not (ok and row.get("ok_alone", True))
            else:
                counts.retransmissions += 1
                counts.retransmitted += not was_retransmitted
        return delivers


class _UserTally:
    def __init__(self) -> None:
        self.harq, self.processes = HarqCounts(), Processes()
        self._recent: deque[bool] = deque(maxlen=_RECENT_ROWS)
        self._rows = self._errors = self._good_bits = self._mcs = self._layers = self._snrs = 0
        self._prbs = self._snr = 0.0

    def add(self, row: Row, ok: bool, snr: float | None, delivers: bool) -> None:
        self._rows += 1
        self._errors += not ok
        self._recent.append(ok)
        self._good_bits += row["bits"] * delivers
        for start, stop in row.get("prbs", ()):
            self._prbs += stop - start
        self._layers += row.get("layers", 1)
        if row.get("new", True):  # a retransmission's index may stand for its modulation alone
            self._mcs += row.get("mcs", 0)
        if snr is not None:
            self._snr += snr
            self._snrs += 1

    def summary(self, rnti: int, signal_s: float) -> User:
        harq = self.harq
        return User(
            rnti=rnti,
            blocks=self._rows,
            block_errors=self._errors,
            bler=self._errors / self._rows,
            recent_bler=self._recent.count(False) / len(self._recent),
            first_bler=harq.first_bler,
            residual_bler=harq.residual_bler,
            transport_blocks=harq.blocks,
            retransmissions=harq.retransmissions,
            retransmitted_share=harq.retransmitted / harq.blocks,
            mcs=ratio(self._mcs, harq.firsts),
            prbs=self._prbs / self._rows,
            layers=self._layers / self._rows,
            throughput_mbps=ratio(self._good_bits / 1e6, signal_s),
            snr_db=decibels(ratio(self._snr, self._snrs)),
        )


class Users:
    """A link's rows have no RNTI, and add only to `harq`. Broadcasts add to nothing but their own count."""

    def __init__(self) -> None:
        self.harq = HarqCounts()
        self.heard = self.broadcasts = 0
        self._link = Processes()
        self._by_rnti: dict[int, _UserTally] = {}  # the one heard last comes last

    def add(self, row: Row, ok: bool, snr: float | None) -> bool:
        """Whether the row's bits count as throughput."""
        if row.get("broadcast"):
            self.broadcasts += 1
            return ok and row.get("first_ok", True)
        if "rnti" not in row:
            if row.get("harq") is None:
                return ok
            return self._link.add(row, ok, self.harq)
        if (user := self._by_rnti.pop(row["rnti"], None)) is None:
            user, self.heard = _UserTally(), self.heard + 1
            if len(self._by_rnti) == MOST_USERS:
                del self._by_rnti[next(iter(self._by_rnti))]
        self._by_rnti[row["rnti"]] = user
        delivers = user.processes.add(row, ok, user.harq, self.harq)
        user.add(row, ok, snr, delivers)
        return delivers

    def summary(self, signal_s: float, most: int = MOST_USERS) -> tuple[User, ...]:
        """Those heard last, the busiest first."""
        latest = islice(reversed(self._by_rnti.items()), most)
        users = [user.summary(rnti, signal_s) for rnti, user in latest]
        return tuple(sorted(users, key=lambda user: (-user.blocks, user.rnti)))
