"""What DM-RS shows of a slot before any fit: its delays, its power and noise, and its Doppler spread."""

import math
from functools import lru_cache, partial

import numpy as np
from numpy.typing import NDArray

from ..detection.detector import Detector
from ..detection.grid import NOISE_FLOOR
from ..kernels import Shared, kernel
from ..kernels.lanes import real_lanes
from .delay import DelayBasis
from .delay_window import search_window, window_plan
from .doppler import DopplerSearch
from .noise import NoiseModel
from .prefix import choose_placement
from .raw_channel import find_bundles, measure_raw_channel, undo_covers
from .starts import Start
from .tiles import Tiling, tile


class Survey(Shared):
    """`spreads_hz` are the candidates. `assumed_window` is in samples, or None to have it found."""

    def __init__(
        self,
        detector: Detector,
        delay: DelayBasis,
        noise: NoiseModel,
        spreads_hz: NDArray[np.float64],
        assumed_window: tuple[float, float] | None,
    ) -> None:
        self._detector, self._delay, self._noise, grid = detector, delay, noise, detector.grid
        self._search_for = lru_cache(32)(partial(DopplerSearch, grid.carrier, candidates_hz=spreads_hz))
        self._search = self._search_for((0,))
        self._assumed_window = assumed_window or (math.nan, math.nan)
        self.first = self.last = 0.0
        """The delay window, in samples."""
        self._tapered_grant = 0
        self._profile_noises, self.raw_noises = np.zeros(grid.antennas), np.zeros_like(noise.white)
        """The raw channel's noise: by antenna where the delays were sought, and by antenna and grant."""
        self._profile_gains = np.ones(grid.antennas)
        self.phases = real_lanes(grid.antennas, grid.groups)
        """By oscillator and symbol."""
        self.share()
        self._last_tiling: Tiling | None = None

    @property
    def can_follow(self) -> bool:
        """Whether `keep_window` is enough for the raw channel: it has one layer and one precoder."""
        grid = self._detector.grid
        return grid.layers == 1 and not any(layout.bundle_prbs for layout in grid.layouts)

    def find_delays(self, how: Start) -> bool:
        """Transform the slot, cut it into tiles and find its window. Returns whether paths miss the prefix.

        The FFT windows then move to where least leaks, unless the start is rough.
        """
        grid, self.overhang = self._detector.grid, 0
        self.bundles = tuple([layout.bundle_prbs for layout in grid.layouts])
        if has_looked := any(self.bundles) and not how.by_bundle:
            self._look(how.oscillators_apart)
            self.bundles = find_bundles(grid)
        self.tiling = tiling = tile(grid.layouts, self.bundles)
        if tiling is not self._last_tiling:
            self._take(tiling)
        misses_prefix = self._find_window(tiling.taper, self._plan, how.oscillators_apart, has_looked)
        if misses_prefix and not how.is_rough:
            self._move_windows(how)
        for grant, layout in enumerate(grid.layouts):
            if len(layout.ports) > 1:
                undo_covers(grid, grant)
        return misses_prefix

    @kernel
    def find_spread(self, least: int) -> int:
        """Also each grant's power and noise. Returns its index, or -1 if the delay basis lacks its modes."""
        grid, delay = self._detector.grid, self._delay
        if not math.isnan(self._assumed_window[0]):
            self.first, self.last = self._assumed_window
        if not delay.span(self.first, self.last):
            return -1
        self._find_powers()
        widest = least
        for oscillator in range(grid.oscillators):
            phases = self.phases[oscillator]
            widest = max(widest, self._search.find_spread(delay, oscillator, self.raw_noises, least, phases))
        return widest

    @kernel
    def keep_window(self, oscillators_apart: bool) -> None:
        """Instead of `find_delays`: the last slot's window and noise."""
        self._look(oscillators_apart)

    @kernel
    def keep_spread(self) -> None:
        """Instead of `find_spread`, after `keep_window`."""
        self._find_powers()
        for oscillator in range(self._detector.grid.oscillators):
            self._search.chain_phases(self._delay, oscillator, self.raw_noises, self.phases[oscillator])

    @kernel
    def _find_powers(self) -> None:
        grid, delay, noise = self._detector.grid, self._delay, self._noise
        for antenna in range(grid.antennas):
            gain = grid.gains[antenna] / self._profile_gains[antenna]
            white = self._profile_noises[antenna] * gain**2 * grid.dmrs_powers[self._tapered_grant]
            for layer in range(grid.layers):
                delay.project(grid.response[0, antenna, layer], antenna, layer, True)
            for grant in range(grid.grants):
                raw_noise, channel_power = white / grid.dmrs_powers[grant], 0.0
                for layer in range(grid.spans[grant, 2]):
                    channel_power += delay.learn_powers(antenna, layer, grant, raw_noise)
                self.raw_noises[antenna, grant] = raw_noise = max(raw_noise, NOISE_FLOOR * channel_power)
                noise.channel_power[antenna, grant] = channel_power
                noise.white[antenna, grant] = raw_noise * grid.dmrs_powers[grant]

    def _take(self, tiling: Tiling) -> None:
        self._last_tiling, self._plan = tiling, window_plan(self._detector.grid, tiling)
        self._delay.cut(tiling)
        if (search := self._search_for(tiling.dmrs_symbols)) is not self._search:
            self.exchange("_search", search)

    def _move_windows(self, how: Start) -> None:
        grid = self._detector.grid
        noise = float(self._profile_noises.sum()) * grid.layers
        if placement := choose_placement(grid, self.tiling, self.first, self.last, noise):
            self.overhang = placement.overhang
            grid.place_windows(placement.advance)
            self._find_window(self.tiling.taper, self._plan, how.oscillators_apart, False)

    @kernel
    def _look(self, oscillators_apart: bool) -> None:
        grid = self._detector.grid
        self._detector.forget()
        grid.oscillators = grid.antennas if oscillators_apart else 1
        grid.demodulate(False)
        measure_raw_channel(grid)

    @kernel
    def _find_window(
        self, taper: NDArray[np.float32], plan: NDArray[np.int64], oscillators_apart: bool, has_looked: bool
    ) -> bool:
        """Returns whether it reaches beyond the prefix."""
        grid, (self._tapered_grant, width) = self._detector.grid, plan[:2]
        if not has_looked:
            self._look(oscillators_apart)
        self.first, self.last = search_window(grid, taper, plan, self._profile_noises)
        for antenna in range(grid.antennas):
            self._profile_gains[antenna] = grid.gains[antenna]
        blur = len(grid.transform.plan.twiddles) / width
        return bool(self.first + blur < -grid.advance or self.last - blur > grid.prefix - grid.advance)
