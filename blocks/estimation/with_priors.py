"""`cpe`, `map-bem` and `turbo-bem`: three depths of one fit, whose priors are learned from each slot."""

from abc import abstractmethod
from dataclasses import dataclass, field

from ..detection import Estimate, ReceivedSlot
from ..detection.detector import Detector
from ..detection.grid import SlotGrid
from .interface import Estimator
from .joint_fit import Assumptions, JointFit


@dataclass(frozen=True)
class WithPriors(Estimator):
    """An estimator that works in the receiver's own arrays."""

    assumed: Assumptions = field(default_factory=Assumptions)

    @abstractmethod
    def fit(self, joint: JointFit) -> None:
        """Leave the channel and the phase in the grid, and the detector ready to demap."""

    def estimate(self, received: ReceivedSlot) -> Estimate:
        joint = JointFit(Detector(SlotGrid(received.frame)), self.assumed)
        joint.grid.load(received)
        self.fit(joint)
        return joint.grid.estimate(joint.noise_variance)


@dataclass(frozen=True)
class Cpe(WithPriors):
    """A Wiener-filtered channel from DM-RS, and one smoothed phase a symbol from all its pilots."""

    def fit(self, joint: JointFit) -> None:
        joint.start()
        joint.fit_symbol_phases()
        joint.fit_channel(use_data=False)


@dataclass(frozen=True)
class MapBem(WithPriors):
    """The channel BEM and a phase BEM under their priors, with a weight for each resource element."""

    def fit(self, joint: JointFit, least_doppler: int = 0) -> None:
        joint.start(least_doppler)
        joint.fit_symbol_phases()
        for _ in range(2):
            joint.detector.estimate_linearly()
            joint.fit_sample_phases()
        joint.detector.estimate_linearly()
        joint.fit_channel(use_data=False)


@dataclass(frozen=True)
class TurboBem(MapBem):
    """`map-bem`, and where a block fails, further passes with the decoder's soft symbols as pilots."""

    passes: int = 32
    """At most. They end sooner where the decoder stops getting closer."""

    def recalibrate(self, joint: JointFit) -> None:
        """A pass that leans on the constellation alone. Soft bits that were too sure derail the decoder."""
        joint.detector.prior_llr.fill(0)
        for _ in range(2):
            joint.detector.estimate_from_decoder()
            joint.distrust_misfits()
        self.refine(joint)

    def refine(self, joint: JointFit) -> None:
        """One more pass, once the detector holds the decoder's opinion of every bit."""
        joint.detector.estimate_from_decoder()
        joint.fit_sample_phases()
        joint.detector.estimate_from_decoder()
        joint.distrust_misfits()
        joint.fit_channel(use_data=True)
