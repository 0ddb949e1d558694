"""Finds the one change that makes a link decode, by trying one after another on a few slots."""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..inspection.findings import Findings
from ..inspection.misreading import other_readings
from ..link import Link
from ..streams import Samples, Subframe
from ..support.errors import InputError, NoSignalError
from ..sync.history import History, Signal
from ..sync.judge import Judge
from ..sync.probe import Probe
from ..sync.timeline import SymbolTurn, Timeline
from ..synchronizer import Synchronizer
from .variations import Variations

_TRIALS_S = 20.0
"""Of CPU time."""
_TRIED_SLOTS = 3


class Remedies:
    def __init__(self, link: Link, findings: Findings, offset_hz: float) -> None:
        self._link, self._findings, self._offset_hz = link, findings, offset_hz
        self._judge = Judge("map-bem")
        self._variations = Variations(link)
        self._deadline = time.process_time() + _TRIALS_S

    def another_reading(self) -> str | None:
        """For a signal in which the link is not found."""
        for reading in other_readings(self._findings.recording):
            if not self._is_in_time:
                break
            if outcome := self._decoded(self._link, self._found(self._link, reading.samples[None])):
                return f"{reading.advice}: {outcome}"
        return None

    def to_find_it(self) -> list[str]:
        """A change with which blocks decode; or failing that, the first with which DM-RS correlates."""
        partial: list[str] = []
        for advice, link, offset_hz in self._other_places():
            if not self._is_in_time:
                break
            if subframes := self._found(link, self._findings.survey.excerpt, offset_hz):
                if outcome := self._decoded(link, subframes):
                    return [f"{advice}: {outcome}"]
                partial.append(f"{advice}: then DM-RS correlates, though something else is still wrong.")
        return partial[:1]

    def to_decode(self, subframes: list[Subframe], cfo_hz: float) -> str | None:
        """For a link that is found in these subframes."""
        before = sum(self._passed(self._link, subframes))
        for advice, link, changed in self._other_links(subframes, cfo_hz):
            if not self._is_in_time:
                break
            if outcome := self._decoded(link, changed, before):
                return f"{advice}: {outcome}"
        return None

    @property
    def _is_in_time(self) -> bool:
        return time.process_time() < self._deadline

    def _other_places(self) -> Iterator[tuple[str, Link, float | None]]:
        frame = self._link.frame()
        if band := self._findings.band_hz:
            edges_hz = frame.bins[[0, -1]] * frame.spacing_hz
            offset_hz = round(float(sum(band) - edges_hz.sum()) / 2, -3)
            if abs(offset_hz - self._offset_hz) > 2 * frame.spacing_hz:
                advice = f"Pass `offset_hz={offset_hz:.0f}`"
                if abs(offset_hz - self._offset_hz) < 100 * frame.spacing_hz:
                    advice += ", or raise `max_cfo_hz` if the tuner is that far off"
                yield advice, self._link, offset_hz
        for advice, link in self._variations.of_dmrs([cell.pci for cell in self._findings.cells]):
            yield advice, link, None

    def _other_links(
        self, subframes: list[Subframe], cfo_hz: float
    ) -> Iterator[tuple[str, Link, list[Subframe]]]:
        if abs(subcarriers := cfo_hz / self._link.frame().spacing_hz) > 3:
            for advice, link in self._variations.of_the_carrier(subcarriers):
                yield advice, link, self._found(link, self._findings.survey.excerpt)
        for advice, link in self._variations.of_the_data():
            yield advice, link, subframes
        yield from self._other_turns(subframes)

    def _other_turns(self, subframes: list[Subframe]) -> Iterator[tuple[str, Link, list[Subframe]]]:
        """Those of a wrong carrier that DM-RS cannot show, which the Synchronizer has not looked for."""
        frame = self._link.frame(subframes[0].rate_hz)
        lag = Probe(frame).pair_lag_samples // (frame.fft_size + frame.prefix)
        advice = (
            "The symbols turn as for another carrier frequency. Set carrier.frequency_hz to the transmitter's"
        )
        for step in sorted({*(np.arange(1, lag) / lag).tolist(), 0.25, 0.5, 0.75}):
            turned = []
            for subframe in subframes:
                history = History(0, subframe.antennas)
                history.append(np.atleast_2d(subframe.samples))
                timeline = Timeline(frame, subframe.slot, 0.0, symbol_turn=SymbolTurn(2 * np.pi * step))
                samples = timeline.cut(history, len(subframe.slot_samples or ())).reshape(
                    subframe.samples.shape
                )
                turned.append(replace(subframe, arrays={"samples": samples}))
            yield advice, self._link, turned

    def _found(self, link: Link, samples: Signal, offset_hz: float | None = None) -> list[Subframe]:
        """The subframes in the loudest few slots of these samples."""
        frame, rate_hz, subframes = link.frame(), self._findings.rate_hz, []
        apart = frame.slots_per_period / len(frame.active_slots)
        step = max(round(frame.slot_duration_s * rate_hz), 1)
        pieces = samples[:, : samples.shape[1] // step * step].reshape(len(samples), -1, step)
        slots = min(round(_TRIED_SLOTS * apart), frame.slots_per_period + _TRIED_SLOTS)
        energies = np.append((abs(pieces).astype(float) ** 2).sum(axis=(0, 2)), np.zeros(slots))
        first = int(np.convolve(energies, np.ones(slots), "valid").argmax()) * step
        arrays = {"samples": samples[:, first : first + slots * step].squeeze()}
        given = Samples(sequence=0, first_sample=0, rate_hz=rate_hz, arrays=arrays)
        with suppress(InputError, NoSignalError):
            offset_hz = self._offset_hz if offset_hz is None else offset_hz
            synchronizer = Synchronizer(link, frequency_hz=self._findings.frequency_hz, offset_hz=offset_hz)
            subframes = list(map(Subframe.of, [*synchronizer.process(given.pack()), *synchronizer.finish()]))
            synchronizer.close()
        return [subframe for subframe in subframes if subframe.count]

    def _decoded(self, link: Link, subframes: list[Subframe], before: int = 0) -> str | None:
        """The end of a sentence of advice, if far more blocks decode than `before`."""
        passed = self._passed(link, subframes)
        return f"then {sum(passed)} of {len(passed)} blocks decode." if sum(passed) > 1.3 * before else None

    def _passed(self, link: Link, subframes: list[Subframe]) -> list[bool]:
        passed: list[bool] = []
        with suppress(InputError):
            for each in subframes:
                passed += self._judge.passed(link.frame(each.rate_hz), np.atleast_2d(each.samples), each.slot)
        return passed
