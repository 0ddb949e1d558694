"""What one estimator has scored at one point, and when that is enough."""

from dataclasses import dataclass
from typing import NamedTuple

from ..monitor.intervals import wilson
from ..support.errors import check_range

SCORED_BLOCKS = 1000
"""The mean squared errors are those of this many blocks. Scoring one costs about as much as decoding it."""


class Outcome(NamedTuple):
    """Of one transport block."""

    failed: bool
    failed_before: int
    """Blocks of the same subframe."""
    passes: int
    phase_mse: float | None
    channel_mse: float | None


@dataclass
class Counts:
    """Always of the first `blocks` blocks of the seed's stream, whoever ran them."""

    blocks: int = 0
    block_errors: int = 0
    error_pairs: int = 0
    """Pairs of errors within a subframe."""
    passes: int = 0
    phase_mse: float | None = None
    channel_mse: float | None = None

    def add(self, outcome: Outcome) -> None:
        self.blocks += 1
        self.block_errors += outcome.failed
        self.error_pairs += outcome.failed * outcome.failed_before
        self.passes += outcome.passes
        if self.blocks <= SCORED_BLOCKS:
            self.phase_mse = self._mean(self.phase_mse, outcome.phase_mse)
            self.channel_mse = self._mean(self.channel_mse, outcome.channel_mse)

    @property
    def bler(self) -> float | None:
        return self.block_errors / self.blocks if self.blocks else None

    def interval(self, blocks_per_subframe: float) -> tuple[float, float]:
        """Wilson's, widened as far as the blocks of a subframe, which share their fading, fail together."""
        errors, blocks, inflation = self.block_errors, self.blocks, 1.0
        if 0 < errors < blocks:
            scatter = errors + 2 * self.error_pairs - blocks_per_subframe * errors**2 / blocks
            inflation = max(scatter / (errors * (1 - errors / blocks)), 1)
        return wilson(errors / inflation, blocks / inflation)

    def _mean(self, mean: float | None, value: float | None) -> float | None:
        if mean is None or value is None:
            return value
        return mean + (value - mean) / self.blocks


@dataclass(frozen=True)
class StoppingRule:
    max_blocks: int = 10_000
    min_errors: int = 100
    min_blocks: int = 0

    def __post_init__(self) -> None:
        check_range("`max_blocks`", self.max_blocks, 1, 1e12)
        check_range("`min_errors`", self.min_errors, 1, 1e12)
        check_range("`min_blocks`", self.min_blocks, 0, self.max_blocks)

    def progress(self, counts: Counts) -> float:
        """One when the counts are enough."""
        by_errors = min(counts.block_errors / self.min_errors, (counts.blocks + 1) / (self.min_blocks + 1))
        return min(max(counts.blocks / self.max_blocks, by_errors), 1.0)

    def is_met(self, counts: Counts) -> bool:
        return self.progress(counts) == 1
