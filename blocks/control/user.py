"""What is known of one RNTI: how its DCIs are read, how sure that is, and its HARQ processes."""

from collections import Counter, deque
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from operator import attrgetter

from ..link import Grant
from ..nr.dci import Dci
from .pdcch.monitor import Heard
from .reading import Reading
from .settings import UserSettings

_FREE_SEARCHES, _MOST_DOUBLINGS = 3, 9


shape_of: Callable[[Dci], Hashable] = attrgetter(
    "time", "interleaved", "rate_matching", "ports", "tci", "n_scid"
)
"""The fields that point into a user's tables of symbols and ports."""


@dataclass(eq=False)
class Track:
    """A user's DCIs of one size. Times count slots, as `Slot.time` does."""

    reading: Reading | None = None
    hint: UserSettings | None = None
    """What RRCSetup said, of which most may still hold where the size has changed."""
    is_told: bool = False
    """Whether the standard or RRCSetup gave the reading."""
    has_passed: bool = False
    is_settled: bool = False
    """Whether its grants are released as they come. Until then they wait for a better reading."""
    recent: deque[Heard] = field(default_factory=lambda: deque(maxlen=48))
    unexamined: deque[Heard] = field(default_factory=deque)
    failed_checks: Counter[Hashable] = field(default_factory=Counter)
    """How often each value of a field has failed a CRC."""
    checked: set[Hashable] = field(default_factory=set)
    """Those that have passed one, or failed often enough."""
    proved: set[Hashable] = field(default_factory=set)
    """The shapes with which a block has passed."""
    proved_mcs: set[int] = field(default_factory=set)
    vain_doubts: int = 0
    failures_in_a_row: int = 0
    probation_until: int = 0
    next_check: int = 0
    has_tried_ids: bool = False
    failed_searches: int = 0
    next_search: int = 0

    def may_be_luck(self, time: int) -> bool:
        """An MCS read one bit off may name the same code rate in another table, but several will not."""
        is_young = 0 < len(self.proved_mcs) < 3 and time < self.probation_until
        return is_young and not self.is_told and self.vain_doubts < _FREE_SEARCHES

    def note_failed_search(self, time: int) -> None:
        """After the first few, each rests twice as long as the last."""
        self.failed_searches += 1
        if (rests := self.failed_searches - _FREE_SEARCHES) >= 0:
            self.next_search = time + (4 << min(rests, _MOST_DOUBLINGS))


@dataclass(eq=False)
class User:
    rnti: int
    first_time: int
    time: int
    """When it was last heard."""
    is_confirmed: bool = False
    sightings: set[int] = field(default_factory=set)
    """The bits of its first DCIs. A false reading recurs only with the very same bits."""
    setup: list[UserSettings] | None = None
    tracks: dict[tuple[int, bool], Track] = field(default_factory=dict)
    """By size, and by whether the CORESET is one of the cell's common ones."""
    waiting: deque[tuple[Heard, Track]] = field(default_factory=deque)
    dropped: int = 0
    """DCIs that waited too long for it to be confirmed."""
    processes: dict[int, tuple[int, Grant]] = field(default_factory=dict)
    """By HARQ process: the NDI, and the grant that began its block."""

    def forget_before(self, time: int) -> None:
        for track in self.tracks.values():
            while track.recent and track.recent[0].slot.time < time:
                track.recent.popleft()

    def begun(self, harq: int, ndi: int) -> Grant | None:
        last_ndi, grant = self.processes.get(harq, (None, None))
        return grant if ndi == last_ndi else None

    def in_turn(self, grant: Grant, ndi: int) -> Grant:
        """As a first transmission or as a further one: TS 38.321 clause 5.3.2.2."""
        harq = grant.harq
        assert harq is not None
        last_ndi, first = self.processes.get(harq, (None, None))
        if first and ndi == last_ndi and first.size_bits == grant.size_bits:
            return grant._replace(new=False, code_rate=first.code_rate)
        is_new = first is not None or (grant.rv == 0 and grant.size_bits > 0)
        self.processes[harq] = ndi, grant
        return grant if is_new else grant._replace(new=False)
