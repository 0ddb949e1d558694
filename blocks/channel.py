"""The Channel block: fading, oscillators and noise."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, Generic, TypeVar, Unpack, cast

from .impairments import ChannelOptions, ChannelSettings
from .impairments.advice import channel_notes
from .impairments.air import Air, Sent
from .link import Link
from .runtime import Block, Buffer
from .streams import Subframe, kinds
from .support.errors import InputError
from .support.seeds import check_seed

LIVE_SETTINGS = ("snr_db", "speed_kmh", "pn_bandwidth_hz")
"""Those that a viewer may change."""

Value = TypeVar("Value")


class _Setting(Generic[Value]):
    """A field of a Channel's settings, as an attribute of the Channel."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, channel: "Channel", owner: type) -> Value:
        return cast(Value, self if channel is None else getattr(channel.settings, self._name))

    def __set__(self, channel: "Channel", value: Value) -> None:
        change: dict[str, Any] = {self._name: value}
        channel.settings = replace(channel.settings, **change)


class Channel(Block):
    """r[n] = exp(j rx[n]) sum_l h[l, n] (exp(j tx) x)[n - l] + noise, for the subframes of a `Source`.

    The settings are the fields of `ChannelSettings`, and each is an attribute that may be set. Samples come
    in as (n,) or (layers, n), and leave as (n,) or (antennas, n). With `truth`, the channel and the phase
    ride along for `genie` and for scoring. With `independent`, each subframe has fading of its own and
    depends only on the seed and its sequence number; otherwise all is continuous.

    >>> from bemrx import Channel, Link, Source
    >>> link = Link.load("nr-60khz-12prb")
    >>> channel = Channel(link, snr_db=20, speed_kmh=30, antennas=2, independent=True)
    >>> channel.snr_db = 14
    >>> (received,) = channel.process(Source(link).subframe(0))
    >>> received.arrays["samples"].shape
    (2, 15360)
    """

    takes, gives = kinds.ANY_SAMPLES, kinds.ALTERED

    snr_db = _Setting[float]()
    speed_kmh = _Setting[float]()
    pn_bandwidth_hz = _Setting[float]()
    profile = _Setting[str]()
    delay_spread_ns = _Setting[float]()
    cfo_hz = _Setting[float]()
    oscillator = _Setting[str]()
    phase_noise_at = _Setting[str]()
    antennas = _Setting[int]()
    correlation = _Setting[str]()
    rx_oscillators = _Setting[str]()

    def __init__(
        self,
        link: Link,
        *,
        seed: int = 0,
        truth: bool = False,
        independent: bool = False,
        **settings: Unpack[ChannelOptions],
    ) -> None:
        self._air = Air(link, ChannelSettings(**settings), check_seed(seed), independent)
        self._truth, self._independent = truth, independent
        self._held: tuple[Buffer, Sent] | None = None
        self._link, self._advised = link, False

    @property
    def settings(self) -> ChannelSettings:
        return self._air.settings

    @settings.setter
    def settings(self, settings: ChannelSettings) -> None:
        self._air.change(settings)

    def start(self) -> None:
        self._air.load_kernels()
        self._air.reset()
        self._held, self._advised = None, False

    def process(self, buffer: Buffer) -> Iterator[Buffer]:
        sent = self._air.send(Subframe.of(buffer))
        # A fractional delay reaches a few samples ahead, so a subframe waits for the next.
        yield from self._release(following=sent)
        self._held = buffer, sent
        if self._independent or not self._air.looks_ahead(sent):
            yield from self.finish()

    def finish(self) -> Iterator[Buffer]:
        return self._release(following=None)

    def control(self, settings: Mapping[str, Any]) -> None:
        changes = {name: settings[name] for name in LIVE_SETTINGS if type(settings.get(name)) in (int, float)}
        with suppress(InputError):
            self.settings = replace(self.settings, **changes)
        self._truth |= "genie" in (settings.get("estimator"), settings.get("compare"))

    def _release(self, following: Sent | None) -> Iterator[Buffer]:
        if self._held is None:
            return
        (buffer, sent), self._held = self._held, None
        arrays = self._air.receive(sent, following, with_truth=self._truth or self.wants("snapshot"))
        if self.wants("channel"):
            self.publish("channel", {name: getattr(self.settings, name) for name in LIVE_SETTINGS})
        if not self._advised and (notes := channel_notes(self._link, self.settings)):
            noted = replace(sent.subframe, notes=[*sent.subframe.notes, *notes])
            buffer = replace(buffer, tags=noted.pack().tags)
        self._advised = True
        yield replace(buffer, arrays=buffer.arrays | arrays)
