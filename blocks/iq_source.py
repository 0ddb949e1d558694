"""The block that reads a recording, a pipe or a GNU Radio stream."""

import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .iq import AnnotationWriter, Chunk, ReadOptions, Recording, open_recording
from .iq.damage import warm_up
from .iq.opening import Input
from .link import Link
from .runtime.block import Block, Buffer
from .streams import Samples, kinds

# Clipped samples that lie closer than this are reported as one span.
_SPAN_GAP_SAMPLES = 256


class IqSource(Block):
    """Emits the "samples" stream, from a file, a pipe, a ZeroMQ stream or an array.

        IqSource("capture.sigmf-meta", channel="all")
        IqSource("capture.cs16", rate_hz=23.04e6, frequency_hz=3.5e9)
        IqSource(["left.sigmf-meta", "right.sigmf-meta"])
        IqSource("tcp://127.0.0.1:5555", rate_hz=15.36e6, socket="sub")

    A list names an input for each antenna. An array is complex, of shape (samples,) or (antennas, samples).
    The options are the fields of `bemrx.iq.ReadOptions`. A jump in `first_sample` is lost samples.

    >>> import numpy as np
    >>> source = IqSource(np.zeros((2, 1000), complex), rate_hz=15.36e6)
    >>> [buffer.arrays["samples"].shape for buffer in source.generate()]
    [(2, 1000)]
    """

    gives = kinds.SAMPLES

    def __init__(self, source: Recording | Input, **options: Any) -> None:
        if isinstance(source, Recording) and options:
            raise TypeError("an open Recording takes no options: give them to open_recording")
        self.recording = (
            source if isinstance(source, Recording) else open_recording(source, ReadOptions(**options))
        )
        self.live, self.waits = self.recording.live, not self.recording.repeatable

    def annotations(
        self, path: str | Path, link: Link | None = None, overwrite: bool = False
    ) -> AnnotationWriter:
        """For `Sink(annotations=...)`: a SigMF file that marks each slot. A cell needs no link."""
        return AnnotationWriter(
            path, self.recording, link.frame().slot_duration_s if link else None, overwrite
        )

    def start(self) -> None:
        warm_up()

    def generate(self) -> Iterator[Buffer]:
        recording = self.recording
        for sequence, chunk in enumerate(recording.chunks()):
            yield Samples(
                sequence=sequence,
                first_sample=chunk.first_sample,
                rate_hz=recording.rate_hz,
                arrays={"samples": chunk.samples},
                centre_hz=chunk.centre_hz,
                is_real=recording.is_real,
                total_samples=recording.total_samples or 0,
                due=time.monotonic() if self.live else None,
                restart=chunk.restart,
                notes=[*(recording.notes if sequence == 0 else ()), *chunk.notes] or (),
                refused_messages=chunk.refused_messages,
                bad_samples=chunk.bad_samples,
                clipped_samples=len(chunk.clipped),
                clipped_spans=_clipped_spans(chunk) or (),
            ).pack()


def _clipped_spans(chunk: Chunk) -> list[list[int]]:
    """[start, stop) of each burst of clipping, counted like `first_sample`."""
    if not len(chunk.clipped):
        return []
    bursts = np.split(chunk.clipped, np.flatnonzero(np.diff(chunk.clipped) > _SPAN_GAP_SAMPLES) + 1)
    return [[chunk.first_sample + int(burst[0]), chunk.first_sample + int(burst[-1]) + 1] for burst in bursts]
