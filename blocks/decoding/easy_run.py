"""The slots that follow an easy one in its subframe, decoded in one call for as long as they are easy too.

They keep its delay window, and on a slow channel its Doppler spread. Each has its own channel, phase and SNR.
"""

import itertools
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ..estimation.joint_fit import FIGURES, JointFit, named_figures
from ..kernels import kernel
from ..link import Allocation
from ..nr.transport_decoder import TransportDecoder
from .blocks import ROUGH_ITERATIONS, Decoded


def decode_run(
    joint: JointFit,
    decoder: TransportDecoder,
    samples: NDArray[np.complex64],
    start: int,
    number: int,
    allocations: Sequence[Allocation],
) -> list[Decoded]:
    """The first of `allocations` has just passed roughly, in that fit and that decoder.

    The others have a slot each, from `number` on, which begins at sample `start`.
    """
    easy, (places, pilots) = allocations[0], _pilots_of_likes(tuple(allocations))
    if not len(pilots):
        return []
    code, layout = easy.code, easy.layout
    payloads = np.empty((len(pilots), code.size_bits // 8), np.uint8)
    figures = np.empty((len(pilots), FIGURES))
    passed = _decode(
        joint, decoder, np.require(np.atleast_2d(samples), np.complex64, ("C", "W")), start, number,
        places, pilots, layout.runs, decoder.signs, code.symbols, code.bits_carried, payloads, figures,
    )  # fmt: skip
    return [
        Decoded(payload.tobytes(), code.rv, is_rough=True, unsatisfied=0.0, learned=named_figures(row))
        for payload, row in zip(payloads[:passed], figures.tolist(), strict=False)
    ]


@lru_cache(maxsize=128)
def _pilots_of_likes(allocations: tuple[Allocation, ...]) -> tuple[NDArray[np.int32], NDArray[np.complex64]]:
    """Places and values, of those after the first while they differ from it in nothing else."""
    first, *others = allocations

    def is_like(other: Allocation) -> bool:
        is_sent_alike = other.codes == (first.code,) and other.scrambling_seed == first.scrambling_seed
        return is_sent_alike and other.layout is first.layout

    likes = itertools.takewhile(is_like, others if len(first.codes) == 1 else ())
    by_column = first.layout.pilot_places[:, 1].argsort(kind="stable")  # as they lie in the grid
    values = np.array([each.pilot_values[:, by_column] for each in likes], np.complex64, order="C")
    return first.layout.pilot_places[by_column], values


@kernel
def _decode(
    joint: JointFit,
    decoder: TransportDecoder,
    samples: NDArray[np.complex64],
    start: int,
    number: int,
    places: NDArray[np.int32],
    pilots: NDArray[np.complex64],
    runs: NDArray[np.int32],
    signs: NDArray[np.int8],
    symbols: int,
    bits_carried: float,
    payloads: NDArray[np.uint8],
    figures: NDArray[np.float64],
) -> int:
    """Returns how many passed."""
    grid, oscillators_apart = joint.grid, joint.grid.oscillators > 1
    for slot in range(len(pilots)):
        length = grid.slot_lengths[(number + slot) % len(grid.slot_lengths)]
        for antenna in range(grid.antennas):
            grid.take(antenna, samples[antenna, start : start + length], number + slot)
        grid.put_pilots(0, places, pilots[slot])
        joint.follow(oscillators_apart)
        if not (
            joint.detector.demap_roughly(0, runs, decoder.planes, bits_carried)
            and decoder.decode_another(signs, symbols, ROUGH_ITERATIONS, payloads[slot])
        ):
            return slot
        for index in range(FIGURES):
            figures[slot, index] = joint.figures[0, index]
        start += length
    return len(pilots)
