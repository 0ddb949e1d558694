"""The only code that reads the simulator's truth: the `genie` bound, and the scoring of an estimate."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from ..detection import Estimate, ReceivedSlot
from ..support.errors import InputError

CHANNEL_TRUTH = ("truth.response", "truth.phase", "truth.noise_variance")


@dataclass(frozen=True)
class Truth:
    """What the channel did to one slot, on the scale of its `ReceivedSlot`."""

    response: NDArray[np.complex64]
    phase: NDArray[np.float32]
    noise_variance: float
    error_variance: NDArray[np.float32] | float = 0.0
    """What antennas with more noise than that have on top. All are shaped as in an `Estimate`."""

    @classmethod
    def of_slot(
        cls,
        arrays: Mapping[str, NDArray[Any]],
        index: int,
        start: int,
        received: ReceivedSlot,
        gain: float | NDArray[np.float64],
    ) -> Self | None:
        """Slot `index` of a subframe's arrays, which begins at sample `start`; None if they hold no truth."""
        if "truth.response" not in arrays:
            return None
        windows = start + received.window_starts[:, None] + np.arange(received.frame.fft_size)
        true = Estimate(arrays["truth.response"][index], float(arrays["truth.noise_variance"][0]))
        true = true.scaled(np.atleast_1d(gain))
        phase = arrays["truth.phase"][..., windows]
        return cls(true.response, phase, true.noise_variance, true.error_variance)

    def of_grant(self, columns: NDArray[np.int64], layers: int) -> Self:
        """Those subcarriers of the link's, and its first layers."""
        response = self.response if len(columns) == self.response.shape[-1] else self.response[..., columns]
        return replace(self, response=response[:, :layers] if response.ndim == 5 else response)

    def phase_as_seen_by(self, estimate: Estimate) -> NDArray[np.float32]:
        """The true phase, less the turn of each symbol that the estimate put into its channel instead."""
        return np.asarray(first_of(self.phase, 2) - self._traded_turn(estimate)[:, None], np.float32)

    def score(self, estimate: Estimate, used: NDArray[np.bool_]) -> dict[str, float]:
        """Mean squared errors over the symbols `used`: the phase's in rad², the channel's against its power.

        No receiver can tell a turn of the channel from a turn of the phase, so that turn is no error.
        With several antennas or layers, these are the first one's.
        """
        phase = 0 if estimate.phase is None else first_of(estimate.phase, 2)
        phase_error = phase - self.phase_as_seen_by(estimate)
        phase_error -= 2 * np.pi * np.rint(phase_error / (2 * np.pi))
        turned_back = first_of(estimate.response, 2) * np.exp(-1j * self._traded_turn(estimate))[:, None]
        true_response = first_of(self.response, 2)[used]
        channel_error = turned_back[used] - true_response
        return {
            "phase_mse": float(np.mean(phase_error[used] ** 2)),
            "channel_mse": float(np.vdot(channel_error, channel_error).real)
            / max(float(np.vdot(true_response, true_response).real), 1e-30),
        }

    def _traded_turn(self, estimate: Estimate) -> NDArray[np.float32]:
        products = np.vecdot(first_of(self.response, 2), first_of(estimate.response, 2))
        return np.asarray(np.angle(products), np.float32)


def first_of(values: NDArray[Any], axes: int) -> NDArray[Any]:
    """The first along all but the last axes."""
    return np.asarray(values[(0,) * (values.ndim - axes)])


@dataclass(frozen=True)
class Genie:
    """Knows the true channel and phase, and has `turbo-bem`'s passes. The bound, for simulations only."""

    name: ClassVar[str] = "genie"
    passes: int = 32

    def reveal(self, truth: Truth | None) -> Estimate:
        if truth is None:
            raise InputError("genie needs the true channel: use it in a simulation, with Channel(truth=True)")
        return Estimate(truth.response, truth.noise_variance, truth.phase, truth.error_variance)
