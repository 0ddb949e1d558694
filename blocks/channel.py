"""The Channel block: fading, oscillators and noise."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
from numpy.typing import NDArray

from .impairments import ChannelOptions, ChannelSettings
from .impairments.fading import Fading
from .impairments.noise import gaussian, random_walk
from .impairments.oscillators import make_oscillator, rotate
from .link import Link
from .runtime import Block, Buffer
from .support.errors import InputError
from .support.seeds import Draw, check_seed, generator

_LIVE_SETTINGS = ("snr_db", "speed_kmh", "pn_bandwidth_hz")


class Channel(Block):
    """r[n] = exp(j rx[n]) sum_l h[l, n] (exp(j tx) x)[n - l] + noise, for the subframes of a `Source`.

        Channel(link, snr_db=20, speed_kmh=30, pn_bandwidth_hz=450)

    The settings are the fields of `ChannelSettings`. With `truth`, the channel and the phase ride along for
    `genie` and for scoring. With `independent`, each subframe has fading of its own and depends only on the
    seed and its sequence number; otherwise all is continuous.
    """

    def __init__(
        self,
        link: Link,
        *,
        seed: int = 0,
        truth: bool = False,
        independent: bool = False,
        **settings: Unpack[ChannelOptions],
    ) -> None:
        if link.frequency_hz is None:
            raise InputError(f"{link.name}: a simulation needs the carrier. Add frequency_hz to the link.")
        self._link, self._carrier_hz, self._seed = link, link.frequency_hz, check_seed(seed)
        self._truth, self._independent = truth, independent
        self.settings = ChannelSettings(**settings)
        self._tx, self._rx = (
            make_oscillator(self.settings, self._carrier_hz, seed, draw, independent)
            for draw in (Draw.TX_PHASE, Draw.RX_PHASE)
        )
        self._fading: Fading | None = None
        self._held: tuple[Buffer, NDArray[np.float32] | None] | None = None

    def start(self) -> None:
        frame, silence = self._link.frame(), np.zeros(1, np.complex64)
        Fading(frame, self.settings, self._carrier_hz, self._seed).apply(silence, 0, silence)
        random_walk(0.0, gaussian(generator(self._seed, Draw.NOISE), 1, 1.0))

    def process(self, buffer: Buffer) -> Iterator[Buffer]:
        if self._fading is None:
            self._fading = Fading(
                self._link.frame(buffer.rate_hz), self.settings, self._carrier_hz, self._seed
            )
        tx_phase = self._tx.phase(buffer, self.settings.pn_bandwidth_hz)
        sent = replace(buffer, arrays=buffer.arrays | {"samples": rotate(buffer.arrays["samples"], tx_phase)})
        # A fractional delay reaches a few samples ahead, so a subframe waits for the next.
        yield from self._release(following=sent.arrays["samples"])
        self._held = sent, tx_phase
        if self._independent or not self._fading.lookahead:
            yield from self.finish()

    def finish(self) -> Iterator[Buffer]:
        return self._release(following=np.zeros(0, np.complex64))

    def control(self, settings: Mapping[str, Any]) -> None:
        changes = {
            name: settings[name] for name in _LIVE_SETTINGS if type(settings.get(name)) in (int, float)
        }
        with suppress(InputError):
            self.settings = replace(self.settings, **changes)
        self._truth |= "genie" in (settings.get("estimator"), settings.get("compare"))

    def _release(self, following: NDArray[np.complex64]) -> Iterator[Buffer]:
        if self._held is None or self._fading is None:
            return
        (buffer, tx_phase), self._held = self._held, None
        fading, settings = self._fading, self.settings
        if self._independent:
            fading.redraw(buffer.sequence)
        fading.set_speed(settings.speed_kmh, buffer.first_sample)
        faded = fading.apply(buffer.arrays["samples"], buffer.first_sample, following)
        rx_phase = self._receiver_phase(buffer)
        noise_variance = 10 ** (-settings.snr_db / 10)
        noise = gaussian(
            generator(self._seed, Draw.NOISE, buffer.sequence), 2 * len(faded), noise_variance / 2
        )
        arrays = buffer.arrays | {"samples": rotate(faded, rx_phase) + noise.view(np.complex64)}
        if self._truth or self.wants("snapshot"):
            phases = [phase for phase in (tx_phase, rx_phase) if phase is not None]
            arrays["truth.phase"] = sum(phases, np.zeros(len(faded), np.float32))
            arrays["truth.response"] = fading.response(buffer.tags.get("slot", 0), buffer.first_sample)
            arrays["truth.noise_variance"] = np.array([noise_variance])
        if self.wants("channel"):
            self.publish("channel", {name: getattr(settings, name) for name in _LIVE_SETTINGS})
        yield replace(buffer, arrays=arrays)

    def _receiver_phase(self, buffer: Buffer) -> NDArray[np.float32] | None:
        phase = self._rx.phase(buffer, self.settings.pn_bandwidth_hz)
        if not self.settings.cfo_hz:
            return phase
        step = self.settings.cfo_hz / buffer.rate_hz
        turns = step * buffer.first_sample % 1 + step * np.arange(len(buffer.arrays["samples"]))
        return np.asarray(2 * np.pi * turns + (0 if phase is None else phase), np.float32)
