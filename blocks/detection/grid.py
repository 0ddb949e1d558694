"""The working picture of one slot, which an estimator and the detector share.

Symbol m lives in lane m % 16 of group m // 16, so one vector instruction serves a whole NR slot.
"""

import numpy as np
from numpy.typing import NDArray

from ..kernels import Shared, kernel
from ..kernels.lanes import complex_lanes, from_lanes, real_lanes, to_lanes
from ..link import Element, Frame, Slot
from .ofdm import cut_windows, demodulate, plan_transform
from .slot import Estimate, ReceivedSlot

MAX_TERMS = 3
TERM_POWERS = (1.0, 1 / 3, 1 / 5)
"""The mean square of each Legendre polynomial."""
NEGLIGIBLE_ICI = 0.03
"""Interference below this share of the noise is counted as noise, not cancelled."""
NOISE_FLOOR = 1e-5
"""The least noise, against the signal, that float32 soft bits can work with."""


class _Layout(Shared):
    """What differs between the slots of a frame."""

    def __init__(self, received: ReceivedSlot) -> None:
        self.window_starts, self.rotation = received.window_starts, received.slot.rotation.copy()
        self.pilots = to_lanes(received.slot.pilots)
        self.share()


class SlotGrid(Shared):
    """Arrays for one slot of a frame, made once and used for every slot."""

    def __init__(self, frame: Frame) -> None:
        self.frame = frame
        self.transform = plan_transform(frame)
        self.is_data = to_lanes(frame.kinds == Element.DATA)
        self.is_known = to_lanes(np.isin(frame.kinds, (Element.DMRS, Element.PTRS, Element.EMPTY)))
        self.groups, self.subcarriers = self.is_data.shape[:2]
        self.is_dmrs = to_lanes(frame.kinds == Element.DMRS)
        self.windows = complex_lanes(self.groups, frame.fft_size)
        self.phase = real_lanes(self.groups, frame.fft_size)
        self.received = complex_lanes(self.groups, self.subcarriers)
        """The resource elements, with `phase` removed."""
        self.response = complex_lanes(MAX_TERMS, self.groups, self.subcarriers)
        self.terms = 1
        """How many terms of `response` are in use."""
        self.noise = real_lanes(self.groups, self.subcarriers)
        """The variance of the noise, and of what the estimate gets wrong."""
        self._layouts: dict[Slot, _Layout] = {}
        self.layout = _Layout(ReceivedSlot(frame, frame.slot(0), np.empty(0, np.complex64)))
        self.share()

    def load(self, received: ReceivedSlot) -> None:
        """Begin a new slot."""
        if len(received.samples) < received.slot.length:
            raise ValueError(f"a slot has {received.slot.length} samples, not {len(received.samples)}")
        if received.slot not in self._layouts:
            self._layouts[received.slot] = _Layout(received)
        self.exchange("layout", self._layouts[received.slot])
        self._cut(received.samples)

    @kernel
    def _cut(self, samples: NDArray[np.complex64]) -> None:
        cut_windows(samples, self.layout.window_starts, self.layout.rotation, self.windows)
        self.phase.fill(0)

    @kernel
    def demodulate(self) -> None:
        """Bring `received` up to date with `phase`."""
        demodulate(self.transform, self.windows, self.phase, self.received)

    def adopt(self, estimate: Estimate) -> None:
        """Take an estimate that was made outside the grid."""
        shape = (self.frame.symbols, self.subcarriers)
        response = np.asarray(estimate.response, np.complex64)
        if response.shape[1:] != shape or not 1 <= len(response) <= MAX_TERMS:
            raise ValueError(
                f"an Estimate's response needs the shape {('1 to 3', *shape)}, not {response.shape}"
            )
        powers = np.mean(abs(response) ** 2, axis=(1, 2)) * TERM_POWERS[: len(response)]
        noise = max(estimate.noise_variance, NOISE_FLOOR * powers[0], 1e-20)
        self.terms = 1 + int(np.sum(powers[1:] > NEGLIGIBLE_ICI * noise))
        for term in range(self.terms):
            self.response[term] = to_lanes(response[term])
        unexplained = np.broadcast_to(estimate.error_variance, shape)
        self.noise[:] = to_lanes(unexplained) + noise + powers[self.terms :].sum()
        if estimate.phase is not None:
            self.phase[:] = to_lanes(estimate.phase)
        self.demodulate()

    def estimate(self, noise_variance: float) -> Estimate:
        """What the grid holds, in plain arrays."""
        symbols = self.frame.symbols
        return Estimate(
            response=np.array([from_lanes(term, symbols) for term in self.response[: self.terms]]),
            noise_variance=noise_variance,
            phase=from_lanes(self.phase, symbols),
            error_variance=np.maximum(from_lanes(self.noise, symbols) - noise_variance, 0),
        )
