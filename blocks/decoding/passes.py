"""The extra passes: where a block fails, the decoder's opinion goes back into the fit and the detector."""

from collections.abc import Callable
from functools import partial

from ..detection.detector import Detector
from ..estimation.joint_fit import JointFit
from ..estimation.with_priors import TurboBem
from .blocks import Blocks

_IDLE_PASSES, _PROGRESS = 4, 0.98
"""A slot is given up after this many passes that leave each block over this share of its failing checks."""


def refit(estimator: TurboBem, joint: JointFit, blocks: Blocks, most_passes: int) -> None:
    """From the fit that is there, and then from each other start that is worth a try."""
    starts = joint.other_starts() if _is_strong(joint, blocks) else []
    for how in [None, *starts]:
        if how and blocks.pending and blocks.passes < most_passes:
            estimator.begin(joint, how)
            estimator.complete(joint)
            blocks.decode_afresh()
        if blocks.passes < most_passes and _is_strong(joint, blocks):
            estimator.recalibrate(joint)
            blocks.decode_afresh()
        _go_round(blocks, partial(estimator.refine, joint), most_passes)


def redetect(detector: Detector, blocks: Blocks, most_passes: int) -> None:
    """The same passes for a channel that is known."""

    def cancel() -> None:
        for _ in range(2):
            detector.estimate_from_decoder()
            detector.cancel_interference()

    _go_round(blocks, cancel, most_passes)


def _go_round(blocks: Blocks, refine: Callable[[], None], most_passes: int) -> None:
    idle, fewest = 0, blocks.unsatisfied
    while blocks.pending and blocks.passes < most_passes and idle < _IDLE_PASSES:
        blocks.give_opinion()
        refine()
        blocks.resume()
        closer = {
            grant: share for grant, share in blocks.unsatisfied.items() if share < _PROGRESS * fewest[grant]
        }
        idle, fewest = 0 if closer else idle + 1, fewest | closer


def _is_strong(joint: JointFit, blocks: Blocks) -> bool:
    return any(joint.is_strong(grant, blocks.allocations[grant].code.shannon_snr) for grant in blocks.pending)
