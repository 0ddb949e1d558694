"""Runs a Synchronizer alone, which costs far less than decoding what it cuts."""

from typing import NamedTuple

import numpy as np

from bemrx import IqSource, Synchronizer
from tests.support import NR_RATE, through


class Heard(NamedTuple):
    slots: list[int]
    starts: np.ndarray
    sync: dict
    notes: str
    subframes: list


def heard(link, samples, rate_hz=NR_RATE, **options):
    return heard_by(Synchronizer(link, **options), IqSource(samples, rate_hz=rate_hz).generate())


def heard_by(synchronizer, buffers):
    buffers = through(synchronizer, buffers)
    subframes = [buffer for buffer in buffers if buffer.tags.get("slot_samples")]
    return Heard(
        [
            each.tags["slot"] + offset
            for each in subframes
            for offset in range(len(each.tags["slot_samples"]))
        ],
        np.array([start for each in subframes for start in each.tags["slot_samples"]]),
        buffers[-1].tags["sync"],
        " ".join(note for buffer in buffers for note in buffer.tags.get("notes", ())),
        subframes,
    )


def shifted(samples, offset_hz, rate_hz=NR_RATE):
    return samples * np.exp(2j * np.pi * offset_hz / rate_hz * np.arange(samples.shape[-1]))


def noise(count, power):
    return np.random.default_rng(count).normal(size=2 * count).view(complex) * np.sqrt(power / 2)
