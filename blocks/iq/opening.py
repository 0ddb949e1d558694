"""Opening any input, and applying what the user says of it."""

from dataclasses import replace
from pathlib import Path

from ..support.errors import InputError
from ..support.text import printable
from .files.recognition import empty, no_rate, open_path, open_storage, standard_input
from .files.storage import explained
from .options import ReadOptions
from .recording import Recording

_WITH_VARIABLES = ("MATLAB", "NumPy .npz", "SigMF archive")


def open_recording(source: str | Path, options: ReadOptions | None = None) -> Recording:
    """Open a file, a named pipe, "-" for standard input, or the tcp://HOST:PORT of a ZeroMQ stream.

    Raises InputError for what cannot be read. A stream is not connected to until it is read.
    """
    options = options or ReadOptions()
    if isinstance(source, str) and "://" in source:
        from .zeromq.reader import open_stream  # imports zmq

        recording = open_stream(source, options)
    elif options.socket is not None:
        raise InputError("--socket is for a tcp://HOST:PORT input. Leave it out for a file or a pipe.")
    elif str(source) == "-":
        recording = open_storage(standard_input(options), options)
    else:
        with explained(printable(str(source))):
            recording = open_path(Path(source), options)
        recording = replace(recording, files=(Path(source).absolute(), *recording.files))
    return _completed(recording, options)


def _completed(recording: Recording, options: ReadOptions) -> Recording:
    if recording.total_samples == 0:
        raise empty(recording.name)
    if options.variable is not None and not recording.format.startswith(_WITH_VARIABLES):
        raise InputError(f"{recording.name} ({recording.format}) has no variables. Leave out --variable.")
    rate_hz = options.rate_hz or recording.rate_hz
    if not rate_hz:
        raise no_rate(recording.name)
    notes = list(recording.notes)
    if recording.rate_hz not in (0, rate_hz):
        notes.append(f"--rate {rate_hz:.12g} replaces the recording's own {recording.rate_hz:.12g} Hz.")
    if recording.channels > 1 and options.channel is None:
        notes.append(f"Reading channel 0 of {recording.channels}; --channel selects another.")
    return replace(recording, rate_hz=float(rate_hz), notes=tuple(notes))
