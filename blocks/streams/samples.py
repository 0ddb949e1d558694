"""The "samples" stream: what a radio delivers."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..link import Link
from ..runtime import Buffer
from .content import Content, tag
from .rules import is_count, is_flag, is_number, list_of, need, optional

MOST_ANTENNAS = 4


@dataclass(kw_only=True)
class Samples(Content):
    """Any number of samples. A jump in `first_sample` is lost samples."""

    STREAM = "samples"

    restart: bool = tag(False, is_flag)
    """The samples do not go on from the last ones, though their count may."""
    clipped_spans: list[list[int]] | tuple[()] = tag((), list_of(list_of(is_count, 2)))
    """[start, stop) of each burst of clipping, counted like `first_sample`."""
    centre_hz: float | None = tag(None, optional(is_number))
    """What the radio is tuned to, where that is known. It changes only with a `restart`."""
    is_real: bool = tag(False, is_flag)
    """One converter sampled an IF, so Q is 0 and the spectrum is its own mirror image."""

    @property
    def samples(self) -> NDArray[np.complex64]:
        """Shape (samples,) for one antenna, and (antennas, samples) for several."""
        return self.arrays["samples"]

    @property
    def count(self) -> int:
        return int(self.samples.shape[-1])

    @property
    def antennas(self) -> int:
        return 1 if self.samples.ndim == 1 else len(self.samples)

    def check(self) -> None:
        samples = self.arrays.get("samples")
        need(samples is not None and samples.dtype == np.complex64, "its samples are not <c8")
        need(
            self.samples.ndim in (1, 2) and 1 <= self.antennas <= MOST_ANTENNAS,
            f"its samples are not those of 1 to {MOST_ANTENNAS} antennas",
        )
        super().check()


def check_samples(link: Link | None, buffer: Buffer) -> None:
    """For the Synchronizer. Raises ValueError."""
    need(buffer.stream in ("samples", "subframes"), "its stream holds no samples")
    Samples.of(buffer).check()
    if link:
        link.working_rate(buffer.rate_hz)
