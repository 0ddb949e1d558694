"""Reading runs of interleaved samples: the common part of most formats."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...runtime.memory import empty_to_send
from .. import limits
from ..datatypes import SampleType, check_floats, reinterpreted
from ..options import ReadOptions
from ..recording import Chunk, Dataset, Extent, Recording
from .stated import hertz
from .storage import Storage, Stream

_PROBE_BYTES = 16384
_PROBES = 16


@dataclass(frozen=True)
class Interleaved:
    """Samples of one type, with the channels taking turns sample by sample."""

    storage: Storage
    stored: SampleType
    options: ReadOptions
    channels: int = 1

    @property
    def frame_bytes(self) -> int:
        """One sample of every channel."""
        return self.stored.sample_bytes * self.channels

    @property
    def chosen(self) -> tuple[int, ...]:
        return self.options.channels_of(self.storage.name, self.channels)

    def recording(self, format_name: str, extents: Sequence[Extent]) -> Recording:
        """The recording made of these extents, which lie within the storage."""
        self.probe(extents[0])
        sizes = [extent.size // self.frame_bytes for extent in extents if extent.size is not None]

        def read() -> Iterator[Chunk]:
            with self.storage.open() as stream:
                yield from self.chunks(stream, extents)

        return Recording(
            self.storage.name,
            format_name,
            self.stored,
            read,
            total_samples=sum(sizes) if len(sizes) == len(extents) else None,
            channels=self.channels,
            antenna_types=(self.stored,) * len(self.chosen),
            repeatable=self.storage.size is not None,
            dataset=Dataset(self.storage.path, tuple(extents), frame_bytes=self.frame_bytes),
        )

    def probe(self, extent: Extent) -> None:
        """Refuse floats that are none. A plain file is searched for a stretch that is not silent."""
        if not self.stored.is_float:
            return
        size = _PROBE_BYTES if extent.size is None else extent.size
        for probe in range(_PROBES if self.storage.path else 1):
            skipped = size * probe // _PROBES // self.frame_bytes * self.frame_bytes
            raw = self.storage.peek(min(_PROBE_BYTES, size - skipped), extent.offset + skipped)
            if check_floats(self.storage.name, raw, self.stored):
                return

    def chunks(self, stream: Stream, extents: Iterable[Extent]) -> Iterator[Chunk]:
        """Each extent is asked for only once the one before it has been read."""
        chosen, frame = self.chosen, self.frame_bytes
        chunk_bytes = frame * min(self.options.chunk_samples, 8 * limits.MIB // frame)
        # What needs no conversion is read straight into the memory in which it is sent on.
        scratch = None if self.stored.is_ready and self.channels == 1 else np.empty(chunk_bytes, np.uint8)
        position, restart = 0, False
        for extent in extents:
            stream.seek(extent.offset)
            position += extent.lost_before
            restart |= extent.restart
            left, partial = extent.size, np.empty(0, np.uint8)
            while left != 0:
                size = min(chunk_bytes, len(partial) + (left or chunk_bytes))
                raw = empty_to_send(size, np.uint8) if scratch is None else scratch[:size]
                raw[: len(partial)] = partial
                count = stream.readinto(raw[len(partial) :].data)
                if not count:
                    break
                left = None if left is None else left - count
                filled = len(partial) + count
                whole = filled - filled % frame
                partial = raw[whole:filled].copy()
                if whole:
                    samples = self.stored.decode(raw[:whole], self.channels, chosen)
                    yield Chunk(samples, position, restart, centre_hz=extent.frequency_hz)
                    position, restart = position + whole // frame, False
            if len(partial):
                note = f"The data end in mid-sample; the last {len(partial)} byte(s) were left out."
                yield Chunk.remark(position, note)


@dataclass(frozen=True)
class Described:
    """One run of samples, as a header describes it."""

    format: str
    stored: SampleType
    offset: int = 0
    samples: int | None = None  # of each channel; None or 0: to the end
    channels: int = 1


def open_described(
    storage: Storage, run: Described, options: ReadOptions, rate_hz: float | None, frequency_hz: float | None
) -> Recording:
    stored, channels, merged = reinterpreted(storage.name, run.stored, run.channels, options.sample_type)
    frame_bytes = run.stored.sample_bytes * run.channels
    notes: tuple[str, ...] = ()
    size = run.samples * frame_bytes if run.samples else None
    if storage.size is not None:
        present = max(storage.size - run.offset, 0)
        if size and present < size:
            notes = (
                f"The file is cut short: {present // frame_bytes} of its {run.samples} samples are there.",
            )
        size = min(size or present, present)
    recording = Interleaved(storage, stored, options, channels).recording(
        run.format, [Extent(run.offset, size)]
    )
    return replace(
        recording,
        rate_hz=hertz(rate_hz) / merged,
        frequency_hz=hertz(frequency_hz) or None,
        notes=notes,
        files=(storage.path,) if storage.path else (),
    )
