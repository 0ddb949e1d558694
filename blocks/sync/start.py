"""A start that is given, and the check of one that a recording states."""

from typing import NamedTuple

from .probe import Probe, Reading
from .timeline import Timeline

_OFF_FREQUENCY = 0.04
"""In subcarriers: more than the mean Doppler shift of a simulated fade."""
_SURE_SIGMAS, _MEMORY = 12.0, 0.97


class Start(NamedTuple):
    """Slot `slot` begins at `sample`."""

    sample: float
    slot: int
    track: bool = True
    is_recorded: bool = False
    """A recording says so, and it holds only if the signal agrees."""
    is_aligned: bool = False
    """It also says that it is on frequency and on the transmitter's clock."""


class RecordedStart:
    """A simulation's recording is cut as the simulation cut it, for as long as the signal lies there."""

    def __init__(self, timeline: Timeline, is_aligned: bool, probe: Probe) -> None:
        self.timeline, self._is_aligned = timeline, is_aligned
        self.is_kept = self.is_stale = False
        prefix = timeline.frame.prefix
        self._earliest, self._latest = -prefix / 4 - probe.resolution / 2, 0.6 * probe.width
        self._delay = 0.0

    def agrees_with(self, found: Timeline) -> bool:
        told, frame = self.timeline, self.timeline.frame
        index = told.first_index_from(found.position - frame.slot_length(0) / 2)
        self._delay = found.position - told.position_of(index)
        is_another_slot = (index - found.index) % frame.slots_per_period != 0
        self.is_stale = is_another_slot or abs(self._delay) > 2 * self._latest
        agrees = self._is_on_time and not self.is_stale
        is_on_frequency = not found.swapped and abs(found.cfo_hz) < _OFF_FREQUENCY * frame.spacing_hz
        turns_alike = found.symbol_turn == told.symbol_turn
        self.is_kept = agrees and self._is_aligned and is_on_frequency and turns_alike
        return agrees

    def keeps(self, next_slot: Timeline, reading: Reading, heard: int) -> bool:
        """Whether the recording's timeline still serves, after the slots of this reading."""
        if self.is_kept:
            for echo in reading.echoes:
                if echo.offset < heard and echo.sigmas > _SURE_SIGMAS:
                    self._delay = _MEMORY * self._delay + (1 - _MEMORY) * echo.first_path
            moved = abs(next_slot.position - self.timeline.position_of(next_slot.index))
            self.is_kept = self._is_on_time and moved < 3 * self._latest
        return self.is_kept

    @property
    def _is_on_time(self) -> bool:
        return self._earliest <= self._delay <= self._latest
