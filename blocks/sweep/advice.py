"""What a user should know of a sweep before it runs."""

from collections.abc import Sequence
from dataclasses import asdict, replace

from ..impairments import ChannelSettings
from ..impairments.advice import heading, idle_settings, is_chosen, oscillator_notes
from ..link import Link
from ..support.flags import was_typed
from ..support.text import printable
from .points import Point, parse_range


def describe_grid(link: Link, points: Sequence[Point]) -> str:
    """What all the points share."""
    first = points[0].impairments
    varying = {name for point in points for name, _ in point.impairments.items() - first.items()}
    return heading(link, ChannelSettings(**first), varying)


def grid_notes(link: Link, points: Sequence[Point]) -> list[str]:
    """Of each setting that gives equal rows, or that was chosen and has no effect at any point."""
    channels = list(dict.fromkeys(ChannelSettings(**replace(p, snr_db=0).impairments) for p in points))
    notes = _idle_notes(channels)
    if len({(channel.oscillator, channel.pn_bandwidth_hz) for channel in channels}) == 1:
        notes += oscillator_notes(link, channels[0])
    if link.has_harq or link.cell:
        told = "the receiver is told the grants, and " if link.cell else ""
        notes.append(f"Subframes are independent, so {told}only first transmissions count.")
    return list(dict.fromkeys(notes))


def _idle_notes(channels: Sequence[ChannelSettings]) -> list[str]:
    idle = [idle_settings(channel) for channel in channels]
    notes: list[str] = []
    noted, seen = set(), set()
    for channel, causes in zip(channels, idle, strict=True):
        for name, note in causes.items():
            if (others := tuple((asdict(channel) | {name: None}).values())) in seen:
                notes.append(f"{note} Some rows will be equal.")
                noted.add(name)
            seen.add(others)
    for name, note in idle[0].items():
        is_wanted = any(is_chosen(c, name) or (was_typed(name) and getattr(c, name)) for c in channels)
        if is_wanted and name not in noted and all(name in causes for causes in idle):
            notes.append(note)
    return notes


def range_notes(option: str, text: str) -> list[str]:
    """Of ranges that look like MATLAB's from:step:to."""
    notes = []
    for entry in (part.strip() for part in text.split(",") if part.count(":") == 2):
        first, middle, last = entry.split(":")
        ours = parse_range(entry)
        matlabs = parse_range(swapped := f"{first}:{last}:{middle}")
        falls_short = ours and ours[-1] != float(middle)
        if falls_short and (len(ours) == 1 or (len(matlabs) > len(ours) and matlabs[-1] == float(last))):
            runs = " and ".join(f"{number:g}" for number in ours)
            cure = f" For steps of {middle} up to {last}, write {swapped}." if len(matlabs) > 1 else ""
            notes.append(printable(f"{option} {entry} runs only {runs}: a range is from:to:step.{cure}"))
    return notes
