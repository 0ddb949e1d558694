"""The description of a link, from a preset or a TOML file."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from importlib.resources import files
from pathlib import Path
from typing import Any

from ..nr.ofdm import FFT_STEP
from ..support.errors import InputError
from ..support.text import printable, read_text
from .frame import Frame
from .nr_link import NrLink
from .paper_link import PaperLink
from .parsing import merge_keys, parse_toml, validate, write_toml

_PRESETS = files(__package__) / "presets"
_SAME_RATE = 1e-9


@dataclass(frozen=True)
class Link:
    """All that a transmitter and a receiver agree on.

    >>> from bemrx import Link
    >>> link = Link.of(scs_khz=30, prbs=51, frequency_hz=3.5e9, rnti=17, n_id=1, mcs=9)
    >>> link.changed(layers=2, dmrs_symbols=[2, 7, 11], ptrs={}).ptrs_density
    (1, 2)
    >>> Link.load("nr-60khz-12prb").frame().sample_rate_hz
    15360000.0
    """

    _tables: NrLink | PaperLink
    name: str = field(compare=False)

    @staticmethod
    def presets() -> list[str]:
        return sorted(entry.name.removesuffix(".toml") for entry in _PRESETS.iterdir())

    @classmethod
    def load(cls, preset_or_path: str | Path) -> "Link":
        name = str(preset_or_path)
        if (preset := name.strip().lower()) in cls.presets():
            return cls.from_toml((_PRESETS / f"{preset}.toml").read_text(), preset)
        if Path(name).suffix.lower() != ".toml" and not Path(name[:255]).exists():
            raise InputError(
                f"No link is called {name!r}. Name a TOML file, or one of {', '.join(cls.presets())}."
            )
        return cls.from_toml(read_text(name), printable(name))

    @classmethod
    def from_toml(cls, text: str, name: str = "link") -> "Link":
        with _naming(name):
            return cls(validate(parse_toml(text)), name)

    @classmethod
    def of(cls, **keys: Any) -> "Link":
        """From the keys of a link file. One that several tables have is named with its table, as `dmrs_n_id`.

        A table may also be given whole, as `ptrs={"time_density": 2}`.
        """
        with _naming("link"):
            return cls(validate(merge_keys({}, keys)), "link")

    def to_toml(self) -> str:
        return write_toml(self._dump())

    @property
    def frequency_hz(self) -> float | None:
        """The transmitter's carrier, where the link states it."""
        tables = self._tables
        return (tables.carrier if isinstance(tables, NrLink) else tables.layout).frequency_hz

    @property
    def ptrs_density(self) -> tuple[int, int]:
        """In time and in frequency; zeros without PT-RS."""
        ptrs = self._tables.ptrs
        return (ptrs.time_density, ptrs.frequency_density) if ptrs else (0, 0)

    @property
    def width_hz(self) -> float | None:
        """Of an NR link's whole carrier."""
        tables = self._tables
        return 12 * tables.carrier.prbs * tables.spacing_hz if isinstance(tables, NrLink) else None

    @property
    def layers(self) -> int:
        return (self._tables.pdsch.layers if isinstance(self._tables, NrLink) else None) or 1

    @property
    def has_harq(self) -> bool:
        """Whether its blocks are sent again, for a `HarqCombiner`."""
        return isinstance(self._tables, NrLink) and bool(self._tables.pdsch.harq_processes)

    @property
    def cell(self) -> NrLink | None:
        """The tables, if they describe a simulated cell."""
        return self._tables if isinstance(self._tables, NrLink) and self._tables.cell else None

    def changed(self, **keys: Any) -> "Link":
        """A copy with other values for those keys, as `of` takes them. None gives a key its default."""
        with _naming(self.name):
            return Link(validate(merge_keys(self._dump(), keys)), self.name)

    def with_frequency(self, frequency_hz: float) -> "Link":
        tables = self._dump()
        tables["carrier" if "carrier" in tables else "frame"]["frequency_hz"] = frequency_hz
        return self._changed(tables)

    def with_ptrs(self, time_density: int | None = None, frequency_density: int | None = None) -> "Link":
        """None keeps a density, and 0 removes PT-RS."""
        tables = self._dump()
        given = {"time_density": time_density, "frequency_density": frequency_density}
        if changes := {key: value for key, value in given.items() if value is not None}:
            tables["ptrs"] = tables.get("ptrs", {}) | changes
        if 0 in changes.values():
            del tables["ptrs"]
        return self._changed(tables)

    def frame(self, rate_hz: float | None = None) -> Frame:
        """The link at that sample rate, or at its smallest usual one."""
        with _naming(self.name):
            return _frame(self._tables, rate_hz or None)

    def working_rate(self, rate_hz: float, offset_hz: float = 0.0) -> float:
        """The rate at which to receive a capture whose carrier is `offset_hz` off its centre."""
        tables = self._tables
        if isinstance(tables, PaperLink):
            return self.frame(rate_hz).sample_rate_hz
        low_hz, high_hz = tables.bins[[0, -1]] * tables.spacing_hz + offset_hz
        if (needed_hz := 2 * max(-low_hz, high_hz + tables.spacing_hz)) > rate_hz:
            raise InputError(
                f"{self.name}: a rate of {rate_hz / 1e6:g} Msps does not cover the allocation, which needs "
                f"{needed_hz / 1e6:g}. Check `rate_hz` and `offset_hz`, or the link's scs_khz and prbs."
            )
        size = _fft_size(tables, rate_hz)
        if size is None or size > 4 * tables.default_fft_size:
            size = tables.default_fft_size
        return size * tables.spacing_hz

    def _dump(self) -> dict[str, Any]:
        return self._tables.model_dump(mode="json", by_alias=True, exclude_none=True)

    def _changed(self, tables: dict[str, Any]) -> "Link":
        with _naming(self.name):
            return Link(validate(tables), self.name)


def _fft_size(tables: NrLink | PaperLink, rate_hz: float) -> int | None:
    size = rate_hz / tables.spacing_hz
    is_whole = math.isfinite(size) and math.isclose(size, round(size), rel_tol=_SAME_RATE)
    return round(size) if is_whole and tables.fits(round(size)) else None


@lru_cache(maxsize=64)
def _frame(tables: NrLink | PaperLink, rate_hz: float | None) -> Frame:
    usual_hz = tables.default_fft_size * tables.spacing_hz
    if rate_hz is None:
        return _frame(tables, usual_hz)
    if size := _fft_size(tables, rate_hz):
        return tables.frame(size)
    others = (
        f", or another multiple of {FFT_STEP * tables.spacing_hz:.10g} that covers the allocation"
        if isinstance(tables, NrLink)
        else ": a frame with no guard band is never resampled"
    )
    raise InputError(
        f"a rate of {rate_hz:.10g} Hz does not suit this link. Use `rate_hz={usual_hz:.10g}`{others}"
    )


@contextmanager
def _naming(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(printable(f"{name}: {error}{'' if str(error).endswith('?') else '.'}")) from None
