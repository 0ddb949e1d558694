"""What the user may say about an input."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral

from ..support.errors import InputError
from . import limits
from .datatypes import SampleType

SOCKETS = ("pull", "sub", "req")
ALL = "all"


@dataclass(frozen=True)
class ReadOptions:
    """Each setting that is given wins over what the input says of itself.

    >>> ReadOptions(rate_hz=23.04e6, datatype="ci16_le", interleaved=2, channel="all").channels_of("x", 2)
    (0, 1)
    """

    rate_hz: float | None = None
    datatype: str | None = None
    """As in SigMF: ci16_le is pairs of 16-bit integers, and rf32_le the real floats of an IF."""
    variable: str | None = None
    """An array of a MAT, .npz or TDMS file, or a recording of an archive."""
    channel: int | str | Sequence[int] | None = None
    """Counted from 0. Several, or "all", are antennas."""
    socket: str | None = None
    """One of SOCKETS; pull by default."""
    key: str | None = None
    """The topic of a PUB sink."""
    idle_timeout_s: float | None = None
    """A silence this long ends a stream or a pipe."""
    chunk_samples: int = 2**18
    """The most in one buffer. Each wakes every block downstream; more saves little and costs memory."""
    frequency_hz: float | None = None
    """The centre of the capture."""
    skip_bytes: int | None = None
    """The length of a header that is not understood. What follows is read as bare samples."""
    interleaved: int | None = None
    """How many channels take turns, sample by sample, where the input does not say."""
    planar: bool = False
    """Bare samples hold all I and then all Q."""

    def __post_init__(self) -> None:
        if self.rate_hz is not None and not 1 <= self.rate_hz <= limits.HIGHEST_HZ:
            raise InputError(f"`rate_hz={self.rate_hz:g}` is not a sample rate. Give Hz, as in 15.36e6.")
        if self.frequency_hz is not None and not 0 <= self.frequency_hz <= limits.HIGHEST_HZ:
            raise InputError(f"`frequency_hz={self.frequency_hz:g}` is no frequency. Give Hz, as in 3.5e9.")
        if self.datatype is not None:
            SampleType.parse(self.datatype)
        self._listed_channels()
        if self.socket not in (None, *SOCKETS):
            raise InputError(f"`socket={self.socket!r}` is unknown. Choose one of {', '.join(SOCKETS)}.")
        if self.key is not None and self.socket != "sub":
            raise InputError("`key` selects a topic of a PUB sink. Add `socket='sub'`, or leave it out.")
        if self.idle_timeout_s is not None and not 0 < self.idle_timeout_s <= 1e6:
            raise InputError(f"`idle_timeout_s={self.idle_timeout_s:g}` must be above 0 and at most 1e6 s.")
        _check_count("`chunk_samples`", self.chunk_samples, 1, 2**62)
        _check_count("`skip_bytes`", self.skip_bytes, 0, 2**62)
        _check_count("`interleaved`", self.interleaved, 1, limits.CHANNELS)
        if self.planar and (self.interleaved or 1) > 1:
            raise InputError("`planar` and `interleaved` are two layouts. Give one.")

    @property
    def sample_type(self) -> SampleType | None:
        return None if self.datatype is None else SampleType.parse(self.datatype)

    @property
    def is_bare(self) -> bool:
        """The user says how the samples lie, so no header is looked for."""
        return self.skip_bytes is not None or self.planar

    def channels_of(self, name: str, channels: int) -> tuple[int, ...]:
        """The channels to read, of an input that has this many."""
        if not 1 <= channels <= limits.CHANNELS:
            raise InputError(f"{name} claims {channels} channels; from 1 to {limits.CHANNELS} can be read.")
        chosen = self._listed_channels() or tuple(range(channels))
        if max(chosen) >= channels:
            more = " If channels take turns in it, pass `interleaved`." if channels == 1 else ""
            raise InputError(f"{name} has {channels} channel(s), so `channel` ends at {channels - 1}.{more}")
        limits.check_antennas(name, len(chosen))
        return chosen

    def _listed_channels(self) -> tuple[int, ...]:
        """Empty for all."""
        given = self.channel
        if isinstance(given, str):
            if given.strip().lower() == ALL:
                return ()
            if re.fullmatch(r"\s*[0-9]{1,9}([\s,]+[0-9]{1,9})*\s*", given):
                given = [int(word) for word in given.replace(",", " ").split()]
        listed = [0] if given is None else list(given) if hasattr(given, "__iter__") else [given]
        chosen = tuple(int(each) for each in listed if isinstance(each, Integral) and int(each) >= 0)
        if not chosen or len(set(chosen)) != len(listed):
            raise InputError(
                f"`channel={self.channel!r}` is not understood. "
                "Give all, or different channels counted from 0, as in `channel='0,1'`."
            )
        return chosen


def _check_count(what: str, value: int | None, low: int, high: int) -> None:
    if value is not None and not (isinstance(value, Integral) and low <= value <= high):
        raise InputError(f"{what} must be a whole number from {low} to {high:.3g}, not {value!r}.")
