"""Cuts the subframes of one cell."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace

from ...nr.coreset0 import coreset0_choices
from ...nr.ofdm import FRAMES
from ...streams import Subframe
from ...streams.cell import Ssb
from ..converter import Converter
from ..history import History
from ..timeline import Timeline
from .prefixes import Tuner
from .raster import raster_frequency
from .route import Losses, Route, Stop
from .site import Site
from .ssb_reader import Sighting
from .watch import Watch

_LAG_S = 0.027
"""The watch moves in steps of 20 ms. Staying this far behind the input makes the output flow evenly."""
_SAME_RATE = 3e-6
"""A rate that differs less is taken for a clock error, and is not converted."""
_WORST_TUNING = 0.25
"""In subcarriers. The prefixes cannot tell whole ones, so beyond this the SSB is believed."""


class Follower:
    def __init__(
        self,
        site: Site,
        seen: list[Sighting],
        history: History,
        rate_hz: float,
        centre_hz: float | None,
        max_cfo_hz: float | None,
        losses: Losses,
    ) -> None:
        """`seen` is in order of time, in `history`, which is at the capture's rate."""
        self.site, self._rate_hz, self._centre_hz = site, rate_hz, centre_hz
        ratio = site.carrier.sample_rate_hz / rate_hz
        self._ratio = 1 if abs(ratio - 1) < _SAME_RATE else ratio
        self._raster_hz = centre_hz and raster_frequency(centre_hz + seen[0].offset_hz, max_cfo_hz)
        seen = [s._replace(position=s.position * self._ratio, spread=s.spread * self._ratio) for s in seen]
        self._route = Route(site, losses)
        self._watch = Watch(site, self._route, history.antennas, seen, self._raster_hz)
        self._tuner = Tuner(site.carrier, self._own_band_hz(), site.shift_hz(seen[0]))
        self._held: deque[Subframe] = deque()
        self._ssb_frequency_hz, self._has_told = self._raster_hz, False
        self.begin(history)

    @property
    def is_lost(self) -> bool:
        return self._watch.is_lost

    @property
    def oldest_needed(self) -> float:
        """In the input."""
        route = self._route
        position = route.stops[0].position if route.stops else route.placed_until
        return (position - 2 * self.site.carrier.fft_size) / self._ratio

    @property
    def _ssb_offset_hz(self) -> float:
        """Against the capture's centre, once the spectrum is the right way round."""
        return self._tuner.shift_hz + self.site.ssb_hz

    def status(self) -> dict[str, float]:
        """Without the raster, the carrier offset is known only against the nearest subcarrier."""
        cfo_hz = self._tuner.shift_hz
        if self._centre_hz and self._raster_hz and self._ssb_frequency_hz == self._raster_hz:
            cfo_hz = self._centre_hz + self._ssb_offset_hz - self._raster_hz
        return {"cfo_hz": cfo_hz, "clock_ppm": 1e6 * self._route.clock.stretch, "swapped": self.site.swapped}

    def begin(self, history: History) -> None:
        self._input = self._history = history
        self._converter, self._converted = None, history.start
        if self._ratio != 1:
            own_rate_hz = self.site.carrier.sample_rate_hz
            self._converter = Converter(self._rate_hz, own_rate_hz, antennas=history.antennas)
            self._history = History(round(history.start * self._ratio), history.antennas)
        self._route.begin(self._history)
        self._watch.begin(self._history)

    def cuts(self) -> Iterator[Subframe]:
        self._convert()
        self._watch.advance()
        is_over = self._history.is_complete or self.is_lost
        while stops := self._next_stops(is_over):
            self._held.append(self._cut(stops))
            if self._watch.compensation.is_usable:
                yield from self._release()
        if is_over:
            yield from self._release()
        elif self._converter:
            self._history.forget_before(self.oldest_needed * self._ratio)

    def _convert(self) -> None:
        given, history = self._input, self._history
        if self._converter and not history.is_complete:
            history.append(self._converter.push(given.read(self._converted, given.end - self._converted)))
            self._converted = given.end
            if given.is_complete:
                history.append(self._converter.flush())
                history.is_complete = True

    def _next_stops(self, is_over: bool) -> list[Stop]:
        """The slots of one subframe, as far as they are of one run."""
        stops, per_subframe = self._route.stops, self.site.carrier.slots_per_subframe
        if not stops or not (is_over or self._history.reaches(stops[0].position + self.site.samples(_LAG_S))):
            return []
        count = per_subframe - stops[0].slot % per_subframe
        if len(stops) < count and not is_over:
            return []
        run = stops[0].run
        return [stops.popleft() for _ in range(count) if stops and stops[0].run == run]

    def _cut(self, stops: list[Stop]) -> Subframe:
        site, carrier, tuner, slots = self.site, self.site.carrier, self._tuner, len(stops)
        if abs(tuner.shift_hz - self._route.shift_hz) > _WORST_TUNING * carrier.spacing_hz:
            tuner.shift_hz = self._route.shift_hz
        middle, stretch = stops[slots // 2], self._route.clock.stretch
        timeline = Timeline(carrier, middle.slot, middle.position, tuner.shift_hz, site.swapped, stretch)
        timeline = timeline.at(stops[0].slot)
        tuner.follow(self._history, timeline, slots)
        if tuner.shift_hz != timeline.cfo_hz:
            timeline = replace(timeline, cfo_hz=tuner.shift_hz)
        samples, compensation = timeline.cut(self._history, slots), self._watch.compensation
        if not compensation.is_settled:
            for stop in stops:
                compensation.hear_slot(stop.slot, samples[:, timeline.nominal_samples(stop.slot) :])
        starts = [max(round(stop.position / self._ratio), 0) for stop in stops]
        frame, slot = divmod(stops[0].slot, carrier.slots_per_period)
        return Subframe(
            sequence=0,
            first_sample=starts[0],
            rate_hz=carrier.sample_rate_hz,
            arrays={"samples": samples},
            slot=slot,
            slot_samples=starts,
            sfn=frame % FRAMES,
        )

    def _release(self) -> Iterator[Subframe]:
        pci, scs_khz = self.site.pci, self.site.mib.scs_khz
        while self._held:
            subframe = self._held.popleft()
            if not self._has_told:
                subframe.notes, self._has_told = self._settle_frequency(), True
            subframe.carrier = {"scs_khz": scs_khz, "frequency_hz": self._watch.compensation.frequency_hz}
            subframe.cell = {"pci": pci, "ssb_frequency_hz": self._ssb_frequency_hz, "scs_khz": scs_khz}
            subframe.ssb = self._ssb()
            yield subframe

    def _ssb(self) -> Ssb:
        site, watch, pbch = self.site, self._watch, self._watch.latest.pbch
        edge = min(int(self._rate_hz / 2 / site.carrier.spacing_hz), site.carrier.fft_size // 2)
        return Ssb(
            pci=site.pci,
            mib=site.mib,
            pattern=watch.pattern,
            crb_bin=site.crb_bin,
            beams=watch.beams,
            band=(-edge, edge),
            dc_bin=round(-self._tuner.shift_hz / site.carrier.spacing_hz, 1),
            frequency_hz=self._ssb_frequency_hz,
            heard_at=2 * pbch.sfn + pbch.half_frame,
        )

    def _settle_frequency(self) -> list[str]:
        if not self._centre_hz or self._watch.compensation.is_as_told:
            return []
        self._ssb_frequency_hz = round(self._centre_hz + self._ssb_offset_hz, -3)
        fault = "its phase compensation is for another" if self._raster_hz else "that is not on the raster"
        return [
            f"By the capture's centre the SSB is at {self._ssb_frequency_hz / 1e6:.3f} MHz, but {fault}: "
            "the centre is wrong or an IF, or a generator made the signal. The compensation was measured."
        ]

    def _own_band_hz(self) -> tuple[float, float]:
        """That of the SSB and of CORESET 0, against bin 0."""
        site, spacing_hz = self.site, self.site.carrier.spacing_hz
        edges_hz = [site.ssb_hz - site.ssb_width_hz / 2, site.ssb_hz + site.ssb_width_hz / 2]
        for coreset in coreset0_choices(site.mib, site.ssb_scs_khz, self._raster_hz)[:1]:
            first = site.crb_bin - 12 * coreset.offset_prbs
            edges_hz += [first * spacing_hz, (first + 12 * coreset.prbs) * spacing_hz]
        return min(edges_hz), max(edges_hz)
