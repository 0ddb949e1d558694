"""Finds a cell, follows it, and finds it again when it is lost."""

from collections.abc import Iterable, Iterator

import numpy as np

from ...nr.ssb import NARROWEST_SSB_HZ
from ...streams import Subframe
from ...support.errors import NoSignalError
from ..history import History
from .follower import Follower
from .hunt import Hunt
from .route import Losses
from .search import spacings_within
from .site import Site
from .ssb_reader import Sighting

_SAME_GRID_BINS = 3


class CellLock:
    """Takes the strongest cell that has a SIB1, or that of `pci`, and then keeps to it.

    `max_cfo_hz` is how far the tuner may be from `centre_hz`. It only decides whether an SSB counts as being
    on the raster: the search covers the whole band. A rate that suits no SSB raises NoSignalError at once.
    """

    def __init__(
        self,
        rate_hz: float,
        antennas: int,
        *,
        pci: int | None = None,
        centre_hz: float | None = None,
        max_cfo_hz: float | None = None,
        live: bool = False,
    ) -> None:
        _check_rate(rate_hz)
        self._rate_hz, self._pci, self._max_cfo_hz = rate_hz, pci, max_cfo_hz
        self._centre_hz = centre_hz or None
        self._hunt = Hunt(rate_hz, antennas, pci, self._centre_hz, live)
        self._history = History(0, antennas)
        self._follower: Follower | None = None
        self._is_locked = False
        self._losses, self._reported_subframes = Losses(), 0

    def begin(self, history: History) -> None:
        """First, and after each marked break."""
        self._is_locked &= history.start >= self._history.end
        self._history = history
        if self._follower and self._is_locked:
            self._follower.begin(history)
        else:
            self._hunt.begin(history)

    def cuts(self) -> Iterator[Subframe]:
        """All that the samples so far allow."""
        history = self._history
        while self._is_locked or self._lock_on(self._hunt.advance()):
            assert self._follower
            for subframe in self._follower.cuts():
                subframe.lost_subframes = self._losses.subframes - self._reported_subframes
                self._reported_subframes = self._losses.subframes
                yield subframe
            history.forget_before(self._follower.oldest_needed)
            if not self._follower.is_lost:
                return
            self._is_locked = False
            self._hunt.begin(history)
            yield self._news(
                f"The SSB of cell {self._follower.site.pci} is no longer heard. Searching for it."
            )
        history.forget_before(self._hunt.oldest_needed)

    def status(self) -> dict[str, float]:
        losses = self._losses
        return {
            "locked": self._is_locked,
            "gaps": losses.gaps,
            "lost_slots": losses.slots,
            "lost_samples": round(losses.seconds * self._rate_hz),
            **(self._follower.status() if self._follower else {}),
        }

    def conclude(self) -> None:
        """Raises NoSignalError if no cell was found."""
        if not self._follower:
            raise NoSignalError(self._why_not())

    def _lock_on(self, seen: list[Sighting]) -> bool:
        if not seen:
            return False
        site = Site.of(seen[0], self._rate_hz)
        if self._follower and abs(self._follower.site.crb_bin - site.crb_bin) <= _SAME_GRID_BINS:
            site = site._replace(crb_bin=self._follower.site.crb_bin)
        settings = self._rate_hz, self._centre_hz, self._max_cfo_hz
        self._follower, self._is_locked = Follower(site, seen, self._history, *settings, self._losses), True
        self._hunt.begin(self._history, site.pci)
        return True

    def _news(self, note: str) -> Subframe:
        empty = {"samples": np.empty((self._history.antennas, 0), np.complex64)}
        return Subframe(
            sequence=0, first_sample=self._history.end, rate_hz=self._rate_hz, arrays=empty, notes=[note]
        )

    def _why_not(self) -> str:
        hunt, rate_mhz = self._hunt, self._rate_hz / 1e6
        if hunt.others:
            return f"No cell with PCI {self._pci} found. `pci` may be {_listed(hunt.others)}."
        if hunt.unread:
            return (
                f"Found the PSS and SSS of PCI {_listed(hunt.unread)}, but no MIB passed its CRC. The edge "
                "of the band or the end of the capture may cut the SSB, or the sample rate may be wrong."
            )
        spacings = _listed(spacings_within(self._rate_hz))
        advice = "Check the sample rate and format, and that the band holds an SSB"
        if hunt.searched_s < 0.02:
            advice = "Cells send one every 20 ms, so record for longer"
        return (
            f"No SSB found in {1e3 * hunt.searched_s:.1f} ms of {rate_mhz:g} MHz, at spacings of "
            f"{spacings} kHz. {advice}. For a signal with no SSB, give a `link`. "
            "`bemrx inspect` says what is there."
        )


def _check_rate(rate_hz: float) -> None:
    """With no spacing to search, a stream that never ends would never say so."""
    if not spacings_within(rate_hz):
        is_narrow = rate_hz < NARROWEST_SSB_HZ
        reason = f"the narrowest is {NARROWEST_SSB_HZ / 1e6:g} MHz wide" if is_narrow else "that is too fast"
        raise NoSignalError(
            f"No SSB can be found at {rate_hz / 1e6:g} Msps: {reason}. "
            "Check the sample rate. For a signal with no SSB, give a `link`."
        )


def _listed(numbers: Iterable[int]) -> str:
    return ", ".join(map(str, sorted(numbers)))
