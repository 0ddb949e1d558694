"""Learns for which carrier frequency a link's symbols were really turned (TS 38.211 clause 5.4)."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .history import History
from .judge import Judge
from .probe import Probe
from .symbol_phases import Angle, Lag, SymbolPhases
from .timeline import SymbolTurn, Timeline

_CONTRADICTED, _AGREES = 16.0, 9.0
"""Of the misfit, in variances above the least."""
_STEPS, _JUMPS, _MOST_CANDIDATES = 1024, 64, 16
_FIRST_SLOTS, _MOST_SLOTS, _TRIED_SLOTS = 32, 256, 4
_PRECISE = 0.04
"""In radians a symbol. What is left then changes no figure."""
_SLOW_CHANNEL = 0.85
"""Of the prefixes' match. Only above it is DM-RS believed where nothing decodes."""
_DIRECT = Lag(1, 0, 1)


class Suspect(NamedTuple):
    """A carrier that something points to, and what to say if the signal bears it out."""

    higher_hz: float
    note: str = ""


class Compensation:
    """It begins with the first suspect, and keeps that unless the signal contradicts it.

    Without PT-RS, DM-RS cannot tell some turns from each other, or from two rays. Then the CRCs decide.
    """

    def __init__(self, probe: Probe, suspects: Sequence[Suspect], stated: str) -> None:
        self._frame, self._phases = probe.pilots.frame, SymbolPhases(probe)
        self._suspects, self._stated, self._judge = suspects, stated, Judge()
        self.turn = self._expected = SymbolTurn.of(self._frame, suspects[0].higher_hz)
        self.note = ""
        self.is_sure = self._frame.whole_sample_delays
        self._has_decoded = False
        self._learned_until = -math.inf
        self._next_verdict = 1

    def learn(self, history: History, parts: Iterable[tuple[Timeline, int]]) -> None:
        """From slots in which the link is heard: the start and the count of those of each subframe."""
        last = None
        for timeline, slots in parts:
            if timeline.position < self._learned_until:
                continue
            self._learned_until = timeline.position_of(timeline.index + slots) - self._frame.fft_size
            self._phases.add(timeline.cut(history, slots), timeline.index, slots, timeline.symbol_turn)
            last = last if last and last[1] >= slots else (timeline, slots)
            if self._phases.slots >= max(_FIRST_SLOTS, self._next_verdict):
                break
        if last and self._phases.slots >= self._next_verdict:
            self._next_verdict = 2 * self._phases.slots
            self._decide(history, *last)
            self.is_sure |= self._next_verdict > _MOST_SLOTS

    def _decide(self, history: History, timeline: Timeline, slots: int) -> None:
        if not (angles := self._phases.angles()):
            return
        candidates, least = self._candidates(angles)
        self.is_sure = sum(float(a.lag.angle(1, 0)) ** 2 / a.variance for a in angles) > _PRECISE**-2
        if _misfit(angles, *self._expected) < least + _CONTRADICTED:
            self.turn, self.note = self._expected, ""
            return
        named = {
            turn: suspect.note
            for suspect in reversed([*self._suspects[1:], *self._shifted(timeline)])
            if _misfit(angles, *(turn := SymbolTurn.of(self._frame, suspect.higher_hz))) < least + _AGREES
        }
        options = [*reversed(named), *candidates]
        if self._has_decoded:  # which of the turns it is, is known: more slots only make it more precise
            options = [min([self._expected, *options], key=self._distance)]
        elif len(candidates) > 1 or all(angle.lag != _DIRECT for angle in angles):
            options, slots = [*options, self._expected], min(slots, _TRIED_SLOTS)
            cuts = (replace(timeline, symbol_turn=option).cut(history, slots) for option in options)
            scores = [sum(self._judge.passed(self._frame, cut, timeline.index)) for cut in cuts]
            self._has_decoded, is_slow = any(scores), self._phases.match > _SLOW_CHANNEL
            options = [options[scores.index(max(scores))] if self._has_decoded or is_slow else self._expected]
        self.turn = options[0]
        self.is_sure = self._has_decoded and self.turn in (self._expected, *named)
        self.note = "" if self.turn == self._expected else named.get(self.turn, self._unexplained())

    def _distance(self, turn: SymbolTurn) -> float:
        return sum(abs(math.remainder(a - b, math.tau)) for a, b in zip(turn, self.turn, strict=True))

    def _candidates(self, angles: list[Angle]) -> tuple[list[SymbolTurn], float]:
        """The turns that fit about as well as the best, which comes first; and its misfit."""
        steps = np.linspace(-np.pi, np.pi, _STEPS, endpoint=False)[:, None]
        shows_jumps = any(a.lag.jumps for a in angles)
        jumps = np.linspace(-np.pi, np.pi, _JUMPS, endpoint=False) if shows_jumps else np.zeros(1)
        misfits = _misfit(angles, steps, jumps)
        neighbours = [np.roll(misfits, (a, b), (0, 1)) for a in range(-8, 9) for b in (-1, 0, 1)]
        least = float(misfits.min())
        is_a_dip = misfits <= np.min(neighbours, axis=0)
        rows, columns = np.nonzero(is_a_dip & (misfits < least + _CONTRADICTED))
        order = np.argsort(misfits[rows, columns])[:_MOST_CANDIDATES]
        return [SymbolTurn(float(steps[rows[n], 0]), float(jumps[columns[n]])) for n in order], least

    def _shifted(self, timeline: Timeline) -> list[Suspect]:
        """A signal on other subcarriers than the link's looks like a carrier offset, but for this turn."""
        if not (count := round(timeline.cfo_hz / self._frame.spacing_hz)):
            return []
        note = (
            f"The signal lies {abs(count)} subcarriers {'above' if count > 0 else 'below'} the link's, "
            "and its symbols turn accordingly. "
            "Check carrier.prbs and pdsch.prb_start, or pass `offset_hz`."
        )
        return [Suspect(self._suspects[0].higher_hz + count * self._frame.spacing_hz, note)]

    def _unexplained(self) -> str:
        symbol_hz = self._frame.sample_rate_hz / (self._frame.fft_size + self._frame.prefix)
        higher_hz = -math.remainder(self.turn.step - self._expected.step, math.tau) / math.tau * symbol_hz
        return (
            f"The symbols turn as for another carrier frequency: {abs(higher_hz) / 1e3:.1f} kHz "
            f"{'above' if higher_hz > 0 else 'below'} {self._stated}, give or take multiples of "
            f"{symbol_hz / 1e3:.3f} kHz. That is corrected. "
            "It is usual in a capture at an IF; otherwise check carrier.frequency_hz."
        )


def _misfit(
    angles: list[Angle], step: NDArray[np.float64] | float, jump: NDArray[np.float64] | float
) -> NDArray[np.float64]:
    return np.asarray(sum(2 * (1 - np.cos(a.radians - a.lag.angle(step, jump))) / a.variance for a in angles))
