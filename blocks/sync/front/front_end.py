"""Conditions raw samples: level, bad values, tones, DC and IQ imbalance.

It works on blocks of a fixed size, so that the way the input is cut makes no difference. A clean block is
read once, and handed on as it is.
"""

import math
import operator
from collections.abc import Callable, Iterator

import numpy as np

from ...nr.ssb import SUBCARRIERS
from ..history import Signal
from .blocks import Blocks
from .cleaner import Cleaner
from .dc import STANDS_OUT
from .envelope import FEWEST_PIECES, Scale
from .level import Level, blanked
from .pieces import PIECES_PER_SYMBOL, Pieces, Row, glance, measure

_PIECES, _LONGEST_PIECE = 512, 4096
_WEAK_ANTENNA_DB, _DEAD_ANTENNA_DB = 15, 60
_ANTENNA_BLOCKS = 20
"""Antennas are compared over this many that were examined, so that a fade does not count."""
_MOST_TONE_NOTES, _NOTABLE_TONE = 3, 1e-4
_CAUTION = 5.0
"""The pilots of the paper's frame look like an image 34 dB down. This leaves alone all below 30."""


def cell_spacings_hz(rate_hz: float) -> tuple[float, ...]:
    """For a cell that is yet to be found: 30 kHz serves for 15 too, and 120 needs room for its SSB."""
    return (30e3, 120e3) if rate_hz >= SUBCARRIERS * 120e3 else (30e3,)


class FrontEnd:
    """It knows nothing of the signal but the spacings that it may have. The first sets its scale of time."""

    def __init__(
        self, rate_hz: float, antennas: int, spacings_hz: tuple[float, ...], pilots_repeat: bool = False
    ) -> None:
        self._rate_hz = rate_hz
        self._piece = min(max(round(rate_hz / spacings_hz[0] / PIECES_PER_SYMBOL), 1), _LONGEST_PIECE)
        self._size = _PIECES * self._piece
        self._level = Level()
        subcarriers = tuple(each / rate_hz for each in spacings_hz)
        scale = Scale(self._piece, subcarriers, _CAUTION if pilots_repeat else 1.0)
        self._antennas = [Cleaner(scale) for _ in range(antennas)]
        self._energies = np.zeros(antennas)
        self._examined = 0
        self._said: set[object] = set()
        self.notes: list[str] = []
        self.bad_spans: list[tuple[int, int]] = []
        """Of input samples that were set to zero. The caller takes these away, and the notes."""
        self.begin(0)

    def begin(self, first_sample: int) -> None:
        """At the start, and after `flush`."""
        self._first = first_sample
        self._blocks = Blocks(len(self._antennas), self._size)

    def push(self, samples: Signal) -> Iterator[Signal]:
        for block in self._blocks.push(samples):
            scaled = self._level.scaled(block)
            if self._is_as_before(scaled):
                yield _through(Cleaner.as_before, self._antennas, scaled)
            else:
                yield self._examine(block, self._size)
            self._first += self._size

    def flush(self) -> Signal:
        """The rest, which is judged together with what came just before it."""
        block, new = self._blocks.last(), self._blocks.waiting
        rest = self._examine(block, new) if new else block[:, :0]
        self._compare_antennas()
        return rest

    def _is_as_before(self, scaled: Signal) -> bool:
        for index, antenna in enumerate(self._antennas):
            if not antenna.is_calm:
                return False
            loudest, dc_change = glance(scaled[index], antenna.dc.steady)
            if not (self._level.is_fine(loudest) and dc_change <= STANDS_OUT):
                return False
        return True

    def _examine(self, block: Signal, new: int) -> Signal:
        """Returns its last `new` samples."""
        old = block.shape[1] - new
        scaled = self._level.scaled(block)
        measured = [measure(row, self._piece) for row in scaled]
        loudest = float(np.max([pieces.powers.max(initial=0) for pieces in measured]))
        if block.shape[1] < self._size or not self._level.is_fine(loudest):
            self._level.adapt(block)
            scaled, spans = blanked(self._level.scaled(block))
            first = self._first - old
            self.bad_spans += [(first + max(start, old), first + stop) for start, stop in spans if stop > old]
            measured = [measure(row, self._piece) for row in scaled]
        if len(measured[0].means) < FEWEST_PIECES:
            return scaled[:, old:]
        cleaned = _through(Cleaner.clean, self._antennas, scaled, measured)
        self._watch()
        return cleaned[:, old:]

    def _watch(self) -> None:
        for antenna in self._antennas:
            if antenna.imbalance.image:
                level_db = -20 * math.log10(abs(antenna.imbalance.image))
                self._say(
                    "image", f"I and Q are out of balance. Their image, {level_db:.0f} dB down, is removed."
                )
            worth_a_note = [
                tone for tone in antenna.tones.followed if tone.power > _NOTABLE_TONE * antenna.power
            ]
            for index, tone in enumerate(worth_a_note[:_MOST_TONE_NOTES]):
                level_db = 10 * math.log10(tone.power / (antenna.power or tone.power))
                where = f"{tone.frequency * self._rate_hz / 1e6:+.3f} MHz"
                self._say(index, f"A tone at {where}, {level_db:+.0f} dB against the rest, is removed.")
        if len(self._antennas) > 1:
            self._energies += [antenna.power for antenna in self._antennas]
            self._examined += 1
            if self._examined % _ANTENNA_BLOCKS == 0:
                self._compare_antennas()

    def _compare_antennas(self) -> None:
        if self._energies.any():
            below_db = -10 * np.log10(self._energies / self._energies.max() + 1e-30)
            for index in np.flatnonzero(below_db > _WEAK_ANTENNA_DB).tolist():
                state = f"{below_db[index]:.0f} dB weaker than the strongest"
                state = "dead" if below_db[index] > _DEAD_ANTENNA_DB else state
                self._say(("antenna", index), f"Antenna {index} is {state}. Check its cable and gain.")
        self._energies.fill(0)

    def _say(self, subject: object, note: str) -> None:
        if subject not in self._said:
            self._said.add(subject)
            self.notes.append(note)


def _through(step: Callable[..., Row], antennas: list[Cleaner], block: Signal, *more: list[Pieces]) -> Signal:
    """The block itself, if no row of it is changed."""
    given = list(block)
    rows = list(map(step, antennas, given, *more))
    if all(map(operator.is_, rows, given)):
        return block
    return rows[0][None] if len(rows) == 1 else np.stack(rows)
