"""Follows the timing, the clock and the carrier of a link that has been found."""

import cmath
import math
from dataclasses import replace

from .probe import Echo, Probe, Reading, Turn
from .timeline import Timeline

_MEMORY = 7 / 8
"""Of the carrier's average, from one subframe to the next."""
_COHERENT, _VERY_COHERENT = 0.5, 0.7
_CLOCK_PRIOR, _CLOCK_WANDER, _WORST_CLOCK = 30e-6, 0.03e-6, 200e-6
_SURE_SIGMAS, _STRONG_SIGMAS = 4.0, 15.0
_UNBROKEN_SUBFRAMES = 12
"""Longer than a frame, so that no slot is missing from it."""
_TORN = 0.45
"""Of the prefixes' usual match: halfway to none, less a margin for fading."""


class Tracker:
    """A Kalman filter on the timing and the clock, and running correlations for the carrier."""

    def __init__(self, probe: Probe, timeline: Timeline) -> None:
        self._probe, self.timeline = probe, timeline
        self._timing_variance = probe.width**2
        self._clock_variance = _CLOCK_PRIOR**2
        self._covariance = 0.0
        self.prefix = self.pair = Turn(0j, 0.0)
        self.usual_sigmas, self._unbroken = 0.0, 0

    def move_to(self, timeline: Timeline) -> None:
        """Go on from another slot, trusting the clock and the carrier but not the timing."""
        self.timeline = timeline
        self._timing_variance, self._covariance = self._probe.width**2, 0.0
        self._unbroken = 0

    def expect_as_much_as(self, earlier: "Tracker") -> None:
        """Between two gaps there may be few slots to learn from, and torn ones at both ends."""
        if self.prefix.match < earlier.prefix.match:
            self.prefix = Turn(earlier.prefix.match * self.prefix.weight, self.prefix.weight)

    @property
    def least_match(self) -> float:
        """Prefixes that match less are not on this timing. It is -1 where they cannot tell."""
        return _TORN * self.prefix.match if self.prefix.match > _VERY_COHERENT else -1.0

    @property
    def is_steady(self) -> bool:
        """Whether the link is strong, and has been unbroken for a while."""
        is_strong = self.usual_sigmas > _STRONG_SIGMAS and self.least_match > 0
        return is_strong and self._unbroken >= _UNBROKEN_SUBFRAMES

    def is_as_usual(self, reading: Reading, slots: int) -> bool:
        """Whether the reading leaves no doubt of these slots."""
        return (
            min((echo.sigmas for echo in reading.echoes), default=0.0) > self.usual_sigmas / 2
            and self.count_heard(reading, slots) == slots
            and not self.is_torn(reading, reading.echoes[-1].offset)
        )

    def count_heard(self, reading: Reading, slots: int) -> int:
        """How many of the slots come before the first in which the link is missing."""
        # DM-RS repeats within its symbol, so it hides a slip of half a symbol. The prefixes do not.
        usual, prefixes = self.prefix.match, reading.prefixes
        if _COHERENT < usual <= _VERY_COHERENT and reading.echoes and reading.prefix().match < 0.15:
            return reading.echoes[0].offset
        least, least_match = min(_SURE_SIGMAS, 0.25 * self.usual_sigmas - 2), 0.7 * self.least_match
        if usual > _VERY_COHERENT:  # then few sigmas are a narrow band, not noise
            least = max(least, min(_SURE_SIGMAS, 0.4 * self.usual_sigmas))
        slot_sums = zip(reading.echoes, prefixes.sums.tolist(), prefixes.energies.tolist(), strict=True)
        missing = (
            echo.offset
            for echo, correlation, energy in slot_sums
            if echo.sigmas <= least or abs(correlation) < least_match * energy
        )
        return next(missing, slots)

    def is_torn(self, reading: Reading, offset: int, at_start: bool = False) -> bool:
        """Whether that slot's last symbols, or its first ones, are not on this timing."""
        matches = reading.prefixes.heads if at_start else reading.prefixes.tails
        for row, echo in enumerate(reading.echoes):
            if echo.offset == offset and self.least_match > 0:
                # A gap of whole symbols leaves the prefixes in step.
                sigmas = echo.first_sigmas if at_start else echo.last_sigmas
                is_faint = sigmas < 0.3 * min(echo.sigmas, self.usual_sigmas)
                lacks_dmrs = is_faint and self.usual_sigmas > _STRONG_SIGMAS
                return lacks_dmrs or bool(matches[row] < self.least_match)
        return False

    def coast(self, prefix: Turn) -> None:
        """Go on to the next subframe. What its prefixes showed counts at the next `advance`."""
        timeline = self.timeline
        self._predict(timeline.frame.subframe_samples)
        self.prefix = _remembered(self.prefix, prefix)
        self.timeline = timeline.at(timeline.index + timeline.frame.slots_per_subframe)

    def advance(self, reading: Reading, slots: int, prefix: Turn | None = None) -> None:
        """Learn from the reading of these slots, and go on to the next. `prefix` is that of all of them."""
        timeline = self.timeline
        self._unbroken += 1
        span = timeline.nominal_samples(timeline.index + slots)
        echoes = [echo for echo in reading.echoes if echo.offset < slots and echo.sigmas > 1]
        for echo in echoes:
            self.usual_sigmas += (echo.sigmas - self.usual_sigmas) * (0.05 if self.usual_sigmas else 1)
        self._predict(span / 2)
        delay = stretch = cfo_hz = 0.0
        if echoes:
            delay, stretch = self._correct(echoes, reading.stretch)
            prefix = prefix or reading.prefix(sum(echo.offset < slots for echo in reading.echoes))
            cfo_hz = self._follow_carrier(prefix, reading.pair)
        self._predict(span / 2)
        self.timeline = replace(
            timeline,
            index=timeline.index + slots,
            position=timeline.position + span * (1 + timeline.stretch + stretch / 2) + delay,
            cfo_hz=timeline.cfo_hz + cfo_hz,
            stretch=min(max(timeline.stretch + stretch, -_WORST_CLOCK), _WORST_CLOCK),
        )

    def _predict(self, samples: float) -> None:
        share = samples / self.timeline.frame.subframe_samples
        wander = (0.002 * self._probe.width) ** 2 * share
        self._timing_variance += samples * (2 * self._covariance + samples * self._clock_variance) + wander
        self._covariance += samples * self._clock_variance
        self._clock_variance += _CLOCK_WANDER**2 * share

    def _correct(
        self, echoes: list[Echo], measured_stretch: tuple[float, float] | None
    ) -> tuple[float, float]:
        """What to add to the position and to the stretch."""
        probe, weight = self._probe, sum(echo.sigmas**2 for echo in echoes)
        surprise = sum(echo.sigmas**2 * echo.first_path for echo in echoes) / weight
        spread = sum(echo.sigmas**2 * echo.spread for echo in echoes) / weight
        # Fading moves the paths' centre about by as much as their spread.
        noise = probe.width**2 / weight + spread**2 + (0.2 * probe.resolution) ** 2 + 0.1
        if surprise**2 > 16 * (self._timing_variance + noise):  # a slip, which says nothing of the clock
            self._timing_variance, self._covariance = surprise**2, 0.0
        total = self._timing_variance + noise
        delay, stretch = self._timing_variance / total * surprise, self._covariance / total * surprise
        self._clock_variance -= self._covariance**2 / total
        self._timing_variance *= noise / total
        self._covariance *= noise / total
        if measured_stretch:
            surprise, noise = measured_stretch[0] - stretch, measured_stretch[1]
            total = self._clock_variance + noise
            delay += self._covariance / total * surprise
            stretch += self._clock_variance / total * surprise
            self._timing_variance -= self._covariance**2 / total
            self._clock_variance *= noise / total
            self._covariance *= noise / total
        return delay, stretch

    def _follow_carrier(self, new_prefix: Turn, new_pair: Turn) -> float:
        """What to add to the carrier offset. The prefixes bear any Doppler, and DM-RS any noise.

        Rays with opposite shifts can turn DM-RS by half a circle, as a carrier offset would. So DM-RS only
        refines what the prefixes say, where noise leaves that in doubt.
        """
        frame = self.timeline.frame
        prefix, pair = _remembered(self.prefix, new_prefix), _remembered(self.pair, new_pair)
        step = cmath.phase(prefix.correlation) / frame.fft_size
        looks = 2 * self._probe.prefix_looks * prefix.weight * prefix.match**2
        doubt = 3 / math.sqrt(looks + 1e-9) / frame.fft_size
        refined = cmath.phase(pair.correlation) / self._probe.pair_lag_samples
        if prefix.match <= _COHERENT < pair.match and abs(refined - step) < doubt:
            step = refined
        elif doubt * frame.fft_size > math.pi / 2:
            step = 0.0
        self.prefix = Turn(prefix.correlation * cmath.rect(1, -step * frame.fft_size), prefix.weight)
        self.pair = Turn(pair.correlation * cmath.rect(1, -step * self._probe.pair_lag_samples), pair.weight)
        return step * frame.sample_rate_hz / (2 * math.pi)


def _remembered(old: Turn, new: Turn) -> Turn:
    return Turn(_MEMORY * old.correlation + new.correlation, _MEMORY * old.weight + new.weight)
