"""Which spacings to search in each window, where all of them in every one would be too slow."""

from itertools import cycle, islice
from typing import NamedTuple

from ..history import History
from .onset import Onset, symbol_start

_THOROUGH_SAMPLES = 5e6
"""At the start of a capture every spacing is searched, until this many samples are, summed over spacings."""
_AFFORDABLE_HZ = 70e6
"""The sample rate, summed over spacings, that a core searches at well above a tenth of real time."""
_LIVE_THRIFT = 2
_LONGEST_LIVE_TURN = 2**19
"""In samples. A signal that begins meanwhile has to wait for it."""
_BETWEEN_RANGES_HZ = 10e9
"""Above every band of FR1, and below those of FR2."""
_OTHER_KHZ = {15: 30, 30: 15, 120: 240, 240: 120}
"""The SSB may have this spacing where the cell's data have that."""


class Turn(NamedTuple):
    scs_khz: int
    stop: int
    symbol_start: float | None = None
    """Where only the strongest signal's timing is to be searched."""


class Turns:
    """The spacings take turns. On a live stream, one at which a signal has just begun goes first."""

    def __init__(self, rate_hz: float, spacings_khz: list[int], centre_hz: float | None, live: bool) -> None:
        self._rate_hz, self._spacings_khz, self._live = rate_hz, spacings_khz, live
        self._affordable = _AFFORDABLE_HZ / rate_hz / (_LIVE_THRIFT if live else 1)
        likely = [
            khz for khz in spacings_khz if not centre_hz or (khz > 30) == (centre_hz > _BETWEEN_RANGES_HZ)
        ]
        unlikely = [khz for khz in spacings_khz if khz not in likely]  # but the centre may be that of an IF
        self._turns = cycle([each for khz in unlikely for each in (*likely, khz)] or likely)
        self._onset = Onset(rate_hz, spacings_khz)
        self._promising: list[tuple[int, bool]] = []
        """Each spacing, and whether the prefixes give its timing."""
        self._credit, self._samples = 0.0, 0

    def choose(self, history: History, start: int, stop: int) -> list[Turn]:
        """What to search in this window."""
        is_early = self._samples * len(self._spacings_khz) < _THOROUGH_SAMPLES and not self._live
        self._samples += stop - start
        if is_early or self._affordable >= len(self._spacings_khz):
            return [Turn(khz, stop) for khz in self._spacings_khz]
        if not self._live:
            return [Turn(khz, stop) for khz in self._next_turns(self._affordable)]
        begun_khz = self._onset.spacing_khz(history, start, stop)
        if begun_khz and (begun_khz, True) not in self._promising:
            plan = (begun_khz, True), (_OTHER_KHZ[begun_khz], False), (begun_khz, False)
            self._promising = [each for each in plan if each[0] in self._spacings_khz]
            return []  # it may have begun after this window's SSB
        if self._promising:
            khz, is_in_step = self._promising[0]
            if stop < history.end:  # a window that a gap has cut short proves nothing
                del self._promising[0]
            timing = symbol_start(history, start, stop, self._rate_hz, khz) if is_in_step else None
            return [Turn(khz, stop, timing)]
        stop = min(stop, start + _LONGEST_LIVE_TURN)
        return [Turn(khz, stop) for khz in self._next_turns(max(self._affordable, 1))]

    def _next_turns(self, allowance: float) -> set[int]:
        count, self._credit = divmod(self._credit + allowance, 1)
        return set(islice(self._turns, int(count)))
