"""All that lies between a transmitter's samples and a receiver's, in the order in which it acts."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..kernels.random import draw_uniform, seeded_state
from ..link import Link
from ..runtime.memory import empty_to_send
from ..streams import Subframe
from ..support.errors import InputError
from ..support.seeds import Draw
from .fading import Fading
from .noise import add_gaussian, random_walk, rotate
from .oscillators import make_oscillators
from .settings import ChannelSettings
from .spectra import Spectrum, find_spectrum

Phase = NDArray[np.float32] | None
"""In radians for each sample, or None for zeros."""


class Sent(NamedTuple):
    subframe: Subframe
    samples: NDArray[np.complex64]
    """After the transmitter's oscillator: shape (layers, n)."""
    phase: Phase


class Air:
    def __init__(self, link: Link, settings: ChannelSettings, seed: int, independent: bool) -> None:
        if link.frequency_hz is None:
            raise InputError(f"{link.name}: a simulation needs the carrier. Add frequency_hz to the link.")
        self._link, self._carrier_hz = link, link.frequency_hz
        self._seed, self._independent = seed, independent
        self.settings, self._spectrum = settings, self._check(settings)
        self.reset()

    def reset(self) -> None:
        self._fading: Fading | None = None
        self._make_oscillators()

    def load_kernels(self) -> None:
        samples, phase = np.zeros((1, 1), np.complex64), np.zeros(1, np.float32)
        Fading(self._link.frame(), self.settings, self._carrier_hz, self._seed).apply(samples, 0, samples)
        state = seeded_state(self._seed, Draw.NOISE)
        add_gaussian(phase, state, 1.0)
        rotate(samples[0], random_walk(draw_uniform(state), phase))

    def change(self, settings: ChannelSettings) -> None:
        """The fading and the phase go on as they were, unless their models change."""
        before = self.settings

        def differ(*names: str) -> bool:
            return any(getattr(settings, name) != getattr(before, name) for name in names)

        if differ("oscillator", "phase_noise_at", "antennas", "rx_oscillators"):
            self.settings, self._spectrum = settings, self._check(settings)
            self._make_oscillators()
        if differ("profile", "delay_spread_ns", "antennas", "correlation"):
            self._fading = None
        self.settings = settings

    def send(self, subframe: Subframe) -> Sent:
        samples = np.atleast_2d(subframe.samples)
        if (phase := self._tx.phase(subframe, self.settings.pn_bandwidth_hz)) is not None:
            samples = samples.astype(np.complex64, order="C")
            for layer in samples:
                rotate(layer, phase)
        return Sent(subframe, samples, phase)

    def looks_ahead(self, sent: Sent) -> bool:
        return self._fading_for(sent).lookahead > 0

    def receive(self, sent: Sent, following: Sent | None, with_truth: bool) -> dict[str, NDArray[Any]]:
        """The arrays of the subframe at the antennas."""
        subframe, fading, settings = sent.subframe, self._fading_for(sent), self.settings
        if self._independent:
            fading.redraw(subframe.sequence)
        fading.set_speed(settings.speed_kmh, subframe.first_sample)
        ahead = following.samples if following else sent.samples[:, :0]
        samples = fading.apply(sent.samples, subframe.first_sample, ahead)
        phases = self._rx_phases(subframe)
        for antenna in range(len(samples)):
            if (phase := phases[antenna % len(phases)]) is not None:
                rotate(samples[antenna], phase)
        noise_variance = 10 ** (-settings.snr_db / 10)
        state = seeded_state(self._seed, Draw.NOISE, subframe.sequence)
        add_gaussian(samples.view(np.float32).ravel(), state, noise_variance / 2)
        arrays = {"samples": _unless_alone(samples)}
        return arrays | self._truth(sent, phases, noise_variance) if with_truth else arrays

    def _truth(self, sent: Sent, rx_phases: list[Phase], noise_variance: float) -> dict[str, NDArray[Any]]:
        response = self._fading_for(sent).response(sent.subframe.slot)
        total = empty_to_send((len(rx_phases), sent.subframe.count), np.float32)
        for row, phase in zip(total, rx_phases, strict=True):
            row[:] = 0 if phase is None else phase
        if sent.phase is not None:
            total += sent.phase
        return {
            "truth.phase": _unless_alone(total),
            "truth.response": response[:, 0, 0] if self.settings.antennas == 1 else response,
            "truth.noise_variance": np.array([noise_variance]),
        }

    def _check(self, settings: ChannelSettings) -> Spectrum | None:
        """Against the link. Returns the oscillators' spectrum, which may come from a file."""
        settings.check_layers(self._link.layers)
        return None if settings.is_wiener else find_spectrum(settings.oscillator, self._carrier_hz)

    def _make_oscillators(self) -> None:
        alike = self.settings, self._spectrum, self._seed
        (self._tx,) = make_oscillators(*alike, Draw.TX_PHASE, self._independent)
        self._rx = make_oscillators(*alike, Draw.RX_PHASE, self._independent)

    def _fading_for(self, sent: Sent) -> Fading:
        if self._fading is None:
            self.settings.check_layers(layers := len(sent.samples))
            frame = self._link.frame(sent.subframe.rate_hz)
            self._fading = Fading(frame, self.settings, self._carrier_hz, self._seed, layers)
        return self._fading

    def _rx_phases(self, subframe: Subframe) -> list[Phase]:
        """Of each oscillator, with the carrier offset, which is common to all."""
        phases = [each.phase(subframe, self.settings.pn_bandwidth_hz) for each in self._rx]
        if not self.settings.cfo_hz:
            return phases
        step = self.settings.cfo_hz / subframe.rate_hz
        ramp = 2 * np.pi * (step * subframe.first_sample % 1 + step * np.arange(subframe.count))
        return [np.asarray(ramp if phase is None else ramp + phase, np.float32) for phase in phases]


def _unless_alone(rows: NDArray[Any]) -> NDArray[Any]:
    """One antenna has no axis."""
    return rows[0] if len(rows) == 1 else rows
