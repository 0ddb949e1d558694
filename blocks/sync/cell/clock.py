"""The error of the capture's clock, from the times between SSBs."""

import math

from .site import Fix, Site

_USUAL_ERROR = 20e-6
_WANDER = 0.5e-6
_MEMORY_S = 2.0
_SHORTEST_S = 0.009
"""Within one burst, the beams' own delays outweigh the clock."""


class Clock:
    def __init__(self, site: Site) -> None:
        self._site, self._gained, self._elapsed, self._jitter = site, 0.0, 0.0, 0.0

    @property
    def doubt(self) -> float:
        """The standard deviation of `stretch`."""
        return min(self._jitter / self._elapsed + _WANDER, _USUAL_ERROR) if self._elapsed else _USUAL_ERROR

    @property
    def stretch(self) -> float:
        """By how much the clock is fast: 1e-6 is one ppm. It is 0 until that stands out from the fading."""
        if self._elapsed < self._site.samples(_SHORTEST_S) or abs(self._gained) < 2 * self._jitter:
            return 0.0
        return self._gained / self._elapsed

    def frames_skipped(self, earlier: Fix, later: Fix) -> int | None:
        """By how many frames `later`'s count is ahead. None where samples are missing or added between."""
        carrier, timeline = self._site.carrier, self._site.timeline(earlier, stretch=self.stretch)
        frame = 10 * carrier.subframe_samples * (1 + self.stretch)
        frames = round((timeline.position_of(later.slot) - later.position) / frame)
        error = later.position - timeline.position_of(later.slot - frames * carrier.slots_per_period)
        drift = 5 * self.doubt * abs(later.position - earlier.position)
        return frames if abs(error) < min(carrier.prefix / 2 + drift, carrier.fft_size / 3) else None

    def learn(self, earlier: Fix, later: Fix, jitter: float) -> None:
        """The errors of successive steps cancel, so that `jitter`, in samples, counts only once."""
        if (frames := self.frames_skipped(earlier, later)) is not None:
            slot = later.slot - frames * self._site.carrier.slots_per_period
            nominal = self._site.timeline(earlier).nominal_samples(slot)
            kept = math.exp(-nominal / self._site.samples(_MEMORY_S))
            self._gained = kept * self._gained + later.position - earlier.position - nominal
            self._elapsed = kept * self._elapsed + nominal
            self._jitter = max(jitter, 0.9 * self._jitter)
