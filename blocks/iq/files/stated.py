"""The rate and the centre, among the named settings that a file keeps beside its samples."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import NamedTuple

from ...support.errors import InputError
from ...support.spreadsheet import PREFIXES, is_number, read_number
from .. import limits
from ..options import ReadOptions
from ..recording import Recording

SECONDS = {"": 1.0, "m": 1e-3, "u": 1e-6, "\N{GREEK SMALL LETTER MU}": 1e-6, "n": 1e-9, "p": 1e-12}

# Instruments' names mean hertz and seconds. People's own mean any unit, so a small value is only suggested.
_PERIOD = re.compile(r"xdelta|wfincrement|(?P<own>dt|ts|sampl(e|ing)(period|time|interval))")
_RATE = re.compile(
    r"ch1clock|(nirf)?iqrate|(?P<own>fs|sr|clock|(samp(le|ling)?)?rate|sampl(e|ing)freq(uency)?)"
)
_CENTRE = re.compile(
    r"inputcenter1?|ch1c(enter)?frequency|(?P<own>fc|(iq|nirf)?(cent(er|re)|carrier)freq(uency)?)"
)
_UNIT = r"[kmg]?(?:hz|sps|sa?/s)|[munpμ]?s"
_NAME = re.compile(rf"(?:.*\w\.)?(.*?)(?:[\s_(\[]+({_UNIT})[)\]]?|(hz))?")
_VALUE = re.compile(rf"(.*?) ?({_UNIT})?")
_SURELY_HZ = 1e6


@dataclass(frozen=True)
class Stated:
    rate_hz: float = 0.0
    frequency_hz: float | None = None
    rate_from: str = ""
    centre_from: str = ""
    """The settings' names, where they are a person's and so worth a note."""
    hint: str = ""
    """A setting that may be the rate."""

    @classmethod
    def among(cls, settings: Iterable[tuple[str, str]], mark: str | None = None) -> "Stated":
        """From names and values as text."""
        rates: list[_Found] = []
        centres: list[_Found] = []
        hint = ""
        for name, text in settings:
            key, unit = _key_and_unit(name)
            match = _PERIOD.fullmatch(key) or _RATE.fullmatch(key) or _CENTRE.fullmatch(key)
            value = _VALUE.fullmatch(text.strip().lower()[:60])
            if not (match and value and is_number(value[1])):
                continue
            unit = value[2] or unit
            is_own = bool(match["own"])
            is_period = match.re is _PERIOD
            hz = _hertz(read_number(value[1], mark or "."), unit, is_period)
            if (1 if unit or not is_own else _SURELY_HZ) <= hz <= limits.HIGHEST_HZ:
                (centres if match.re is _CENTRE else rates).append(_Found(is_own, is_period, hz, name[:60]))
            elif match.re is _RATE:
                hint = f"; its {name[:60]!r} is {value[1]}"
        rate, centre = _best(rates), _best(centres)
        return cls(
            rate.hz if rate else 0.0,
            centre.hz if centre else None,
            rate.name if rate and rate.is_own else "",
            centre.name if centre and centre.is_own else "",
            hint,
        )

    def applied(self, recording: Recording, options: ReadOptions) -> Recording:
        if not (self.rate_hz or options.rate_hz) and self.hint:
            raise InputError(f"{recording.name} does not state its sample rate. Pass `rate_hz`{self.hint}.")
        # An analyser that keeps real samples has not mixed them down from its centre.
        frequency_hz = None if recording.is_real else self.frequency_hz
        notes = list(recording.notes)
        if self.rate_from and options.rate_hz is None:
            notes.append(f"The sample rate, {self.rate_hz:.12g} Hz, is taken from {self.rate_from!r}.")
        if self.centre_from and frequency_hz and options.frequency_hz is None:
            notes.append(f"The centre, {frequency_hz:.12g} Hz, is taken from {self.centre_from!r}.")
        return replace(recording, rate_hz=self.rate_hz, frequency_hz=frequency_hz, notes=tuple(notes))


class _Found(NamedTuple):
    is_own: bool
    is_period: bool
    hz: float
    name: str


def is_setting(name: str) -> bool:
    key = _key_and_unit(name)[0]
    return any(pattern.fullmatch(key) for pattern in (_PERIOD, _RATE, _CENTRE))


def number_in(text: str) -> float | None:
    try:
        return float(text)
    except ValueError:
        return None


def hertz(value: float | None) -> float:
    """A rate or a centre from a header, or 0 if it can be neither."""
    return float(value) if value is not None and 1 <= value <= limits.HIGHEST_HZ else 0.0


def rate_of_period(period: str | float) -> float:
    """Periods are saved rounded, as 6.510417e-08 is for 15.36 Msps. The roundest rate that fits is meant."""
    seconds = float(period)
    if not 1 / limits.HIGHEST_HZ <= seconds <= 1:
        return 0.0
    digits = min(len(Decimal(str(period)).normalize().as_tuple().digits), 15)
    last_place = 10.0 ** (math.floor(math.log10(seconds)) - digits + 1)
    return roundest(1 / seconds, 0.51 * last_place / seconds, digits - 1)


def roundest(value: float, tolerance: float, most_digits: int = 12) -> float:
    """The number of the fewest digits within that share of the value."""
    rounded = (float(f"{value:.{digits}g}") for digits in range(1, most_digits + 1))
    return next((each for each in rounded if abs(each - value) <= tolerance * value), value)


def _key_and_unit(name: str) -> tuple[str, str]:
    match = _NAME.fullmatch(name.strip().lower()[-80:])
    return (re.sub(r"[\W_]", "", match[1]), match[2] or match[3] or "") if match else ("", "")


def _hertz(number: str, unit: str, is_period: bool) -> float:
    if is_period:
        return rate_of_period(number) / SECONDS.get(unit[:-1], math.inf)
    return float(number) * PREFIXES.get(unit[:1], 1.0)


def _best(found: list[_Found]) -> _Found | None:
    """An instrument's before a person's, and a rate before a period. None if a person gives two."""
    best = min(found, key=lambda each: each[:2], default=None)
    rivals = [each for each in found if best and each[:2] == best[:2] and each.hz != best.hz]
    return None if best is None or (best.is_own and rivals) else best
