"""Loads every kernel before a stream begins, so that none has to be compiled in the middle of it."""

import numpy as np

from ..estimation.with_priors import TurboBem
from ..link import Carrier, Dmrs, Grant, Ptrs, allocate, nr_carrier
from ..nr.transport import TransportCode
from .harq import SoftBuffer
from .slot_decoder import SlotDecoder

_GRANT = Grant(
    0, 1, 1, -12, (0, 1), 0, 14, Dmrs((2, 11), 1, ports=(0, 1)), 2, 0.3, 128, ptrs=Ptrs(), bundle_prbs=2
)


def warm_up() -> None:
    """A slot of noise, with a grant that has a little of everything, goes through every step."""
    carrier = nr_carrier(30, 128, 0.0)
    parts = np.random.default_rng(0).standard_normal((2, 2 * carrier.slot_length(0)), np.float32)
    noise = parts.view(np.complex64)
    decoder, allocation = SlotDecoder(carrier, TurboBem(passes=3), antennas=2), allocate(_GRANT, carrier)
    noise.flags.writeable = False  # as a user's own may be, which takes a kernel of its own
    decoder.decode(noise, 0, [allocation])
    decoder.decode(carrier.to_samples(0, allocation.fill(bytes(_GRANT.size_bits // 8)), -12), 0, [allocation])
    decoder.detector.equalise()
    decoder.detector.cancel_interference()
    decoder.warm_up_passes()
    _warm_up_run(carrier)
    warm_up_combining()


def _warm_up_run(carrier: Carrier) -> None:
    plain = allocate(_GRANT._replace(dmrs=Dmrs((2, 11), 1), bundle_prbs=0), carrier)
    samples = carrier.to_samples(0, plain.fill(bytes(_GRANT.size_bits // 8)), -12)
    decoder = SlotDecoder(carrier, TurboBem())
    decoder.decode(samples, 0, [plain])
    decoder.go_on(samples, 0, [plain])


def warm_up_combining() -> None:
    code = TransportCode(_GRANT.size_bits, 0, 2, _GRANT.code_rate)
    buffer, ldpc = SoftBuffer(code), code.ldpc
    soft_bits = np.full((1, (ldpc.information_columns + ldpc.rows) * ldpc.lifting), 20, np.int8)
    for _ in range(3):  # they decode to the zero block, with which the last is then compared
        buffer.combine(soft_bits)
