"""Tries a link on a capture, and says how far it got and what to check."""

import cmath
import json
import math
import time
import tomllib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..inspection.findings import Findings
from ..link import Frame, Link
from ..link.parsing import write_toml
from ..monitor.tally import Tally
from ..receiver import Receiver
from ..runtime import Buffer
from ..support.errors import InputError, NoSignalError
from ..sync.probe import Probe, Reading
from ..synchronizer import Synchronizer

_ENOUGH_BLOCKS = 400
_KEPT_SUBFRAMES = 3
_TRIALS_S = 15.0
_TURNS = 48
_LEAST_GAP_DB = 1.0
"""From Shannon's limit to where a code begins to work."""

Trial = tuple[str, Receiver, list[Buffer]]
"""The advice to give if that receiver decodes those subframes."""


class LinkCheck:
    """Receives the first few hundred blocks."""

    def __init__(self, link: Link, synchronizer: Synchronizer, offset_hz: float) -> None:
        self._link, self._synchronizer, self._offset_hz = link, synchronizer, offset_hz
        self._receiver, self._tally = Receiver(link), Tally()
        self._kept: list[Buffer] = []
        self._blocks, self._has_decoded = 0, False
        self.snapshot: dict[str, NDArray[Any]] = {}

    def add(self, buffer: Buffer) -> None:
        if self._blocks < _ENOUGH_BLOCKS:
            self._receive(self._synchronizer.process(buffer))

    def conclude(self, findings: Findings) -> bool:
        """Add the reception and the diagnosis. False if the link was not found."""
        if self._blocks < _ENOUGH_BLOCKS:
            with suppress(NoSignalError):
                self._receive(self._synchronizer.finish())
        findings.reception = summary = self._tally.summary()
        is_found = bool(self._kept) and (self._has_decoded or self._is_heard())
        if not is_found:
            findings.diagnosis = list(self._why_not_found(findings))
        elif summary.block_errors == summary.blocks:
            findings.diagnosis = list(self._why_not_decoded(findings, summary.snr_db or 0))
        else:
            findings.diagnosis = list(self._symbol_turn())
            if summary.block_errors > summary.blocks / 2:
                findings.diagnosis += self._snr_shortfall(summary.snr_db or 0)
        return is_found

    def _receive(self, subframes: Iterable[Buffer]) -> None:
        for subframe in subframes:
            for result in self._receiver.process(subframe):
                self._tally.add(result)
                if not (blocks := result.tags["blocks"]):
                    continue
                self._blocks += len(blocks)
                self._kept = [*self._kept, subframe][:_KEPT_SUBFRAMES]
                if not self.snapshot or (blocks[-1]["ok"] and not self._has_decoded):
                    self.snapshot = self._receiver.snapshot()[1]
                self._has_decoded |= any(block["ok"] for block in blocks)

    def _is_heard(self) -> bool:
        return any(echo.sigmas > 8 for reading in self._readings() for echo in reading.echoes)

    def _readings(self) -> list[Reading]:
        probe = Probe(self._frame)
        return [
            probe.read(kept.arrays["samples"], kept.tags["slot"], len(kept.tags["slot_samples"]))
            for kept in self._kept
        ]

    @property
    def _frame(self) -> Frame:
        return self._link.frame(self._kept[0].rate_hz if self._kept else None)

    def _why_not_found(self, findings: Findings) -> Iterator[str]:
        frame, band = self._frame, findings.band_hz
        if findings.level_dbfs is None or not (band or findings.fft_size):
            yield "There is only noise or silence. Check the radio's frequency and gain, and --format."
            return
        if findings.samples / findings.rate_hz < 0.99 * frame.slot_duration_s:
            yield f"The capture is shorter than a slot of {1e3 * frame.slot_duration_s:.3g} ms. Record more."
            return
        yield "There is a signal, but the link's DM-RS does not correlate with it."
        if findings.fft_size and findings.spacing_hz != frame.spacing_hz:
            yield (
                f"Its prefixes do not fit the link's spacing of {frame.spacing_hz / 1e3:g} kHz. "
                f"Check scs_khz, or --rate, which would be {findings.fft_size * frame.spacing_hz:.10g} Hz."
            )
            return
        low_hz, high_hz = frame.bins[[0, -1]] * frame.spacing_hz + self._offset_hz
        slack_hz = 8 * frame.spacing_hz + 0.02 * (high_hz - low_hz)
        if band and (low_hz < band[0] - slack_hz or high_hz > band[1] + slack_hz):
            offset_hz = self._offset_hz + (sum(band) - low_hz - high_hz) / 2
            yield (
                f"The link expects it from {low_hz / 1e6:+.3f} to {high_hz / 1e6:+.3f} MHz. "
                f"Check prbs, prb_start and prb_count, or try --offset {round(offset_hz, -3):.0f}."
            )
        yield "Check dmrs.n_id, n_scid, symbols, type and reference_prb, and pdsch.slots; then --max-cfo."

    def _why_not_decoded(self, findings: Findings, snr_db: float) -> Iterator[str]:
        yield "DM-RS correlates, but every CRC fails."
        deadline = time.monotonic() + _TRIALS_S
        for advice, receiver, subframes in self._trials(findings.frequency_hz):
            blocks = [
                b for part in subframes for result in receiver.process(part) for b in result.tags["blocks"]
            ]
            if good := sum(block["ok"] for block in blocks):
                yield f"{advice}: then {good} of {len(blocks)} blocks decode."
                return
            if time.monotonic() > deadline:
                break
        yield from self._symbol_turn()
        yield from self._snr_shortfall(snr_db)
        yield "Check rnti and n_id, which scramble the data; then the allocation, [ptrs], mcs and overhead."

    def _trials(self, centre_hz: float | None) -> Iterator[Trial]:
        """Links that differ from the given one in one way, likeliest first."""
        tables, frame = tomllib.loads(self._link.to_toml()), self._frame
        if "carrier" not in tables:
            return

        def changed(table: str, key: str, values: Iterable[Any], verb: str = "Set") -> Iterator[Trial]:
            for value in values:
                if value is None or value == tables[table].get(key):
                    continue
                with suppress(InputError):
                    link = Link.from_toml(write_toml(tables | {table: tables[table] | {key: value}}))
                    link.frame(frame.sample_rate_hz)
                    yield f"{verb} {table}.{key} = {json.dumps(value)}", Receiver(link, "map-bem"), self._kept

        phases = "The symbol phases point to another carrier frequency. Set"
        yield from changed("carrier", "frequency_hz", [centre_hz], phases)
        yield from changed("carrier", "phase_compensation", [True, False], phases)
        yield from self._carrier_trials(frame)
        yield from changed("pdsch", "rv", [[0, 2, 3, 1]])
        yield from changed("dmrs", "power_db", [0, 3, -3])
        yield from changed("pdsch", "mcs_table", [1, 2, 3])
        yield from changed("pdsch", "mcs", sorted(range(29), key=lambda m: abs(m - tables["pdsch"]["mcs"])))

    def _carrier_trials(self, frame: Frame) -> Iterator[Trial]:
        """A wrong carrier turns each symbol a step further. That repeats at the symbol rate."""
        symbol_hz = frame.sample_rate_hz / (frame.fft_size + frame.prefix)
        receiver, lag = Receiver(self._link, "map-bem"), Probe(frame).pair_lag_samples
        steps_hz = np.linspace(-symbol_hz / 2, symbol_hz / 2, _TURNS, endpoint=False).tolist()
        if (turn := self._turn_between_dmrs()) is not None:
            lags = range(lag // (frame.fft_size + frame.prefix))
            steps_hz[:0] = [(whole - turn / (2 * math.pi)) * frame.sample_rate_hz / lag for whole in lags]
        for step_hz in steps_hz:
            advice = (
                "The symbol phases point to another carrier frequency: about "
                f"{(self._link.frequency_hz or 0) + step_hz:.0f} Hz, give or take multiples of "
                f"{symbol_hz:.0f} Hz. Set carrier.frequency_hz to the transmitter's"
            )
            yield advice, receiver, [_turn_symbols(frame, self._kept[0], step_hz)]

    def _turn_between_dmrs(self) -> float | None:
        """In radians, beyond the carrier offset that the prefixes show. None where it cannot be measured."""
        pairs = [reading.pair for reading in self._readings()]
        correlation = sum(pair.correlation for pair in pairs)
        return cmath.phase(correlation) if abs(correlation) > sum(pair.weight for pair in pairs) / 2 else None

    def _symbol_turn(self) -> Iterator[str]:
        if abs(turn := self._turn_between_dmrs() or 0) > 0.7:
            yield (
                f"The symbol phases turn by {math.degrees(turn):.0f}° between DM-RS symbols, which points to "
                "another carrier frequency. Check that frequency_hz is the transmitter's, not the tuner's."
            )

    def _snr_shortfall(self, snr_db: float) -> Iterator[str]:
        needed_db = 10 * math.log10(self._frame.transport.shannon_snr) + _LEAST_GAP_DB
        if snr_db < needed_db + 3:
            yield f"The SNR is {snr_db:.1f} dB. This code needs about {needed_db:.0f} dB, and more in fading."


def _turn_symbols(frame: Frame, subframe: Buffer, step_hz: float) -> Buffer:
    """As if the link's carrier were that much higher."""
    first, samples = subframe.tags["slot"] % frame.slots_per_subframe, subframe.arrays["samples"]
    lengths = frame.prefixes[first:].ravel() + frame.fft_size
    turns = np.exp(2j * np.pi * step_hz * (np.cumsum(lengths) - frame.fft_size) / frame.sample_rate_hz)
    return replace(
        subframe, arrays={"samples": (samples * turns.repeat(lengths)[: len(samples)]).astype("c8")}
    )
