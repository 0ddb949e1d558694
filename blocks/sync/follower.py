"""What the Synchronizer is asked to find, and what it needs of whatever follows that."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

from ..streams import Subframe
from .history import Signal
from .start import Start


@dataclass(frozen=True)
class Tuning:
    """Of a capture, until it is retuned."""

    rate_hz: float
    antennas: int
    centre_hz: float | None
    offset_hz: float
    max_cfo_hz: float | None
    start: Start | None = None
    is_real: bool = False
    is_live: bool = False


class Follower(Protocol):
    """Takes the front end's blocks. Its subframes have an antenna axis, and places in input samples."""

    spacings_hz: tuple[float, ...]
    pilots_repeat: bool
    """Whether every frame has the same ones. This and the spacings are for the front end."""
    rate_hz: float
    """Of its subframes, as far as that is known."""
    notes: list[str]
    """The caller takes them away."""

    @property
    def may_skip(self) -> bool:
        """Whether samples that come late can be left out."""

    def begin(self, first_sample: int) -> None:
        """At the start, and after `drain`."""

    def push(self, block: Signal) -> Iterator[Subframe]: ...

    def drain(self) -> Iterator[Subframe]: ...

    def status(self) -> dict[str, float]:
        """The `sync` tag."""

    def conclude(self) -> None:
        """Raises NoSignalError if nothing was found."""
