"""Random numbers that depend on the seed and the place in the stream, and on nothing else."""

from enum import IntEnum

import numpy as np

from .errors import check_range


class Draw(IntEnum):
    """Each has a stream of its own, so that changing one setting leaves the other draws alone."""

    PAYLOAD = 0
    FADING = 1
    NOISE = 2
    RX_PHASE = 3
    TX_PHASE = 4


def check_seed(seed: int) -> int:
    check_range("`seed`", seed, 0, 2**63 - 1)
    return seed


def generator(seed: int, draw: Draw, *place: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(draw, *place))))
