"""The messages of GNU Radio's ZeroMQ blocks and of srsRAN's radio: bare items, perhaps after a tag header."""

import struct
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..datatypes import CF32, check_floats
from ..options import ReadOptions
from ..pmt import PmtError, PmtReader
from ..recording import Chunk
from .radio_tags import NAMES, RadioTags

_MAGIC, _VERSION = 0x5FF0, 1
_HEADER = "<HBQQ"  # magic, version, position of the first item, number of tags
_START = struct.pack("<HB", _MAGIC, _VERSION)
_LAST_POSITION = 2**56  # far beyond any run, and sums of such still fit 64 bits

Frame = bytes | memoryview


class MalformedMessageError(ValueError):
    """Its text says what is wrong with the message."""


def tag_header(position: int) -> bytes:
    """The header of a message without tags."""
    return struct.pack(_HEADER, _MAGIC, _VERSION, position, 0)


class Message(NamedTuple):
    items: Frame
    position: int | None = None
    """Of the first item, by the sender's count. None without a tag header."""
    tags: dict[int, dict[str, Any]] | None = None
    """The radio's, by the item that they are on, counted from the first."""


def split_tag_header(frame: Frame) -> Message:
    """Nothing states the header's length, so every tag has to be parsed."""
    reader = PmtReader(frame)
    tags: dict[int, dict[str, Any]] = {}
    try:
        magic, version, position, count = reader.unpack(_HEADER)
        if (magic, version) != (_MAGIC, _VERSION) or position > _LAST_POSITION:
            raise PmtError("wrong magic number, version or position")
        for _ in range(count):
            (place,) = reader.unpack("<Q")
            key, value, _source = (reader.value() for _ in range(3))
            if key in NAMES:
                tags.setdefault(max(place - position, 0), {})[key] = value
    except PmtError as error:
        raise MalformedMessageError(f"its tag header is damaged: {error}") from None
    return Message(frame[reader.offset :], position, tags)


class MessageDecoder:
    """Turns messages into samples, and their positions and tags into losses and retunes."""

    def __init__(self, name: str, options: ReadOptions) -> None:
        self._name, self._stored = name, options.sample_type or CF32
        self._channels = options.interleaved or 1
        self._chosen = options.channels_of(name, self._channels)
        self._frame_bytes = self._stored.sample_bytes * self._channels
        self._wanted_key = options.key.encode() if options.key else None
        self._checked_floats = False
        self._radio = RadioTags(options.rate_hz or 1.0)
        self.next_sample = 0
        self.new_connection()

    def new_connection(self) -> None:
        """The sender may have been restarted with other settings."""
        self._key = self._wanted_key
        self._tagged: bool | None = None
        self._previous: tuple[int, int] | None = None  # position in items, and bytes
        # GNU Radio has no complex integer type: such streams count single components, or vectors.
        self._unit_bytes = (
            self._stored.sample_bytes if self._stored.is_float else self._stored.component_bytes
        )
        self._item_bytes, self._item_known = self._unit_bytes, False
        self._partial = b""
        self._origin, self._timed_losses = -self.next_sample, 0
        self._broken = self.next_sample > 0

    def decode(self, frames: Sequence[Frame]) -> list[Chunk]:
        """A chunk for each stretch between the radio's tags. Raises MalformedMessageError."""
        frame = self._without_key(frames)
        if frame is None or not len(frame):
            return []
        items, position, tags = self._split(frame)
        if len(items) % self._unit_bytes:
            raise MalformedMessageError(f"{len(items)} bytes are not whole {self._stored.name} samples")
        if not len(items):
            return []
        self._tagged = position is not None
        if not self._checked_floats:
            self._checked_floats = check_floats(self._name, items[:16384], self._stored)
        skip = 0 if position is None else self._follow(position, len(items))
        shift = len(self._partial) - skip
        raw = np.frombuffer(self._partial + items if self._partial else items[skip:], np.uint8)
        whole = len(raw) - len(raw) % self._frame_bytes
        self._partial = raw[whole:].tobytes()
        if position is not None:
            sent = (position * self._item_bytes - shift) // self._frame_bytes
            self._origin = sent + self._timed_losses - self.next_sample
        samples = self._stored.decode(raw[:whole], self._channels, self._chosen)
        chunks, done = [], 0
        for item, named in sorted((tags or {}).items()):
            place = min(max(item * self._item_bytes + shift, 0), whole) // self._frame_bytes
            chunks += self._pass_on(samples[..., done:place])
            lost, restart, notes = self._radio.follow(named, self.next_sample)
            self.next_sample, self._timed_losses = self.next_sample + lost, self._timed_losses + lost
            self._broken, done = self._broken or restart, place
            chunks += [Chunk.remark(self.next_sample, *notes)] if notes else []
        return chunks + self._pass_on(samples[..., done:])

    def _pass_on(self, samples: NDArray[np.complex64]) -> list[Chunk]:
        if not samples.size:
            return []
        chunk = Chunk(
            np.ascontiguousarray(samples),
            self.next_sample,
            self._broken,
            centre_hz=self._radio.centre_hz,
            origin=self._origin,
        )
        self.next_sample += chunk.count
        self._broken = False
        return [] if self._radio.is_off_rate else [chunk]

    def _without_key(self, frames: Sequence[Frame]) -> Frame | None:
        if len(frames) > 1 and frames[0][:3] != _START:
            key, *frames = frames
            if self._wanted_key is not None and key != self._wanted_key:
                return None  # ZeroMQ matches by prefix: iq2 also arrives for iq
            if len(key) > 255 or self._key not in (None, key):
                raise MalformedMessageError("its key is not that of the stream; `key` selects one")
            self._key = bytes(key)
        if len(frames) == 1:
            return frames[0]
        if len(frames) == 2 and frames[0][:3] == _START:
            return b"".join(frames)
        raise MalformedMessageError("it has too many frames")

    def _split(self, frame: Frame) -> Message:
        if self._tagged or (self._tagged is None and frame[:3] == _START):
            return split_tag_header(frame)
        # One untagged message in 2^24 starts like a header, so only a whole one changes our mind.
        try:
            message = split_tag_header(frame)
        except MalformedMessageError:
            return Message(frame)
        return Message(frame) if len(message.items) % self._unit_bytes else message

    def _follow(self, position: int, size: int) -> int:
        """Move past lost samples. Returns the bytes to skip where the message then starts in mid-sample."""
        previous, self._previous = self._previous, (position, size)
        sample_bytes = self._frame_bytes
        lost_bytes = None
        if previous is not None:
            step, previous_bytes = position - previous[0], previous[1]
            if not self._item_known and 0 < step * self._item_bytes <= previous_bytes:
                self._item_known = previous_bytes % (step * self._unit_bytes) == 0
                self._item_bytes = previous_bytes // step if self._item_known else self._item_bytes
            lost_bytes = step * self._item_bytes - previous_bytes
            if lost_bytes == 0:
                return 0
        skip = -position * self._item_bytes % sample_bytes
        if lost_bytes is not None and lost_bytes > 0 and self.next_sample + lost_bytes < 64 * _LAST_POSITION:
            self.next_sample += -(-(len(self._partial) + lost_bytes) // sample_bytes)
        elif lost_bytes is not None:
            self._broken = True
        self._partial = b""
        return skip
