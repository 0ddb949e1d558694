"""The "results" stream: what became of each transport block of a subframe."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Required, TypedDict

from numpy.typing import NDArray

from ..runtime import Buffer
from .content import Content, tag
from .rules import is_count, is_flag, is_number, is_text, list_of, need, optional


class Row(TypedDict, total=False):
    """One transmission, as in `--blocks`. A link's rows gain only numbers: released sinks take no more."""

    slot: Required[int]
    sample: Required[int]
    ok: Required[bool]
    payload: Required[bytes | None]
    bits: Required[int]
    passes: int
    rv: int | None
    snr_db: float
    pn_bandwidth_hz: float
    doppler_hz: float
    delay_window_ns: list[float]
    rough: bool
    """A short cut decoded it, so its learned values are rougher."""
    phase_mse: float
    channel_mse: float
    # Of a cell, or of a link with HARQ:
    harq: int | None
    new: bool
    """Whether it is its block's first transmission."""
    ok_alone: bool
    """Whether it passed without combining."""
    first_ok: bool
    """Whether it is the first of its block's transmissions to be `ok`: its bits count as throughput."""
    code_rate: float
    # Of a cell:
    rnti: int
    broadcast: bool
    sfn: int
    mcs: int
    bits_per_symbol: int
    layers: int
    prbs: list[list[int]]
    """[start, stop) of each run."""
    symbols: list[int]
    """[start, stop)."""


_LISTS = {
    "delay_window_ns": list_of(is_number, 2),
    "prbs": list_of(list_of(is_number, 2)),
    "symbols": list_of(is_count, 2),
}
_NEVER_NONE = (
    "snr_db", "pn_bandwidth_hz", "doppler_hz", "passes", "rnti", "sfn", "mcs", "layers", "new", "code_rate",
)  # fmt: skip


KEPT = ("symbols", "phase", "channel")
"""What a Receiver that was asked for arrays adds for each row."""


def _is_row(row: Any) -> bool:
    if not (isinstance(row, Mapping) and is_flag(row.get("ok")) and all(map(is_text, row))):
        return False
    return (
        all(is_count(row.get(key)) for key in ("slot", "sample", "bits"))
        and isinstance(row.get("payload"), bytes if row["ok"] else type(None))
        and all(_LISTS.get(key, optional(is_number))(row[key]) for key in row if key != "payload")
        and all(is_number(row.get(key, 0)) for key in _NEVER_NONE)
    )


def _is_comparison(compare: Any) -> bool:
    return (
        isinstance(compare, dict)
        and is_text(compare.get("estimator"))
        and list_of(is_flag)(compare.get("ok"))
    )


@dataclass(kw_only=True)
class Results(Content):
    """In a simulation the array `truth.payloads` has a row of bytes for each block that was sent.

    Arrays named `sum.*` are those of the measurements.
    """

    STREAM = "results"

    blocks: list[Row] = field(default_factory=list, metadata={"rule": list_of(_is_row)})
    samples: int | None = tag(None, optional(is_count))
    """How many samples these stand for: 0 for news, and for a subframe that came again."""
    estimator: str = tag("", is_text)
    assumed: list[str] | tuple[str, ...] = tag((), list_of(is_text))
    """The keys of the rows whose values were given to the estimator, and not learned."""
    measured: list[int] | tuple[int, ...] = tag((), list_of(is_count))
    """The rows that the measurements looked at."""
    rough_snr_excess_db: float | None = tag(None, optional(is_number))
    """By how much one of them would have read too high, had it been `rough`."""
    shed: str | None = tag(None, optional(is_text))
    """What a late receiver gave up: "passes" or "subframe"."""
    compare: dict[str, Any] | None = tag(None, optional(_is_comparison))
    """A second estimator's name as "estimator", and its verdict on each block as "ok"."""

    def keep(self, index: int, **arrays: NDArray[Any]) -> None:
        """Attach that row's `KEPT` arrays."""
        self.arrays |= {f"kept.{name}.{index}": arrays[name] for name in KEPT}

    def kept(self, index: int) -> dict[str, NDArray[Any]] | None:
        """That row's `KEPT` arrays, if it has them."""
        arrays = {name: self.arrays[key] for name in KEPT if (key := f"kept.{name}.{index}") in self.arrays}
        return arrays if len(arrays) == len(KEPT) else None

    def retain(self, indices: list[int]) -> None:
        """Leaves only those rows, and renumbers all that goes by a row's index."""
        numbers = {old: new for new, old in enumerate(indices)}
        self.blocks = [self.blocks[index] for index in indices]
        self.measured = [numbers[index] for index in self.measured if index in numbers] or ()
        if self.compare:
            verdicts = [ok for index, ok in enumerate(self.compare["ok"]) if index in numbers]
            self.compare = self.compare | {"ok": verdicts}
        arrays = {}
        for key, array in self.arrays.items():
            name, _, index = key.rpartition(".")
            if key == "truth.payloads":
                arrays[key] = array[[index for index in indices if index < len(array)]]
            elif not (name.startswith(("kept.", "soft_bits")) and index.isdecimal()):
                arrays[key] = array
            elif int(index) in numbers:
                arrays[f"{name}.{numbers[int(index)]}"] = array
        self.arrays = arrays

    def wrong_rows(self) -> list[int]:
        """Those that passed, though a simulation is known to have sent something else."""
        sent = self.arrays.get("truth.payloads")
        if sent is None or sent.ndim != 2:
            return []
        pairs = enumerate(zip(self.blocks, sent, strict=False))
        return [index for index, (row, own) in pairs if row["ok"] and row["payload"] != own.tobytes()]


def check_results(buffer: Buffer) -> None:
    """For the Sink. Raises ValueError."""
    need(buffer.stream == "results" and "blocks" in buffer.tags, "it holds no results")
    Results.of(buffer).check()
