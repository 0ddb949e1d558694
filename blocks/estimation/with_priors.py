"""`cpe`, `map-bem` and `turbo-bem`: three depths of one fit, whose priors are learned from each slot."""

from abc import abstractmethod
from dataclasses import dataclass, field

import numpy as np

from ..detection import Estimate, ReceivedSlot
from ..detection.detector import Detector
from ..detection.echoes import EchoCanceller
from ..detection.exchange import estimate_of
from ..detection.grid import SlotGrid
from .interface import Estimator
from .joint_fit import JointFit
from .starts import Assumptions, Start

_PLAIN, _ROUGH = Start(), Start(is_rough=True)


@dataclass(frozen=True)
class WithPriors(Estimator):
    """An estimator that works in the receiver's own arrays."""

    assumed: Assumptions = field(default_factory=Assumptions)

    def begin(self, joint: JointFit, is_rough: bool = False) -> None:
        """The channel from DM-RS, and one phase a symbol for each oscillator that the antennas show."""
        joint.start(_ROUGH if is_rough else _PLAIN)
        if joint.antennas_disagree():
            joint.start(Start(oscillators_apart=True, is_rough=is_rough))

    @abstractmethod
    def complete(self, joint: JointFit) -> None:
        """Leave the channel and the phase in the grid, and the detector ready to demap."""

    def estimate(self, received: ReceivedSlot) -> Estimate:
        frame, allocation = received.frame, received.slot.allocations[-1]
        grid = SlotGrid(frame, len(frame.bins), len(np.atleast_2d(received.samples)), frame.layers)
        joint = JointFit(Detector(grid), self.assumed)
        joint.detector.load(received.samples, received.slot.number, [allocation])
        self.begin(joint)
        self.complete(joint)
        return estimate_of(grid, 0, joint.noise_variance(0)).scaled(1 / grid.gains)


@dataclass(frozen=True)
class Cpe(WithPriors):
    """A Wiener-filtered channel from DM-RS, and one smoothed phase a symbol from all its pilots."""

    def complete(self, joint: JointFit) -> None:
        joint.detector.estimate_linearly()
        joint.fit_channel(False)


@dataclass(frozen=True)
class MapBem(WithPriors):
    """The channel BEM and a phase BEM under their priors, with a weight for each resource element."""

    def complete(self, joint: JointFit) -> None:
        for _ in range(2):
            joint.detector.estimate_linearly()
            joint.fit_sample_phases()
        joint.detector.estimate_linearly()
        joint.fit_channel(False)


@dataclass(frozen=True)
class TurboBem(MapBem):
    """`map-bem`, and where a block fails, further passes with the decoder's soft symbols as pilots."""

    passes: int = 32
    """At most. They end sooner where the decoder stops getting closer."""

    def recalibrate(self, joint: JointFit, echoes: EchoCanceller) -> None:
        """A pass that leans on the constellation alone. Soft bits that were too sure derail the decoder."""
        joint.detector.has_prior = False
        for _ in range(2):
            joint.detector.estimate_from_decoder()
            joint.distrust_misfits()
        self.refine(joint, echoes)

    def refine(self, joint: JointFit, echoes: EchoCanceller) -> None:
        """One more pass, once the detector holds the decoder's opinion of every bit."""
        joint.detector.estimate_from_decoder()
        echoes.cancel()
        joint.fit_sample_phases()
        joint.detector.estimate_from_decoder()
        joint.distrust_misfits()
        joint.fit_channel(True)
