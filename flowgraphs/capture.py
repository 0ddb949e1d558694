"""Which link a recording holds, and where to seek it."""

from bemrx import InputError, Link, Synchronizer
from bemrx.flowgraphs.options import SyncOptions
from bemrx.iq import Recording


def link_of(recording: Recording, name: str | None) -> Link | None:
    """The one named, or else the one that the recording carries. Its carrier defaults to the recording's."""
    if name is not None:
        link = Link.load(name)
    elif recording.link_toml is not None:
        link = Link.from_toml(recording.link_toml, "the recorded link")
    else:
        return None
    if link.frequency_hz is None and (recording.frequency_hz or 0) >= 1e5:
        return link.with_frequency(recording.frequency_hz or 0)
    return link


def need_link(link: Link | None, recording: Recording) -> Link:
    if link is None:
        raise InputError(
            f"{recording.name} does not carry its link. Pass --link with a preset or a TOML file."
        )
    return link


def synchronizer_for(link: Link, recording: Recording, sync: SyncOptions) -> Synchronizer:
    """A recording that `simulate` made is cut as it was there, so that it gives the same blocks."""
    link.working_rate(recording.rate_hz, sync["offset_hz"])
    start, total = sync["start_sample"], recording.total_samples
    if start is not None and total is not None and start >= total:
        raise InputError(f"--start-sample {start} lies past the {total} samples of {recording.name}.")
    if recording.link_toml is None or any(sync.values()) or start is not None:
        return Synchronizer(link, **sync)
    return Synchronizer(link, start_sample=0, start_slot=0, track=not recording.aligned)
