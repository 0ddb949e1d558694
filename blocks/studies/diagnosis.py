"""Tries a link on a capture, and says how far it got and what to check."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

from numpy.typing import NDArray

from ..inspection.findings import Findings
from ..link import Link
from ..monitor import Summary
from ..monitor.tally import Tally
from ..receiver import Receiver
from ..runtime import Buffer
from ..streams import Results, Subframe
from ..support.errors import NoSignalError
from ..support.flags import spelled
from ..synchronizer import Synchronizer
from .remedies import Remedies

_ENOUGH_BLOCKS = 400
_KEPT_BLOCKS = 4
_MANY_ERRORS = 0.2
_LEAST_GAP_DB = 1.0
"""From Shannon's limit to where a code begins to work."""
_THIN_MARGIN_DB, _AMPLE_MARGIN_DB = 3.0, 8.0
"""From there to where noise cannot fail every block, and to where only a mistake fails many."""


class LinkCheck:
    """Receives the first few hundred blocks."""

    def __init__(self, link: Link, synchronizer: Synchronizer, offset_hz: float) -> None:
        self._link, self._synchronizer, self._offset_hz = link, synchronizer, offset_hz
        self._receiver, self._tally = Receiver(link, phase_noise=True), Tally()
        self._kept: list[Subframe] = []
        self._passed: Counter[int] = Counter()
        self._tried: Counter[int] = Counter()
        """Blocks, by the number of their slot."""
        self.snapshot: dict[str, NDArray[Any]] = {}

    def add(self, buffer: Buffer) -> None:
        if self._tried.total() < _ENOUGH_BLOCKS:
            self._receive(self._synchronizer.process(buffer))

    def conclude(self, findings: Findings) -> bool:
        """Add the reception and the diagnosis. False if the link was not found."""
        if self._tried.total() < _ENOUGH_BLOCKS:
            with suppress(NoSignalError):
                self._receive(self._synchronizer.finish())
        self._synchronizer.close()
        findings.reception = summary = self._tally.summary()
        findings.notes = list(dict.fromkeys(map(spelled, [*findings.notes, *summary.notes])))
        findings.snapshot = self.snapshot
        is_found = bool(self._kept) and (self._passed.total() > 0 or "cfo_hz" in summary.sync)
        remedies = Remedies(self._link, findings, self._offset_hz)
        if is_found and summary.block_errors <= _MANY_ERRORS * summary.blocks:
            findings.diagnosis = list(self._failing_slots(summary))
        elif findings.diagnosis:
            pass  # the file is misread, and nothing else can be judged
        elif is_found:
            findings.diagnosis = list(self._why_not_decoded(remedies, summary))
        else:
            findings.diagnosis = list(self._why_not_found(remedies, findings))
        return is_found

    def _receive(self, subframes: Iterable[Buffer]) -> None:
        for subframe in subframes:
            for results in map(Results.of, self._receiver.process(subframe)):
                self._tally.add(results)
                if not (rows := results.blocks):
                    continue
                if self._tried.total() < _KEPT_BLOCKS:
                    self._kept.append(Subframe.of(subframe))
                if not self.snapshot or (rows[-1]["ok"] and not self._passed):
                    self.snapshot = self._receiver.snapshot()[1]
                self._tried.update(row["slot"] for row in rows)
                self._passed.update(row["slot"] for row in rows if row["ok"])

    def _why_not_found(self, remedies: Remedies, findings: Findings) -> Iterator[str]:
        frame, band = self._link.frame(), findings.band_hz
        if advice := remedies.another_reading():
            yield advice
        elif findings.level_dbfs is None or not (band or findings.fft_size):
            yield "There is only noise or silence. Check the radio's frequency and gain, and `datatype`."
        elif findings.samples / findings.rate_hz < 0.99 * frame.slot_duration_s:
            yield f"The capture is shorter than a slot of {1e3 * frame.slot_duration_s:.3g} ms. Record more."
        elif findings.fft_size and findings.spacing_hz != frame.spacing_hz:
            yield "There is a signal, but the link's DM-RS does not correlate with it."
            spacing = f", which would be {findings.spacing_hz / 1e3:g}" if findings.spacing_hz else ""
            yield (
                f"Its prefixes do not fit the link's spacing of {frame.spacing_hz / 1e3:g} kHz. "
                f"Check scs_khz{spacing}, or `rate_hz`, "
                f"which would be {findings.fft_size * frame.spacing_hz:.10g} Hz."
            )
        else:
            yield "There is a signal, but the link's DM-RS does not correlate with it."
            yield from remedies.to_find_it() or [*self._other_band(band), *self._what_to_check(findings)]

    def _other_band(self, band: tuple[float, float] | None) -> Iterator[str]:
        frame = self._link.frame()
        low_hz, high_hz = frame.bins[[0, -1]] * frame.spacing_hz + self._offset_hz
        slack_hz = 8 * frame.spacing_hz + 0.02 * (high_hz - low_hz)
        if band and (low_hz < band[0] - slack_hz or high_hz > band[1] + slack_hz):
            yield f"The link expects it from {low_hz / 1e6:+.3f} to {high_hz / 1e6:+.3f} MHz."

    def _what_to_check(self, findings: Findings) -> Iterator[str]:
        yield (
            "Check n_id, and in [dmrs] n_id, n_scid, symbols, type, ports and reference_prb; then prbs, "
            "prb_start, prb_count, slots and cyclic_prefix; then `offset_hz` and `max_cfo_hz`."
        )
        if not findings.spacing_hz:
            yield "No cyclic prefix stands out either, so check `rate_hz`, scs_khz and `datatype`."

    def _why_not_decoded(self, remedies: Remedies, summary: Summary) -> Iterator[str]:
        share = "every CRC fails" if not self._passed else f"{summary.bler:.0%} of the CRCs fail"
        yield f"DM-RS correlates, but {share}."
        margin_db = self._margin_db(summary)
        is_hopeless = bool(self._passed) and margin_db < _THIN_MARGIN_DB
        if not is_hopeless and (advice := remedies.to_decode(self._kept, summary.sync.get("cfo_hz", 0.0))):
            yield advice
            return
        if margin_db < (_AMPLE_MARGIN_DB if self._passed else _THIN_MARGIN_DB):
            yield (
                f"The SNR is {summary.snr_db or 0:.1f} dB. "
                f"This code needs about {self._needed_db:.0f} dB, and more in fading."
            )
        if self._passed:
            yield from self._failing_slots(summary)
            return
        yield (
            "Check rnti and n_id, which scramble the data; then the allocation (prbs, prb_start, prb_count, "
            "symbol_start, symbol_count, [[reserved]]), [dmrs], [ptrs], layers, mcs, mcs_table, rv, "
            "overhead and tbs_lbrm."
        )

    def _failing_slots(self, summary: Summary) -> Iterator[str]:
        """Slots that never decode while the others nearly always do."""
        never = sorted(number for number in self._tried if not self._passed[number])
        others = self._tried.total() - sum(self._tried[number] for number in never)
        is_repeated = all(self._tried[number] > 1 for number in never)
        is_no_chance = is_repeated or self._margin_db(summary) > 2 * _AMPLE_MARGIN_DB
        if never and is_no_chance and self._passed.total() >= 0.95 * others:
            yield (
                f"No block decodes in slot {', '.join(map(str, never))}. "
                "If the link is not sent there, list the others in pdsch.slots. "
                "If an SSB or a CSI-RS shares those, add [[reserved]]; and check rv."
            )

    @property
    def _needed_db(self) -> float:
        return 10 * math.log10(self._link.frame().transport.shannon_snr) + _LEAST_GAP_DB

    def _margin_db(self, summary: Summary) -> float:
        return (summary.snr_db or 0) - self._needed_db
