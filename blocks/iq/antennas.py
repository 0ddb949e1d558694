"""Several inputs as the antennas of one recording."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..support.errors import InputError
from . import limits
from .recording import Chunk, Recording

# Files round their rates and frequencies to 7 digits or more.
_SAME = 1e-6


def as_antennas(recordings: Sequence[Recording]) -> Recording:
    """Sample n of each was taken at one instant. What one has lost is left out of all."""
    first = recordings[0]
    if len(recordings) == 1:
        return first
    name = " + ".join(each.name for each in recordings)
    limits.check_antennas(name, sum(each.antennas for each in recordings))
    tuned = [each for each in recordings if each.frequency_hz]
    for other in recordings[1:]:
        if not math.isclose(first.rate_hz, other.rate_hz, rel_tol=_SAME):
            raise InputError(
                f"{first.name} has {first.rate_hz:.12g} samples a second and {other.name} has "
                f"{other.rate_hz:.12g}. Antennas need one sample rate: record them together."
            )
        if first.is_real != other.is_real:
            raise InputError(f"Only one of {first.name} and {other.name} is complex. Record them alike.")
    for other in tuned[1:]:
        if not math.isclose(tuned[0].frequency_hz or 0, other.frequency_hz or 0, rel_tol=_SAME):
            raise InputError(
                f"{tuned[0].name} is tuned to {tuned[0].frequency_hz:.12g} Hz and {other.name} to "
                f"{other.frequency_hz:.12g}. Antennas need one centre; if it is, pass `frequency_hz`."
            )
    notes = list(dict.fromkeys(note for each in recordings for note in each.notes))
    totals = [each.total_samples for each in recordings if each.total_samples is not None]
    if len(set(totals)) > 1:
        notes.append(f"The antennas have {min(totals)} to {max(totals)} samples; the shortest ends the run.")
    if any(each.live for each in recordings):
        notes.append("PUB sinks begin at different samples. They are aligned only if they have Pass Tags on.")
    return replace(
        first,
        name=name,
        read=lambda: _in_step([_Antenna(each.read()) for each in recordings]),
        frequency_hz=tuned[0].frequency_hz if tuned else None,
        total_samples=min(totals, default=None),
        channels=sum(each.channels for each in recordings),
        antenna_types=tuple(stored for each in recordings for stored in each.types),
        link_toml=next((each.link_toml for each in recordings if each.link_toml), None),
        aligned=all(each.aligned for each in recordings),
        live=any(each.live for each in recordings),
        repeatable=all(each.repeatable for each in recordings),
        notes=tuple(notes),
        dataset=first.dataset and replace(first.dataset, path=None),
        files=tuple(path for each in recordings for path in each.files),
    )


class _Antenna:
    """What has been read of one input and not yet passed on."""

    def __init__(self, chunks: Iterator[Chunk]) -> None:
        self.chunks = chunks
        self.samples = np.empty((1, 0), np.complex64)
        self.start = 0  # by the sender's count
        self.runs = 0  # how often that count has begun again
        self.restart = False
        self.centre_hz: float | None = None
        self._read_to = 0

    def take(self, chunk: Chunk) -> None:
        self.restart |= chunk.restart
        if chunk.count:
            self.samples = np.atleast_2d(chunk.samples)
            self.start = chunk.origin + chunk.first_sample
            self.runs += self.start < self._read_to
            self._read_to, self.centre_hz = self.stop, chunk.centre_hz

    def skip_to(self, position: int) -> None:
        self.samples, self.start = self.samples[:, position - self.start :], position

    @property
    def stop(self) -> int:
        return self.start + int(self.samples.shape[1])


def _in_step(antennas: list[_Antenna]) -> Iterator[Chunk]:
    """Only an antenna that has run dry is read, so no sender waits for us while we wait for another."""
    origin, position = None, 0
    while True:
        for antenna in antennas:
            if antenna.stop > antenna.start:
                continue
            if (chunk := next(antenna.chunks, None)) is None:
                return
            antenna.take(chunk)
            if chunk.notes or chunk.refused_messages or not chunk.count:
                yield replace(Chunk.remark(position, *chunk.notes), refused_messages=chunk.refused_messages)
        runs = max(antenna.runs for antenna in antennas)
        for antenna in antennas:
            if antenna.runs < runs:  # what the sender left unsent when it began again
                antenna.skip_to(antenna.stop)
        if any(antenna.stop == antenna.start for antenna in antennas):
            continue
        start = max(antenna.start for antenna in antennas)
        for antenna in antennas:
            antenna.skip_to(start)
        if (stop := min(antenna.stop for antenna in antennas)) > start:
            restart = any(antenna.restart for antenna in antennas)
            if origin is None or start - origin < position:
                origin = start - position
            samples = np.concatenate([antenna.samples[:, : stop - start] for antenna in antennas])
            yield Chunk(samples, start - origin, restart, centre_hz=antennas[0].centre_hz)
            position = stop - origin
            for antenna in antennas:
                antenna.skip_to(stop)
                antenna.restart = False
