"""What the user may say about an input."""

from dataclasses import dataclass

from ..support.errors import InputError
from . import limits
from .datatypes import SampleType

SOCKETS = ("pull", "sub", "req")


@dataclass(frozen=True)
class ReadOptions:
    """Each setting that is given wins over what the input says of itself."""

    rate_hz: float | None = None  # --rate
    datatype: str | None = None  # --format: a SigMF datatype
    variable: str | None = None  # --variable: an array of a MAT or .npz file, a recording of an archive
    channel: int | None = None  # --channel: counted from 0
    socket: str | None = None  # --socket: one of SOCKETS; pull by default
    key: str | None = None  # --key: the topic of a PUB sink
    idle_timeout_s: float | None = None  # --idle-timeout: for a stream or a pipe
    chunk_samples: int = 65536

    def __post_init__(self) -> None:
        if self.rate_hz is not None and not 1 <= self.rate_hz <= limits.HIGHEST_HZ:
            raise InputError(f"--rate {self.rate_hz:g} is not a sample rate. Give it in Hz, as in 15.36e6.")
        if self.datatype is not None and not SampleType.parse(self.datatype).is_complex:
            raise InputError(
                f"--format {self.datatype} is real-valued, and IQ samples are complex. "
                "Give a type that starts with c, such as cf32_le."
            )
        if self.channel is not None and self.channel < 0:
            raise InputError(f"--channel {self.channel} is negative. Channels count from 0.")
        if self.socket not in (None, *SOCKETS):
            raise InputError(f"--socket {self.socket!r} is unknown. Choose one of {', '.join(SOCKETS)}.")
        if self.key is not None and self.socket != "sub":
            raise InputError("--key selects a topic of a PUB sink. Add --socket sub, or leave it out.")
        if self.idle_timeout_s is not None and not 0 < self.idle_timeout_s <= 1e6:
            raise InputError(f"--idle-timeout {self.idle_timeout_s:g} must be above 0 and at most 1e6 s.")
        if self.chunk_samples < 1:
            raise InputError("chunk_samples must be at least 1.")

    @property
    def sample_type(self) -> SampleType | None:
        return None if self.datatype is None else SampleType.parse(self.datatype)

    def channel_of(self, name: str, channels: int) -> int:
        """The channel to read, of an input that has this many."""
        if not 1 <= channels <= limits.CHANNELS:
            raise InputError(f"{name} claims {channels} channels; from 1 to {limits.CHANNELS} can be read.")
        if (self.channel or 0) >= channels:
            raise InputError(f"{name} has {channels} channel(s). Give --channel from 0 to {channels - 1}.")
        return self.channel or 0
