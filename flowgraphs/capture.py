"""Which link a recording holds, and where to seek it."""

import tomllib

from bemrx import InputError, Link, Synchronizer
from bemrx.flowgraphs.options import SyncOptions
from bemrx.iq import Recording
from bemrx.iq.limits import LOWEST_CARRIER_HZ
from bemrx.nr.ssb import NARROWEST_SSB_HZ
from bemrx.sync.follower import Tuning
from bemrx.sync.places import offsets_hz
from bemrx.sync.start import Start


def link_of(recording: Recording, name: str | None) -> Link | None:
    """The one named, or else the one that the recording carries. Its carrier defaults to the recording's."""
    if name is not None:
        link = Link.load(name)
    elif recording.link_toml is not None:
        link = Link.from_toml(recording.link_toml, "the recorded link")
    else:
        return None
    if link.frequency_hz is not None:
        return link
    if recording.frequency_hz and recording.frequency_hz >= LOWEST_CARRIER_HZ:
        return link.with_frequency(recording.frequency_hz)
    # Where nothing names the carrier, the Synchronizer has to learn all of the symbols' turn.
    return link.changed(phase_compensation=False) if link.width_hz else link


def need_link(link: Link | None, recording: Recording) -> Link:
    """For the released `receive` script, which knows no cells."""
    if link is None:
        raise InputError(
            f"{recording.name} does not carry its link. Pass --link with a preset or a TOML file."
        )
    return link


def synchronizer_for(link: Link | None, recording: Recording, sync: SyncOptions) -> Synchronizer:
    """Without a link it seeks a cell.

    A recording that `simulate` made is cut as it was there, so that it gives the same blocks, unless its
    signal lies elsewhere.
    """
    synchronizer = Synchronizer(link, frequency_hz=recording.frequency_hz or None, **sync)
    if link is None or link.cell:
        _check_holds_ssb(recording)
        return synchronizer
    link.working_rate(recording.rate_hz, sync["offset_hz"])
    if recording.is_real:
        _check_if(link, recording, sync)
    start, total = sync["start_sample"], recording.total_samples
    if start is not None and total is not None and start >= total:
        raise InputError(f"--start-sample {start} lies past the {total} samples of {recording.name}.")
    if recording.link_toml is None:
        return synchronizer
    recorded = None if any(sync.values()) else Start(0, 0, is_recorded=True, is_aligned=recording.aligned)
    return synchronizer._knowing(recorded, _other_link(link, recording.link_toml))


def _check_holds_ssb(recording: Recording) -> None:
    if recording.rate_hz < NARROWEST_SSB_HZ:
        raise InputError(
            f"At {recording.rate_hz:.10g} Hz, {recording.name} is too narrow for a cell, whose SSB takes "
            f"{NARROWEST_SSB_HZ / 1e6:g} MHz. Give --rate in Hz, as in 15.36e6; or --link for a single link."
        )


def _check_if(link: Link, recording: Recording, sync: SyncOptions) -> None:
    tuning = Tuning(recording.rate_hz, 1, recording.frequency_hz, sync["offset_hz"], None, is_real=True)
    try:
        offsets_hz(link, tuning)
    except InputError:
        raise InputError(
            f"{recording.name} holds real-valued data. Pass --offset with its IF. "
            f"{recording.sample_type.if_pairs}"
        ) from None


def _other_link(link: Link, recorded_toml: str) -> str:
    """A remark, if the recording carries a link that is not this one."""
    try:
        ours, theirs = link.to_toml(), Link.from_toml(recorded_toml).to_toml()
    except InputError:
        return ""
    if ours == theirs:
        return ""
    given, recorded = _by_key(ours), _by_key(theirs)
    keys = [key for key in given | recorded if given.get(key) != recorded.get(key)] or ["what it reserves"]
    listed = ", ".join(keys[:4]) + " and more" * (len(keys) > 4)
    return f"The recording carries another link, which differs in {listed}. Leave --link out to use that one."


def _by_key(toml: str) -> dict[str, object]:
    tables = {name: table for name, table in tomllib.loads(toml).items() if isinstance(table, dict)}
    return {f"{name}.{key}": value for name, table in tables.items() for key, value in table.items()}
