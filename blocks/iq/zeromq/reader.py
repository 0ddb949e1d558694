"""A ZeroMQ stream from GNU Radio or srsRAN, read as a recording that has no end mark."""

import time
from collections.abc import Iterator
from contextlib import closing

import numpy as np

from ...runtime.addresses import check_tcp
from ...runtime.connection import Connection, Event
from ...runtime.memory import empty_to_send
from ...runtime.wire import MAX_FRAME_BYTES
from ...support.errors import InputError, NoSignalError
from ..datatypes import CF32
from ..options import ReadOptions
from ..recording import Chunk, Recording
from .messages import MalformedMessageError, MessageDecoder

_PAIRS = "`socket='pull'` reads a PUSH sink, sub a PUB sink, and req a REP sink or srsRAN."
_MOST_NOTES = 20  # a sender that keeps failing is still counted, but no longer described


def open_stream(address: str, options: ReadOptions) -> Recording:
    check_tcp(address)
    if options.skip_bytes or options.planar:
        raise InputError(f"{address} is a stream. Leave out `skip_bytes` and `planar`, which are for files.")
    stored, channels = options.sample_type or CF32, options.interleaved or 1
    return Recording(
        address,
        "ZeroMQ stream",
        stored,
        lambda: _StreamReader(address, options).chunks(),
        channels=channels,
        antenna_types=(stored,) * len(options.channels_of(address, channels)),
        live=options.socket == "sub",
        repeatable=False,
    )


class _StreamReader:
    def __init__(self, address: str, options: ReadOptions) -> None:
        self._address, self._options = address, options
        self._decoder = MessageDecoder(address, options)
        self._connected = False
        self._said: list[str] = []

    def chunks(self) -> Iterator[Chunk]:
        """Messages that are already waiting are joined, since each chunk has a cost further on."""
        options = self._options
        held: list[Chunk] = []
        silence_s = 0.0
        with closing(Connection(self._address, options.socket or "pull", options.key)) as connection:
            while options.idle_timeout_s is None or silence_s < options.idle_timeout_s or held:
                # Only time spent waiting is silence: a slow receiver must not end the run.
                patience_s = options.idle_timeout_s and options.idle_timeout_s - silence_s
                started = time.monotonic()
                received = connection.receive(0 if held else patience_s)
                chunks = [] if received is None else self._interpret(received)
                silence_s = 0.0 if chunks else silence_s + time.monotonic() - started
                for chunk in chunks:
                    if held and not _continues(held[-1], chunk):
                        yield _joined(held)
                    held.append(chunk)
                if held and not (chunks and 0 < _span(held) < options.chunk_samples):
                    yield _joined(held)
        if self._decoder.next_sample == 0:
            raise NoSignalError(f"No samples came from {self._address}. {self._why_nothing()}")

    def _interpret(self, received: list[memoryview] | Event) -> list[Chunk]:
        if received is Event.CONNECTED:
            self._decoder.new_connection()
            self._connected = True
            return []
        if received is Event.MISMATCH:
            if self._connected:
                return []
            kind = self._options.socket or "pull"
            raise InputError(f"{self._address} does not pair with `socket={kind!r}`. {_PAIRS}")
        if received is Event.OVERSIZE:
            cap = MAX_FRAME_BYTES >> 20
            return self._refusal(f"it is past the cap of {cap} MiB, so the sender was dropped; reconnecting")
        try:
            return self._decoder.decode(received)
        except MalformedMessageError as error:
            return self._refusal(str(error))

    def _refusal(self, reason: str) -> list[Chunk]:
        note = f"Refused a message: {reason}."
        new = note not in self._said and len(self._said) < _MOST_NOTES
        if new:
            self._said.append(note)
        empty = np.empty(0, np.complex64)
        return [Chunk(empty, self._decoder.next_sample, notes=(note,) if new else (), refused_messages=1)]

    def _why_nothing(self) -> str:
        if self._said:
            return f"{self._said[0]} Check the sink's item type against `datatype`."
        if self._connected:
            return "The sender is there but silent. Check its flowgraph and key, or raise `idle_timeout_s`."
        return f"Start the sender, or raise `idle_timeout_s`. {_PAIRS}"


def _continues(before: Chunk, after: Chunk) -> bool:
    adjoins = (before.first_sample + before.count, before.origin) == (after.first_sample, after.origin)
    return adjoins and before.count > 0 and after.count > 0 and not after.restart


def _span(held: list[Chunk]) -> int:
    return held[-1].first_sample + held[-1].count - held[0].first_sample


def _joined(held: list[Chunk]) -> Chunk:
    """Empties the list."""
    first = held[0]
    if len(held) > 1:
        space = empty_to_send((*first.samples.shape[:-1], _span(held)), np.complex64)
        first.samples = np.concatenate([chunk.samples for chunk in held], axis=-1, out=space)
        first.centre_hz = held[-1].centre_hz
    held.clear()
    return first
