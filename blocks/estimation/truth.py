"""The only code that reads the simulator's truth: the `genie` bound, and the scoring of an estimate."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..detection import Estimate, ReceivedSlot
from ..support.errors import InputError


@dataclass(frozen=True)
class Truth:
    """What the channel did to one slot, on the scale of its `ReceivedSlot`."""

    response: NDArray[np.complex64]
    phase: NDArray[np.float32]
    noise_variance: float

    @classmethod
    def of_slot(
        cls, arrays: Mapping[str, NDArray[Any]], index: int, start: int, received: ReceivedSlot, gain: float
    ) -> Self | None:
        """Slot `index` of a subframe's arrays, which begins at sample `start`; None if they hold no truth."""
        if "truth.response" not in arrays:
            return None
        windows = start + received.window_starts[:, None] + np.arange(received.frame.fft_size)
        return cls(
            arrays["truth.response"][index] * np.float32(gain),
            arrays["truth.phase"][windows],
            float(arrays["truth.noise_variance"][0]) * gain**2,
        )

    def phase_as_seen_by(self, estimate: Estimate) -> NDArray[np.float32]:
        """The true phase, less the turn of each symbol that the estimate put into its channel instead."""
        return np.asarray(self.phase - self._traded_turn(estimate)[:, None], np.float32)

    def score(self, estimate: Estimate, used: NDArray[np.bool_]) -> dict[str, float]:
        """Mean squared errors over the symbols `used`: the phase's in rad², the channel's against its power.

        No receiver can tell a turn of the channel from a turn of the phase, so that turn is no error.
        """
        phase_error = (0 if estimate.phase is None else estimate.phase) - self.phase_as_seen_by(estimate)
        phase_error -= 2 * np.pi * np.rint(phase_error / (2 * np.pi))
        turned_back = estimate.response[0] * np.exp(-1j * self._traded_turn(estimate))[:, None]
        true_response = self.response[0, used]
        channel_error = turned_back[used] - true_response
        return {
            "phase_mse": float(np.mean(phase_error[used] ** 2)),
            "channel_mse": float(np.vdot(channel_error, channel_error).real)
            / max(float(np.vdot(true_response, true_response).real), 1e-30),
        }

    def _traded_turn(self, estimate: Estimate) -> NDArray[np.float32]:
        return np.asarray(np.angle(np.vecdot(self.response[0], estimate.response[0])), np.float32)


class Genie:
    """Knows the true channel and phase. The bound, for simulations only."""

    name = "genie"

    def reveal(self, truth: Truth | None) -> Estimate:
        if truth is None:
            raise InputError("genie needs the true channel: use it in a simulation, with Channel(truth=True)")
        return Estimate(truth.response, truth.noise_variance, truth.phase)
