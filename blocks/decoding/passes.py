"""The extra passes: where a block fails, the decoder's opinion goes back into the fit and the detector."""

from collections.abc import Callable
from functools import cached_property, partial

from ..detection.banded import BandedEqualiser
from ..detection.detector import Detector
from ..detection.echoes import EchoCanceller
from ..estimation.fast.fit import MOST_SYMBOLS, FastFit
from ..estimation.joint_fit import JointFit
from ..estimation.prefix import place_known_channel
from ..estimation.starts import Start
from ..estimation.with_priors import TurboBem
from .blocks import Blocks

_IDLE_PASSES, _PROGRESS = 4, 0.98
"""A fit is given up after this many passes that leave each block over this share of its failing checks."""
_PATIENT_PASSES = 7
"""The same for the fast fit, which goes on gaining long before the checks show it; and so for the bound."""
_NEAR_PASSING, _FAR_FROM_PASSING = 0.42, 0.45
"""A share of failing checks. One half means that the soft bits say nothing."""


class Passes:
    """For the blocks that the first pass has left pending in that detector."""

    def __init__(self, detector: Detector, blocks: Blocks) -> None:
        self._detector, self._blocks, self._most, self._overhang = detector, blocks, 0, 0
        self._fast: FastFit | None = None

    def refit(self, estimator: TurboBem, joint: JointFit, most_passes: int) -> None:
        """Go on from the fit that is there, or from the fast fit, and then try each other start."""
        grid, self._most = self._detector.grid, most_passes
        is_strong, may_be_fast = self._is_strong(joint.is_strong), grid.carrier.symbols <= MOST_SYMBOLS
        starts = joint.other_starts(is_strong)
        fast = self._fast = self._fast or FastFit(self._equaliser, joint)
        # Doppler that aliases can pass for none, but then the first pass is far from passing.
        is_suspect = joint.seems_fast or max(self._blocks.unsatisfied.values()) > _FAR_FROM_PASSING
        if is_fast := may_be_fast and is_suspect and fast.is_needed():
            if is_strong := self._fit_fast(fast, joint, comes_first=True):
                self._start_again(estimator, joint, None)
        else:
            self._go_on(estimator, joint)
            # It fits a slow channel a little better too, and its equaliser tells layers apart better.
            is_near = min(self._blocks.unsatisfied.values(), default=1) < _NEAR_PASSING
            is_hopeful = is_strong or is_near or grid.layers > 1
            if may_be_fast and self._may_go_on and (is_hopeful or (not is_suspect and fast.is_needed())):
                self._fit_fast(fast, joint)
        if may_be_fast and is_strong and (is_fast or grid.antennas > 1) and self._may_go_on:
            self._fit_fast(fast, joint, is_retry=True)
        for how in starts:
            self._start_again(estimator, joint, how)
        if not fast.is_sound:
            self._fast = None
            del self._equaliser

    def place_windows(self) -> None:
        """Before the first pass with a channel that is known."""
        self._overhang = place_known_channel(self._detector.grid)

    def redetect(self, most_passes: int) -> None:
        """The same passes, and the best equaliser, for a channel that is known."""
        detector, grid, equaliser = self._detector, self._detector.grid, self._equaliser
        self._most = most_passes

        def refine() -> None:
            detector.estimate_from_decoder()
            equaliser.adopt_beliefs()
            if self._overhang:
                self._echoes.cancel()
                grid.demodulate(True)
            equaliser.equalise()

        grid.response[grid.terms :, :, : grid.layers, :, : grid.columns] = 0
        equaliser.begin()
        for _ in range(2):
            equaliser.equalise()
        self._echoes.begin(self._overhang)
        refine()
        self._blocks.decode_afresh(keep_soft_bits=True)
        self._go_round(refine, _PATIENT_PASSES)
        self._echoes.end()

    def warm_up(self, joint: JointFit) -> None:
        """Load the kernels that few slots need, on the slot that is there."""
        self._fast = self._fast or FastFit(self._equaliser, joint)
        joint.distrust_misfits()
        self._echoes.begin(0)
        self._fast.start(self._echoes)
        self._echoes.end()
        self.place_windows()
        self._detector.grid.place_windows(0)

    @cached_property
    def _equaliser(self) -> BandedEqualiser:
        return BandedEqualiser(self._detector)

    @cached_property
    def _echoes(self) -> EchoCanceller:
        return EchoCanceller(self._detector)

    @property
    def _may_go_on(self) -> bool:
        return bool(self._blocks.pending) and self._blocks.passes < self._most

    def _start_again(self, estimator: TurboBem, joint: JointFit, how: Start | None) -> None:
        if self._may_go_on:
            if how:
                joint.start(how)
            else:
                estimator.begin(joint)
            estimator.complete(joint)
            self._blocks.decode_afresh()
            self._go_on(estimator, joint)

    def _go_on(self, estimator: TurboBem, joint: JointFit) -> None:
        self._echoes.begin(joint.survey.overhang)
        if self._may_go_on and self._is_strong(joint.is_strong):
            estimator.recalibrate(joint, self._echoes)
            self._blocks.decode_afresh()
        self._go_round(partial(estimator.refine, joint, self._echoes), _IDLE_PASSES)
        self._echoes.end()

    def _fit_fast(
        self, fast: FastFit, joint: JointFit, comes_first: bool = False, is_retry: bool = False
    ) -> bool:
        """Coming first, its soft bits and figures are kept. Returns whether a strong block still fails."""
        blocks = self._blocks
        self._echoes.begin(joint.survey.overhang)
        fast.start(self._echoes, is_retry)
        is_strong = self._is_strong(fast.is_strong)
        for grant in blocks.pending if comes_first else ():
            blocks.outcomes[grant].learned = joint.learned(grant)
        blocks.decode_afresh(keep_soft_bits=comes_first)
        self._go_round(partial(fast.refine, self._echoes), _PATIENT_PASSES)
        self._echoes.end()
        return is_strong and bool(blocks.pending)

    def _go_round(self, refine: Callable[[], None], most_idle: int) -> None:
        blocks = self._blocks
        idle, fewest = 0, blocks.unsatisfied
        while self._may_go_on and idle < most_idle:
            blocks.give_opinion()
            refine()
            blocks.resume()
            closer = {
                grant: share
                for grant, share in blocks.unsatisfied.items()
                if share < _PROGRESS * fewest[grant]
            }
            idle, fewest = 0 if closer else idle + 1, fewest | closer

    def _is_strong(self, judge: Callable[[int, float], bool]) -> bool:
        blocks = self._blocks
        return any(judge(grant, blocks.allocations[grant].code.shannon_snr) for grant in blocks.pending)
