"""Whether the bytes of a raw file make more sense when they are read in another way."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..iq import ReadOptions, Recording, open_recording
from ..support.errors import InputError
from .spacing import find_fft_size, find_spacing_hz

_SAMPLES, _FFT = 2**17, 256
_TYPES = "cf32_le", "ci16_le", "ci8", "cu8", "cf64_le", "ci32_le", "cu16_le", "ci16_be", "cf32_be"
_CLEARLY_DB, _TRIED = 1.0, 4


class Reading(NamedTuple):
    advice: str
    samples: NDArray[np.complex64]
    options: ReadOptions


def other_readings(recording: Recording) -> Iterator[Reading]:
    """The first samples of the file with one option changed."""
    if recording.format != "raw" or not recording.repeatable or len(recording.files) != 1:
        return
    own = recording.sample_type
    skipped = recording.dataset.extents[0].offset if recording.dataset else 0
    given = ReadOptions(recording.rate_hz, own.name, chunk_samples=_SAMPLES, skip_bytes=skipped)
    options = {f"`datatype='{name}'`": replace(given, datatype=name) for name in _TYPES if name != own.name}
    options["`planar=True`, for all I and then all Q"] = replace(given, planar=True)
    for count in (2, 4):
        advice = f"`interleaved={count}`, for {count} channels that take turns"
        options[advice] = replace(given, interleaved=count)
    for count in range(1, size := 2 * own.component_bytes):
        advice = f"`skip_bytes={skipped + count}`, or {size} bytes more at a time up to the header's length"
        options[advice] = replace(given, skip_bytes=skipped + count)
    for advice, changed in options.items():
        with suppress(InputError):
            samples = _first(open_recording(recording.files[0], changed))
            yield Reading(f"The file seems to be misread. Pass {advice}", samples, changed)


def likelier_reading(recording: Recording) -> Reading | None:
    """Judged with no link. OFDM leaves a guard band empty, which a wrong reading fills."""
    if not (readings := list(other_readings(recording))):
        return None
    own = _first(recording)
    if _is_two_copies(own):
        readings = [r for r in readings if r.options.interleaved and not _is_two_copies(r.samples)]
    else:
        least_db = _contrast_db(own) + _CLEARLY_DB
        readings = [r for r in readings if not r.options.interleaved and _contrast_db(r.samples) > least_db]
        readings.sort(key=lambda each: -_contrast_db(each.samples))
    for each in readings[:_TRIED]:
        samples = each.samples.astype(np.complex128)
        if _is_gaussian(samples) and (find_spacing_hz(samples, recording.rate_hz) or find_fft_size(samples)):
            return each
    return None


def _first(recording: Recording) -> NDArray[np.complex64]:
    parts = [np.empty(0, np.complex64)]
    for chunk in recording.chunks():
        parts.append(np.atleast_2d(chunk.samples)[0])
        if sum(map(len, parts)) >= _SAMPLES:
            break
    samples = np.concatenate(parts)[:_SAMPLES]
    with np.errstate(all="ignore"):
        return np.where(abs(samples) < 1e15, samples, np.complex64(0))


def _spectrum(samples: NDArray[np.complex64]) -> NDArray[np.float64]:
    frames = np.resize(samples.astype(np.complex128), (max(len(samples) // _FFT, 1), _FFT))
    power = (abs(np.fft.fft((frames - frames.mean()) * np.hanning(_FFT))) ** 2).mean(axis=0)
    return np.asarray(power + 1e-9 * power.max() + 1e-300)


def _contrast_db(samples: NDArray[np.complex64]) -> float:
    """The spectrum's arithmetic mean against its geometric one: 0 dB where it is flat."""
    spectrum = _spectrum(samples)
    return 10 * math.log10(spectrum.mean()) - 10 * float(np.log10(spectrum).mean())


def _is_two_copies(samples: NDArray[np.complex64]) -> bool:
    """Channels that take turns put a copy of their band, gaps and all, at half the rate."""
    levels_db = 10 * np.log10(_spectrum(samples))
    levels_db[[0, 1, -1]] = levels_db[2]
    levels_db = levels_db.clip(levels_db.max() - 40)
    edges = levels_db - np.mean([np.roll(levels_db, shift) for shift in range(-16, 17)], axis=0)
    return bool(edges.std() > 0.7 and edges @ np.roll(edges, _FFT // 2) > 0.6 * (edges @ edges))


def _is_gaussian(samples: NDArray[np.complex128]) -> bool:
    """Roughly: floats that are read as integers have two humps, and integers read as floats a spike."""
    powers = abs(samples - samples.mean()) ** 2
    return bool(powers.mean() > 0 and 1.7 < np.mean(powers**2) / powers.mean() ** 2 < 200)
