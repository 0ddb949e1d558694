"""The Synchronizer block: raw samples in, subframes out."""

from collections.abc import Iterator
from typing import Self

from .link import Link
from .runtime import Block, Buffer
from .streams import Samples, Subframe, kinds
from .support.errors import InputError, NoSignalError, check_range
from .sync.follower import Follower, Tuning
from .sync.gaps import Damage
from .sync.intake import Intake
from .sync.link_follower import LinkFollower
from .sync.start import Start
from .sync.warm_up import warm_up


class Synchronizer(Block):
    """Cleans a radio's samples, finds a link or a cell in them, and follows its timing and its carrier.

        Synchronizer(link)
        Synchronizer(link, start_sample=0, start_slot=3)
        Synchronizer()  # the strongest cell
        Synchronizer(pci=1, frequency_hz=3.5e9)

    It takes samples of shape (n,) or (antennas, n), and gives subframes of the same kind. `frequency_hz` is
    the capture's centre, where the stream does not say it. `offset_hz` is where a link's carrier lies against
    that, and the search covers `max_cfo_hz` around it. With `track=False` it only cuts the samples into
    subframes, from the given start.

    >>> from bemrx import IqSource, Link, Source
    >>> link = Link.load("nr-60khz-12prb")
    >>> late = next(Source(link, 1).generate()).arrays["samples"][1000:]
    >>> synchronizer = Synchronizer(link)
    >>> list(synchronizer.process(next(IqSource(late, rate_hz=15.36e6).generate())))
    []
    >>> next(synchronizer.finish()).tags["slot"]
    1
    """

    takes = kinds.ANY_SAMPLES

    def __init__(
        self,
        link: Link | None = None,
        *,
        pci: int | None = None,
        frequency_hz: float | None = None,
        start_sample: int | None = None,
        start_slot: int | None = None,
        max_cfo_hz: float | None = None,
        offset_hz: float = 0.0,
        track: bool = True,
    ) -> None:
        check_range("`pci`", pci, 0, 1007)
        check_range("`frequency_hz`", frequency_hz, 0, 1e12)
        check_range("`max_cfo_hz`", max_cfo_hz, 0, 500 * link.frame().spacing_hz if link else 1e8)
        check_range("`offset_hz`", offset_hz, -1e10, 1e10)
        if link and link.cell:  # a simulated cell has to be found like any other
            pci = link.cell.pdsch.n_id if pci is None else pci
            frequency_hz = frequency_hz or link.frequency_hz
            link = start_sample = start_slot = None
        if link and pci is not None:
            raise InputError("`pci` chooses a cell, which has no `link`. Give one or the other.")
        if not link and (start_sample is not None or start_slot is not None or not track):
            raise InputError(
                "A cell's timing comes from its SSB. `start_sample` and `start_slot` need a `link`."
            )
        self._start = _given_start(link, start_sample, start_slot, track) if link else None
        self._link, self._pci, self._centre_hz = link, pci, frequency_hz
        self._max_cfo_hz, self._offset_hz, self._remark = max_cfo_hz, offset_hz, ""
        self._intake: Intake | None = None
        self.gives = kinds.SUBFRAMES if link else kinds.CELL_SUBFRAMES

    def _knowing(self, start: Start | None, remark: str) -> Self:
        """What a recording says: a start to try first, and something for the user to hear in any event."""
        self._start, self._remark = self._start or start, remark
        return self

    def start(self) -> None:
        self._intake = None
        warm_up(self._link)

    def process(self, buffer: Buffer) -> Iterator[Buffer]:
        given = Samples.of(buffer)
        if self._intake is None:
            self._intake = Intake(given, self._tuning(given), self._follower)
            self._intake.notes += [self._remark] if self._remark else []
        return map(Subframe.pack, self._intake.take(given))

    def finish(self) -> Iterator[Buffer]:
        if self._intake is None:
            raise NoSignalError("No signal found: the input held no samples.")
        try:
            yield from map(Subframe.pack, self._intake.finish())
        except NoSignalError as error:
            raise NoSignalError(f"{error} {self._remark}".strip()) from None

    def close(self) -> None:
        self._intake = None

    def _tuning(self, first: Samples) -> Tuning:
        return Tuning(
            first.rate_hz,
            first.antennas,
            self._centre_hz or first.centre_hz,
            self._offset_hz,
            self._max_cfo_hz,
            self._start,
            first.is_real,
            is_live=first.due is not None,
        )

    def _follower(self, tuning: Tuning, damage: Damage) -> Follower:
        if self._link:
            return LinkFollower(self._link, tuning, damage)
        from .sync.cell_follower import CellFollower

        return CellFollower(self._pci, tuning)


def _given_start(link: Link, sample: int | None, slot: int | None, track: bool) -> Start | None:
    numbers = link.frame().slots_per_period
    slot = 0 if slot is None and numbers == 1 else slot
    if (sample is None and (slot or not track)) or (sample is not None and slot is None):
        raise InputError("Give `start_sample` and `start_slot` together, or neither to have them found.")
    check_range("`start_sample`", sample, 0, 2**62)
    check_range("`start_slot`", slot, 0, numbers - 1)
    return None if sample is None else Start(sample, slot or 0, track)
