"""Opening any input, and applying what the user says of it."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from ..support.errors import InputError
from ..support.text import printable
from . import limits
from .antennas import as_antennas
from .files.pipe import standard_input
from .files.recognition import empty, no_rate, open_path, open_storage
from .files.storage import explained
from .memory import open_memory
from .options import ALL, ReadOptions
from .recording import Recording

Input = str | Path | Sequence[str | Path] | ArrayLike

_WITH_VARIABLES = ("MATLAB", "NumPy .npz", "SigMF archive", "NI TDMS")


def open_recording(source: Input, options: ReadOptions | None = None) -> Recording:
    """Open a file, a named pipe, "-" for standard input, the tcp://HOST:PORT of a ZeroMQ stream, a list of
    those with one for each antenna, or an array.

    Raises InputError for what cannot be read. A stream is not connected to until it is read.

    >>> recording = open_recording([1, 1j, -1, -1j], ReadOptions(rate_hz=1e6))
    >>> recording.total_samples, recording.antennas
    (4, 1)
    """
    options = options or ReadOptions()
    names: list[Any] = list(source) if isinstance(source, list | tuple) else [source]
    if not names or not all(isinstance(name, str | os.PathLike) for name in names):
        return _completed(open_memory(source, options), options)
    inputs = [os.fspath(name) for name in names]
    if len(set(inputs)) < len(inputs):
        raise InputError("An input is named twice. Give one for each antenna.")
    if len(inputs) > 1 and options.channel is not None and str(options.channel).strip().lower() != ALL:
        inputs = [inputs[index] for index in options.channels_of("The list of inputs", len(inputs))]
        options = replace(options, channel=None)
    return as_antennas([_completed(_open_named(name, options), options) for name in inputs])


def _open_named(name: str, options: ReadOptions) -> Recording:
    if "://" in name:
        from .zeromq.reader import open_stream  # imports zmq

        return open_stream(name, options)
    if options.socket is not None:
        raise InputError("`socket` is for a tcp://HOST:PORT input. Leave it out for a file or a pipe.")
    if name == "-":
        return open_storage(standard_input(options.idle_timeout_s), options)
    with explained(printable(name)):
        recording = open_path(Path(name), options)
    return replace(recording, files=(Path(name).absolute(), *recording.files))


def _completed(recording: Recording, options: ReadOptions) -> Recording:
    name = recording.name
    if recording.total_samples == 0:
        raise empty(name)
    if options.variable is not None and not recording.format.startswith(_WITH_VARIABLES):
        raise InputError(f"{name} ({recording.format}) has no variables. Leave out `variable`.")
    if options.interleaved not in (None, recording.channels):
        raise InputError(f"{name} says that it has {recording.channels} channel(s). Leave out `interleaved`.")
    rate_hz = options.rate_hz or recording.rate_hz
    if not rate_hz:
        raise no_rate(name)
    notes = list(recording.notes)
    if recording.rate_hz not in (0, rate_hz):
        notes.append(f"`rate_hz={rate_hz:.12g}` replaces the recording's own {recording.rate_hz:.12g} Hz.")
    frequency_hz = recording.frequency_hz if options.frequency_hz is None else options.frequency_hz
    if recording.frequency_hz not in (None, frequency_hz):
        own = recording.frequency_hz
        notes.append(f"`frequency_hz={frequency_hz:.12g}` replaces the recording's own {own:.12g} Hz.")
    if 0 < (options.frequency_hz or 0) < limits.LOWEST_CARRIER_HZ:
        notes.append(f"`frequency_hz={frequency_hz:g}` is in Hz. For 3.5 GHz write 3.5e9.")
    if recording.channels > recording.antennas and options.channel is None:
        notes.append(
            f"Reading channel 0 of {recording.channels}. `channel='all'` takes them as antennas, "
            "and `channel=1` another."
        )
    if recording.is_real and options.datatype is None:
        notes.append(
            f"The samples are real-valued, and are taken for an IF. {recording.sample_type.if_pairs}".strip()
        )
    return replace(
        recording,
        rate_hz=float(rate_hz),
        frequency_hz=float(frequency_hz) if frequency_hz else None,
        notes=tuple(notes),
    )
