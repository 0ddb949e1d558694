"""From a slot's samples to its transport blocks: estimate, detect, decode, and if need be go round again."""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ..detection import Estimate, ReceivedSlot
from ..detection.detector import Detector
from ..detection.exchange import adopt, estimate_of
from ..detection.grid import SlotGrid
from ..estimation.interface import Estimator
from ..estimation.joint_fit import JointFit
from ..estimation.one_by_one import estimate_each
from ..estimation.truth import Genie, Truth
from ..estimation.with_priors import MapBem, TurboBem, WithPriors
from ..link import Allocation, Carrier, Frame
from .blocks import Blocks, Decoded
from .easy_run import decode_run
from .passes import Passes

TruthOf = Callable[["SlotDecoder", int], Truth | None]
"""What a simulation knows of that grant of the slot in a decoder."""


class SlotDecoder:
    """One estimator at work on the slots of one carrier. Nothing carries over between two `decode`s."""

    def __init__(self, carrier: Carrier, estimator: Estimator | Genie, antennas: int = 1) -> None:
        self.carrier, self.estimator, self.antennas = carrier, estimator, antennas
        self.allocations: Sequence[Allocation] = ()
        """Those of the slot that the methods below describe."""
        self._most_columns = self._most_layers = 0
        self._second: SlotDecoder | None = None
        self._with_priors = estimator if isinstance(estimator, WithPriors) else None
        given = vars(self._with_priors.assumed) if self._with_priors else {}
        self.assumed = tuple(name for name, value in given.items() if value is not None)
        """The keys of the rows that the estimator is told, and does not learn."""
        self._may_be_rough = isinstance(estimator, MapBem)
        self._shares_phase = isinstance(estimator, WithPriors | Genie)

    def decode(
        self,
        samples: NDArray[np.complex64],
        number: int,
        allocations: Sequence[Allocation],
        most_passes: int | None = None,
        truth_of: TruthOf | None = None,
        thorough: bool = False,
    ) -> list[Decoded]:
        """`samples` has the shape (samples,) or (antennas, samples). `truth_of` is asked only by `Genie`.

        `thorough` makes the whole fit even where less would decode the slot, for those who look at it.
        """
        if len(allocations) > 1 and not self._shares_phase:
            return [self.decode(samples, number, [each], most_passes)[0] for each in allocations]
        self._load(samples, number, allocations)
        blocks, joint, estimator = self._blocks, self.joint, self._with_priors
        if estimator and joint:
            is_rough = self._may_be_rough and not thorough
            estimator.begin(joint, is_rough)
            if is_rough and self._passes_roughly(joint):
                return blocks.outcomes
            if joint.cut_corners:
                estimator.begin(joint)
            estimator.complete(joint)
        else:
            self._adopt(truth_of)
        blocks.decode_afresh()
        self._note_learned(range(len(allocations)))
        if blocks.pending:
            self._persist(samples, most_passes)
        return blocks.outcomes

    def go_on(
        self, samples: NDArray[np.complex64], start: int, allocations: Sequence[Allocation]
    ) -> list[Decoded]:
        """After an easy slot of one grant: those from sample `start` on, one a slot, while they are easy."""
        joint, easy, blocks = self.joint, self.allocations, self._blocks
        has_passed_roughly = blocks.outcomes[0].is_rough and blocks.outcomes[0].payload is not None
        if not (joint and len(easy) == 1 and has_passed_roughly and joint.survey.can_follow):
            return []
        self.allocations = ()
        return decode_run(joint, blocks.decoder_of(0), samples, start, self.number + 1, [*easy, *allocations])

    def received(self, grant: int) -> ReceivedSlot:
        """The slot as an estimator of that grant is given it."""
        frame = _frame_of(self.carrier, self.allocations[grant])
        samples = self.detector.grid.samples[:, : self.carrier.slot_length(self.number)].copy()
        return ReceivedSlot(frame, frame.slot(self.number), samples if self.antennas > 1 else samples[0])

    def estimate(self, grant: int) -> Estimate:
        """The channel and phase with which it was last decoded, on the scale of `received`."""
        if self.joint is None:
            return self._given[grant]
        return estimate_of(self.detector.grid, grant, self.joint.noise_variance(grant))

    def warm_up_passes(self) -> None:
        """After a slot: load the kernels of the passes that it did not need."""
        if self.joint:
            self._passes.warm_up(self.joint)

    def _load(self, samples: NDArray[np.complex64], number: int, allocations: Sequence[Allocation]) -> None:
        columns = layers = 0
        for each in allocations:
            columns, layers = columns + len(each.layout.bins), max(layers, len(each.pilot_values))
        if columns > self._most_columns or layers > self._most_layers:
            self._make_room(columns, layers)
        self.number, self.allocations = number, allocations
        self.detector.load(samples, number, allocations)
        self._blocks.begin(allocations)

    def _make_room(self, columns: int, layers: int) -> None:
        if columns > self._most_columns:
            self._most_columns += columns  # at least doubled, so that it seldom grows again
        self._most_layers = max(layers, self._most_layers)
        self.detector = Detector(SlotGrid(self.carrier, self._most_columns, self.antennas, self._most_layers))
        self._blocks = Blocks(self.detector)
        self._passes = Passes(self.detector, self._blocks)
        self.joint = JointFit(self.detector, self._with_priors.assumed) if self._with_priors else None

    def _passes_roughly(self, joint: JointFit) -> bool:
        """Most slots are easy: one phase a symbol and rough soft bits decode all their blocks."""
        self._blocks.try_roughly()
        if self._blocks.pending:
            return False
        for grant, outcome in enumerate(self._blocks.outcomes):
            outcome.is_rough, outcome.learned = True, joint.learned(grant, is_rough=True)
        return True

    def _persist(self, samples: NDArray[np.complex64], most_passes: int | None) -> None:
        """With the blocks that failed the first pass."""
        estimator, blocks, joint = self.estimator, self._blocks, self.joint
        failed = blocks.pending.copy()
        passes = estimator.passes if isinstance(estimator, TurboBem | Genie) else 1
        allowed = min(passes, most_passes or passes)
        if allowed > 1 and isinstance(estimator, TurboBem) and joint:
            self._passes.refit(estimator, joint, allowed)
            # A fit to a block that never passed may have followed the decoder astray.
            self._note_learned([grant for grant in failed if grant not in blocks.pending])
        elif allowed > 1:
            self._passes.redetect(allowed)
        for grant in blocks.pending:
            blocks.outcomes[grant].cut_short = allowed < passes
            if joint and len(self.allocations) > 1 and not joint.survey.tiling.is_uniform:
                self._try_alone(grant, samples, most_passes)

    def _adopt(self, truth_of: TruthOf | None) -> None:
        """The estimates of an estimator that does not work in the grid."""
        estimator, grants = self.estimator, range(len(self.allocations))
        if isinstance(estimator, Genie):
            self._given = [estimator.reveal(truth_of(self, grant) if truth_of else None) for grant in grants]
        else:
            self._given = [estimate_each(estimator, self.received(grant)) for grant in grants]
        self.detector.forget()
        adopt(self.detector.grid, self._given)
        if isinstance(estimator, Genie):
            self._passes.place_windows()
        self.detector.equalise()

    def _note_learned(self, grants: Sequence[int]) -> None:
        for grant in grants:
            learned = self.joint.learned(grant) if self.joint else {"snr_db": self._given[grant].snr_db}
            self._blocks.outcomes[grant].learned = learned

    def _try_alone(self, grant: int, samples: NDArray[np.complex64], most_passes: int | None) -> None:
        """The phases of its own DM-RS symbols were only inferred from those of the others."""
        self._second = self._second or SlotDecoder(self.carrier, self.estimator, self.antennas)
        (alone,) = self._second.decode(samples, self.number, [self.allocations[grant]], most_passes)
        if alone.payload is not None:
            alone.passes += self._blocks.passes
            self._blocks.outcomes[grant] = alone


@lru_cache(maxsize=128)
def _frame_of(carrier: Carrier, allocation: Allocation) -> Frame:
    """The link's own, where the grant has its usual shape."""
    number = allocation.grant.slot if allocation.grant else 0
    if isinstance(carrier, Frame) and allocation is carrier.slot(number).allocations[-1]:
        return carrier if np.array_equal(allocation.kinds, carrier.kinds) else Frame.on(carrier, allocation)
    return Frame.on(carrier, allocation)
