"""From one slot's samples to its transport block: estimate, detect, decode, and if need be go round again."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..detection import Estimate, ReceivedSlot
from ..detection.detector import Detector
from ..detection.grid import SlotGrid
from ..estimation.interface import Estimator
from ..estimation.joint_fit import JointFit
from ..estimation.truth import Genie, Truth
from ..estimation.with_priors import TurboBem, WithPriors
from ..link import Frame
from ..nr.transport_decoder import TransportDecoder

_IDLE_PASSES, _PROGRESS = 4, 0.98
"""A block is given up after this many passes that leave more than this share of the failing checks."""


class Decoded(NamedTuple):
    payload: bytes | None
    rv: int | None
    passes: int
    cut_short: bool = False
    """Whether more passes would have been tried, had there been time."""


class SlotDecoder:
    """One estimator at work on the slots of one frame. Nothing carries over from slot to slot."""

    def __init__(self, frame: Frame, estimator: Estimator | Genie) -> None:
        self._estimator = estimator
        self.size_bits = frame.code(frame.rv_cycle[0]).size_bits
        self._grid = SlotGrid(frame)
        self._detector = Detector(self._grid)
        self._joint = (
            JointFit(self._detector, estimator.assumed) if isinstance(estimator, WithPriors) else None
        )
        positions = self._detector.bit_positions()
        self._decoders = {
            rv: TransportDecoder(frame.code(rv), positions, frame.scrambling) for rv in frame.rv_cycle
        }
        self._llr, self._prior_llr = self._detector.llr.reshape(-1), self._detector.prior_llr.reshape(-1)

    def decode(self, received: ReceivedSlot, truth: Truth | None = None, in_a_hurry: bool = False) -> Decoded:
        """`truth` reaches only `Genie`. In a hurry there is one pass."""
        self._estimate(received, truth)
        decoded, estimator, joint = self._decode_afresh(passes=1), self._estimator, self._joint
        if decoded.payload is not None or not (isinstance(estimator, TurboBem) and joint):
            return decoded
        if in_a_hurry:
            return decoded._replace(cut_short=estimator.passes > 1)
        decoded = self._go_round(estimator, joint, decoded)
        for least_doppler in joint.wider_dopplers():
            if decoded.payload is None and decoded.passes < estimator.passes:
                self._grid.load(received)
                estimator.fit(joint, least_doppler)
                decoded = self._go_round(estimator, joint, self._decode_afresh(decoded.passes + 1))
        return decoded

    def estimate(self) -> Estimate:
        """The channel and phase with which the last slot was decoded."""
        return self._grid.estimate(self._joint.noise_variance) if self._joint else self._given

    def learned(self) -> dict[str, float | list[float]]:
        """What the last slot showed of the link."""
        return self._joint.learned() if self._joint else {"snr_db": self._given.snr_db}

    def constellation(self) -> NDArray[np.complex64]:
        """The last slot's data elements, equalised."""
        return self._detector.constellation()

    def _estimate(self, received: ReceivedSlot, truth: Truth | None) -> None:
        estimator = self._estimator
        self._grid.load(received)
        if isinstance(estimator, WithPriors) and self._joint:
            estimator.fit(self._joint)
            return
        self._given = (
            estimator.reveal(truth) if isinstance(estimator, Genie) else estimator.estimate(received)
        )
        self._grid.adopt(self._given)
        self._detector.equalise()

    def _decode_afresh(self, passes: int) -> Decoded:
        self._detector.demap()
        for rv, decoder in self._decoders.items():
            if (payload := decoder.decode(self._llr)) is not None:
                return Decoded(payload, rv, passes)
        return Decoded(None, None, passes)

    def _go_round(self, estimator: TurboBem, joint: JointFit, decoded: Decoded) -> Decoded:
        if decoded.payload is None and decoded.passes < estimator.passes and joint.is_strong:
            estimator.recalibrate(joint)
            decoded = self._decode_afresh(decoded.passes + 1)
        rv, decoder = min(self._decoders.items(), key=lambda item: item[1].unsatisfied)
        idle, fewest = 0, decoder.unsatisfied
        while decoded.payload is None and decoded.passes < estimator.passes and idle < _IDLE_PASSES:
            decoder.feedback(self._prior_llr)
            estimator.refine(joint)
            self._detector.demap(use_prior=True)
            payload = decoder.decode(self._llr, resume=True)
            decoded = Decoded(payload, None if payload is None else rv, decoded.passes + 1)
            is_closer = decoder.unsatisfied < _PROGRESS * fewest
            idle, fewest = (0, decoder.unsatisfied) if is_closer else (idle + 1, fewest)
        return decoded
