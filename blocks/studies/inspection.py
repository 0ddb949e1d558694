"""Says what a capture holds and, where its link does not decode, what to check."""

from typing import Any

from ..inspection.findings import Findings
from ..inspection.survey import Survey
from ..iq_source import IqSource
from ..link import Link
from ..support.errors import check_range
from ..synchronizer import Synchronizer
from .diagnosis import LinkCheck

_USUAL_SAMPLES = 2**27


def inspect_capture(
    source: IqSource, link: Link | None = None, *, seconds: float | None = None, **sync: Any
) -> Findings:
    """The level, band, spacing and cells of the first `seconds`, or of 2^27 samples; and how `link` fares.

    `sync` are the `Synchronizer`'s options. The result prints as `bemrx inspect` does, and has `to_dict()`
    and `plot()`.

    >>> from bemrx import IqSource, Link, Source
    >>> link = Link.load("nr-60khz-12prb")
    >>> samples = Source(link).subframe(0).arrays["samples"]
    >>> findings = inspect_capture(IqSource(samples, rate_hz=15.36e6), link.changed(mcs=18))
    >>> findings.spacing_hz, findings.diagnosis[-1]
    (60000, 'Set pdsch.mcs = 19: then 4 of 4 blocks decode.')
    """
    check = None
    if link and not link.cell:
        check = LinkCheck(link, Synchronizer(link, **sync), sync.get("offset_hz", 0.0))
    return examine(source, check, seconds)[0]


def examine(source: IqSource, check: LinkCheck | None, seconds: float | None) -> tuple[Findings, bool]:
    """Also whether the link, if there is one, was found."""
    check_range("`seconds`", seconds, 1e-6, 1e9)
    survey = Survey(source.recording.rate_hz)
    for buffer in source.generate():
        survey.add(buffer)
        if check:
            check.add(buffer)
        if survey.samples >= (seconds * survey.rate_hz if seconds else _USUAL_SAMPLES):
            break
    survey.finish()
    findings = Findings.of(source.recording, survey)
    return findings, check is None or check.conclude(findings)
