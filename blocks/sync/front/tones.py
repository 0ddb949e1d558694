"""Finds tones in the spectrum now and then, follows them from block to block, and subtracts them."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .envelope import Scale, Values, fit_envelope, quiet_weights
from .pieces import PIECES_PER_SYMBOL, Pieces, Row, mix_down, subtract

_MOST_TONES, _MOST_FAILURES, _MOST_MISSES = 12, 3, 2
_FAINTEST = 1e-5
"""Of the whole power."""
_LEAST_PEAK, _ABOVE_SISTERS = 24.0, 3.0
"""Against the spectrum around it, and against the peaks where the next PT-RS would lie."""
_PTRS_SPACINGS = (24, 48)
_SWEEP_STEP, _PADDING = 3.0, 4
_WORTH_A_SWEEP = 6.0
"""What another sweep must gain, against what chance gives one bin."""
_SAVED_LOOKS = 6
"""Looks that were saved are spent on the start, and on changes of the power."""


@dataclass
class Tone:
    frequency: float
    """In cycles a sample, in the middle of the block."""
    sweep: float = 0.0
    """In bins of the block's spectrum, from its start to its end."""
    power: float = 0.0
    misses: int = 0


class Tones:
    """Of one antenna."""

    def __init__(self, scale: Scale) -> None:
        self._scale, self._piece = scale, scale.piece
        self.followed: list[Tone] = []
        self._looks, self._power = float(_SAVED_LOOKS), 0.0

    def remove(self, samples: Row, pieces: Pieces, blocks: int) -> Row:
        """The very same array where there is no tone. `blocks` have passed since the last call."""
        for tone in self.followed:
            tone.frequency += tone.sweep / len(samples)
            cleaned = self._subtract(samples, tone, pieces.powers, is_new=False)
            samples, tone.misses = (samples, tone.misses + 1) if cleaned is None else (cleaned, 0)
        power = float(pieces.powers.mean())
        has_changed = any(tone.misses for tone in self.followed) or abs(power - self._power) > 0.02 * power
        self.followed = [tone for tone in self.followed if tone.misses < _MOST_MISSES]
        self._looks += blocks / min(max(self._piece / 2, 32), 128)  # a longer block takes longer
        if power > 0 and self._looks >= (1 if has_changed else _SAVED_LOOKS):
            self._looks, self._power = self._looks - 1, power
            for _ in range(_MOST_TONES - len(self.followed)):
                if (cleaned := self._discover(samples, pieces)) is None:
                    break
                samples = cleaned
        return samples

    def _discover(self, samples: Row, pieces: Pieces) -> Row | None:
        for frequency in self._peaks(samples, _FAINTEST * self._power)[:_MOST_FAILURES]:
            tone = Tone(frequency)
            if (cleaned := self._subtract(samples, tone, pieces.powers, is_new=True)) is not None:
                self.followed.append(tone)
                return cleaned
        return None

    def _peaks(self, samples: Row, least_power: float) -> list[float]:
        """The frequencies that stand out, strongest first. A cell of the spectrum is about a subcarrier."""
        cells = PIECES_PER_SYMBOL * self._piece
        bins = len(samples) // cells
        spectrum = np.fft.fft(samples[: cells * bins], norm="forward").reshape(cells, bins)
        spectrum = np.square(spectrum.real) + np.square(spectrum.imag)
        near_dc = max(bins // 10, 1)
        spectrum[0, :near_dc] = spectrum[-1, -near_dc:] = 0
        levels, peaks = spectrum.mean(axis=1), spectrum.max(axis=1)
        around = np.sort([np.roll(levels, shift) for shift in range(-4, 5)], axis=0)[4]
        around += np.float32(1e-9 * least_power)
        heights = peaks / around
        apart = {round(count * each * cells) for count in _PTRS_SPACINGS for each in self._scale.subcarriers}
        shifts = [side * far + slack for far in apart for side in (-1, 1) for slack in (-1, 0, 1)]
        sisters = np.max([np.roll(heights, shift) for shift in shifts], axis=0)
        is_tone = heights > np.maximum(_ABOVE_SISTERS * sisters, _LEAST_PEAK)
        is_tone |= levels > (1 + self._scale.strong) * around  # one that drifts has no high peak
        is_tone &= levels * bins > least_power
        found = sorted(np.flatnonzero(is_tone).tolist(), key=lambda cell: -peaks[cell])
        return [math.remainder((cell + spectrum[cell].argmax() / bins) / cells, 1) for cell in found]

    def _subtract(self, samples: Row, tone: Tone, powers: NDArray[np.float64], is_new: bool) -> Row | None:
        """Brings `tone` up to date. None if it is not there."""
        step = math.tau * tone.frequency
        means = mix_down(samples, self._piece, step)
        count, strength = len(means), float(np.median(abs(means))) ** 2
        weights = quiet_weights(powers, harmless=strength * self._piece / PIECES_PER_SYMBOL)
        shift, sweep = _ridge(means * weights, tone.sweep, is_new)
        times = np.linspace(-0.5, 0.5, count)
        # A piece's mean also loses a little of a tone that lies beside the mixer's frequency.
        course = np.exp(1j * np.pi * times * (2 * shift + sweep * times))
        droop = np.sinc((shift + sweep * times) / count)
        values = means * course.conj() / droop
        mean = weights @ values / weights.sum()
        envelope = fit_envelope(mean + weights * (values - mean), self._scale, is_new)
        if envelope is None or (is_new and not self._is_steady(values, envelope)):
            return None
        tone.frequency += shift / (count * self._piece)
        tone.sweep, tone.power = sweep, float(np.mean(abs(envelope) ** 2))
        return subtract(samples, self._piece, step, envelope * course)

    def _is_steady(self, values: Values, envelope: Values) -> bool:
        """A tone is there all the time, and a lone pilot or an empty subcarrier's leakage is not."""
        parts = np.array_split(np.arange(len(values)), 4)
        powers, mean = abs(envelope) ** 2, float(np.mean(abs(envelope) ** 2))
        is_there = all(np.vdot(envelope[part], values[part]).real > 0.3 * mean * len(part) for part in parts)
        return is_there and bool(np.median(powers) > max(mean / 2, _FAINTEST * self._power))


def _ridge(values: NDArray[np.complex128], expected_sweep: float, is_new: bool) -> tuple[float, float]:
    """The frequency and the sweep, in bins, of the strongest chirp. A new one may sweep two subcarriers."""
    count = len(values)
    subcarrier = count / PIECES_PER_SYMBOL
    steps = round((2 * subcarrier if is_new else 6 + abs(expected_sweep) / 4) / _SWEEP_STEP)
    sweeps = expected_sweep + _SWEEP_STEP * np.arange(-steps, steps + 1)
    phases = (np.pi * np.outer(sweeps, np.linspace(-0.5, 0.5, count) ** 2)).astype(np.float32)
    straightened = values.astype(np.complex64) * (np.cos(phases) - 1j * np.sin(phases))
    spectra = np.fft.fft(straightened, _PADDING * count, norm="ortho")
    reach = np.minimum(4 + abs(sweeps) / 2 + (0 if is_new else 4), subcarrier)
    shifts = np.fft.fftfreq(_PADDING * count, 1 / count)
    powers = abs(spectra).astype(np.float64) ** 2
    floor = float(np.median(powers[steps]))
    powers[abs(shifts) > reach[:, None]] = 0
    powers[steps] += _WORTH_A_SWEEP * floor * (powers[steps] > 0)
    row, column = np.unravel_index(powers.argmax(), powers.shape)
    return float(shifts[column]), float(sweeps[row])
