"""What all streams share: a place, news for the Sink, and the way into and out of a `Buffer`."""

from collections.abc import Hashable
from dataclasses import dataclass, field, fields
from functools import cache
from typing import Any, ClassVar, Self, TypeVar, cast

from numpy.typing import NDArray

from ..runtime import Buffer
from .rules import Rule, is_count, is_number, is_text, list_of, map_of, need, optional

Next = TypeVar("Next", bound="Content")


def tag(default: Any, rule: Rule) -> Any:
    """A field that travels as the tag of its name, unless it has its default."""
    return field(default=default, metadata={"rule": rule})


@dataclass(kw_only=True)
class Content:
    """Counts are those since the buffer before, and the Sink adds them up."""

    STREAM: ClassVar[str]

    sequence: int
    first_sample: int
    rate_hz: float
    arrays: dict[str, NDArray[Any]] = field(default_factory=dict)
    other_tags: dict[str, Any] = field(default_factory=dict)
    """A user's own, which are passed on."""

    notes: list[str] | tuple[str, ...] = tag((), list_of(is_text))
    bad_samples: int = tag(0, is_count)
    clipped_samples: int = tag(0, is_count)
    damaged_slots: int = tag(0, is_count)
    lost_subframes: int = tag(0, is_count)
    refused_messages: int = tag(0, is_count)
    counts: dict[str, int] | None = tag(None, optional(map_of(is_count)))
    """Whatever else is worth counting, by name: grants outside the band, or messages that do not parse."""
    total_subframes: int = tag(0, is_count)
    total_samples: int = tag(0, is_count)
    progress: float | None = tag(None, optional(is_number))
    due: float | None = tag(None, optional(is_number))
    """The source cannot wait: the time on its steady clock, in seconds."""
    queued: float | None = tag(None, optional(is_number))
    """Beside `due`: when it left the block before, on that one's steady clock."""
    sync: dict[str, float] | None = tag(None, optional(map_of(is_number)))
    cell: dict[str, Any] | None = tag(None, optional(map_of(optional(lambda v: is_text(v) or is_number(v)))))
    """What is known of a cell so far, as `--json` shows it."""

    @classmethod
    def of(cls, buffer: Buffer) -> Self:
        known, tags = _defaults(cast(Hashable, cls)), buffer.tags
        others = {}
        if not tags.keys() <= known.keys():
            others = {name: value for name, value in tags.items() if name not in known}
            tags = {name: value for name, value in tags.items() if name in known}
        return cls(
            sequence=buffer.sequence,
            first_sample=buffer.first_sample,
            rate_hz=buffer.rate_hz,
            arrays=buffer.arrays,
            other_tags=others,
            **tags,
        )

    def pack(self) -> Buffer:
        return Buffer(self.STREAM, self.sequence, self.first_sample, self.rate_hz, self.arrays, self._tags())

    def become(self, kind: type[Next], **changes: Any) -> Next:
        """The content of the next stream, with this one's place and news, and no arrays."""
        own = vars(self)
        return kind(**{name: own[name] for name in _SHARED} | changes)

    def check(self) -> None:
        """For what comes from another program. Raises ValueError."""
        need(is_count(self.sequence) and is_count(self.first_sample), "its position is negative or too large")
        need(1 <= self.rate_hz <= 1e12, "its rate_hz is no sample rate")
        for each in fields(self):
            if rule := each.metadata.get("rule"):
                need(rule(getattr(self, each.name)), f"its {each.name} is not as the wire format says")

    def _tags(self) -> dict[str, Any]:
        own, tags = vars(self), self.other_tags.copy()
        for name, default in _defaults(cast(Hashable, type(self))).items():
            if own[name] is not default and own[name] != default:
                tags[name] = own[name]
        return tags


_SHARED = [each.name for each in fields(Content) if each.name != "arrays"]


@cache
def _defaults(kind: Any) -> dict[str, Any]:
    return {each.name: each.default for each in fields(kind) if "rule" in each.metadata}
