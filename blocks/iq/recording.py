"""What every input looks like once it is open."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .damage import NONE_CLIPPED, AntennaMeters
from .datatypes import SampleType


@dataclass(slots=True)
class Chunk:
    """Consecutive samples. There may be none where only notes travel. Counts are of this chunk alone."""

    samples: NDArray[np.complex64]  # (samples,), or (antennas, samples)
    first_sample: int  # jumps over samples that the input says were lost
    restart: bool = False  # time is broken by an unknown amount before this chunk
    notes: tuple[str, ...] = ()
    refused_messages: int = 0
    bad_samples: int = 0  # NaN or infinite; they stay in `samples`
    clipped: NDArray[np.intp] = field(default_factory=lambda: NONE_CLIPPED)  # indices, on any antenna
    centre_hz: float | None = None  # where the input says what it is tuned to by now
    origin: int = 0  # a stream's own count at `first_sample` 0, by which antennas are aligned

    @classmethod
    def remark(cls, first_sample: int, *notes: str) -> "Chunk":
        return cls(np.empty(0, np.complex64), first_sample, notes=notes)

    @property
    def count(self) -> int:
        return int(self.samples.shape[-1])


@dataclass(frozen=True, slots=True)
class Extent:
    """A run of stored samples."""

    offset: int
    size: int | None  # in bytes; None: to the end
    lost_before: int = 0  # samples
    restart: bool = False
    frequency_hz: float | None = None


@dataclass(frozen=True)
class Dataset:
    """Where the samples of a plain file lie, so that other metadata can point at them."""

    path: Path | None  # None inside an archive or a pipe
    extents: tuple[Extent, ...]
    frame_bytes: int = 1  # one sample of every channel


@dataclass(frozen=True)
class Recording:
    """An open input. Nothing but its headers has been read."""

    name: str
    format: str
    sample_type: SampleType
    read: Callable[[], Iterator[Chunk]] = field(repr=False)
    rate_hz: float = 0.0  # never 0 once `open_recording` returns it
    frequency_hz: float | None = None
    total_samples: int | None = None
    channels: int = 1  # that the input has
    antenna_types: tuple[SampleType, ...] = ()  # of each channel that is read; empty for one of `sample_type`
    link_toml: str | None = None
    aligned: bool = False  # starts at slot 0 and is on frequency
    live: bool = False  # the sender does not wait for us
    repeatable: bool = True  # `chunks` may be called again
    notes: tuple[str, ...] = ()
    files: tuple[Path, ...] = ()  # what must never be overwritten
    dataset: Dataset | None = None

    @property
    def types(self) -> tuple[SampleType, ...]:
        return self.antenna_types or (self.sample_type,)

    @property
    def antennas(self) -> int:
        return len(self.types)

    @property
    def is_real(self) -> bool:
        """The samples of an IF, from one converter. They are delivered with a Q of 0."""
        return not self.sample_type.is_complex

    def chunks(self) -> Iterator[Chunk]:
        """The samples from the start, a bounded piece at a time, with NaN and clipping counted."""
        meter = AntennaMeters(self.types)
        first_hz, centre_hz = None, self.frequency_hz
        for chunk in self.read():
            if chunk.centre_hz:  # a retune moves the centre, also one that the user gave
                first_hz = first_hz or chunk.centre_hz
                centre_hz = chunk.centre_hz + ((self.frequency_hz or first_hz) - first_hz)
            chunk.centre_hz = centre_hz
            if chunk.count:
                chunk.bad_samples, chunk.clipped, notes = meter.measure(chunk.samples)
                chunk.notes += notes
            elif self.antennas > 1:
                chunk.samples = np.empty((self.antennas, 0), np.complex64)
            yield chunk
