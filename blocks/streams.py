"""What the radio blocks need of a buffer, checked where it comes from another program."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .link import Link
from .runtime import Buffer

_COUNTS = ("lost_subframes", "damaged_slots", "bad_samples", "clipped_samples", "refused_messages", "samples")
_NUMBERS = ("due", "queued", "progress")
_LEARNED = ("snr_db", "pn_bandwidth_hz", "doppler_hz", "passes")


def check_samples(link: Link, buffer: Buffer) -> None:
    """For the Synchronizer. Raises ValueError."""
    samples = buffer.arrays.get("samples")
    _need(buffer.stream in ("samples", "subframes"), "its stream holds no samples")
    _need(
        samples is not None and samples.ndim == 1 and samples.dtype == np.complex64, "its samples are not <c8"
    )
    spans = buffer.tags.get("clipped_spans", [])
    _need(isinstance(spans, list) and all(_are(span, _is_count, 2) for span in spans), "bad clipped_spans")
    _check_common(buffer)
    link.working_rate(buffer.rate_hz)


def check_subframes(link: Link, buffer: Buffer, whole: bool = False) -> None:
    """For the Receiver, or with `whole` for the Channel. Raises ValueError."""
    check_samples(link, buffer)
    frame, tags, count = link.frame(buffer.rate_hz), buffer.tags, len(buffer.arrays["samples"])
    _need(buffer.stream == "subframes" and count <= frame.subframe_samples, "it is not one subframe")
    _need(not whole or count == frame.subframe_samples, "it is not a whole subframe")
    slots = round(count * frame.slots_per_subframe / frame.subframe_samples)
    _need(_are(tags.get("slot_samples", [0] * slots), _is_count, slots), "bad slot_samples")
    if "truth.response" in buffer.arrays:
        expected = {"response": (slots, 3, *frame.kinds.shape), "phase": (count,), "noise_variance": (1,)}
        for name, shape in expected.items():
            _need(np.shape(buffer.arrays.get(f"truth.{name}", ())) == shape, f"bad truth.{name}")


def check_results(buffer: Buffer) -> None:
    """For the Sink. Raises ValueError."""
    tags = buffer.tags
    _need(buffer.stream == "results" and _are(tags.get("blocks"), _is_block), "it holds no results")
    compare = tags.get("compare", {"estimator": "", "ok": []})
    _need(isinstance(compare, dict) and _are(compare.get("ok"), _is_flag), "bad compare")
    _need(
        all(isinstance(name, str) for name in (compare.get("estimator"), tags.get("estimator", ""))),
        "bad estimator",
    )
    _check_common(buffer)


def _check_common(buffer: Buffer) -> None:
    tags, sync = buffer.tags, buffer.tags.get("sync", {})
    _need(
        _is_count(buffer.sequence) and _is_count(buffer.first_sample), "its position is negative or too large"
    )
    _need(1 <= buffer.rate_hz <= 1e12, "its rate_hz is no sample rate")
    for name in (*_COUNTS, "slot", "total_subframes", "total_samples"):
        _need(_is_count(tags.get(name, 0)), f"its {name} is no count")
    for name in _NUMBERS:
        _need(_is_number(tags.get(name, 0)), f"its {name} is no number")
    _need(_are(tags.get("notes", []), lambda note: isinstance(note, str)), "its notes are not text")
    _need(isinstance(sync, dict) and all(map(_is_number, sync.values())), "its sync holds other than numbers")


def _is_block(block: Any) -> bool:
    if not (isinstance(block, Mapping) and _is_flag(block.get("ok"))):
        return False
    plain = (value for key, value in block.items() if key not in ("payload", "delay_window_ns"))
    return (
        all(_is_count(block.get(key)) for key in ("slot", "sample", "bits"))
        and isinstance(block.get("payload"), bytes if block["ok"] else type(None))
        and all(isinstance(key, str) for key in block)
        and all(value is None or _is_number(value) for value in plain)
        and all(_is_number(block.get(key, 0)) for key in _LEARNED)
        and _are(block.get("delay_window_ns", [0, 0]), _is_number, 2)
    )


def _are(values: Any, test: Any, count: int | None = None) -> bool:
    return isinstance(values, list) and count in (None, len(values)) and all(map(test, values))


def _is_flag(value: Any) -> bool:
    return isinstance(value, bool)


def _is_count(value: Any) -> bool:
    return isinstance(value, int) and 0 <= value < 2**53


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and math.isfinite(value)


def _need(holds: Any, fault: str) -> None:
    if not holds:
        raise ValueError(fault)
