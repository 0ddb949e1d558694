"""Takes tones, DC and the IQ image out of one antenna's blocks."""

from .dc import Dc
from .envelope import Scale
from .imbalance import Imbalance
from .pieces import Pieces, Row, measure, subtract, subtract_steady
from .tones import Tones

_CALM_BLOCKS, _EXAMINE_EVERY = 16, 32
"""After so many with no tone and a steady DC, only one in so many is examined."""


class Cleaner:
    def __init__(self, scale: Scale) -> None:
        self._piece = scale.piece
        self._steady_blocks = self._unexamined = 0
        self.tones, self.dc, self.imbalance = Tones(scale), Dc(scale), Imbalance(scale)
        self.power = 0.0
        """Of the last block that was examined, once it was clean."""

    @property
    def is_calm(self) -> bool:
        """Whether the next block may be corrected as the last one was."""
        return self._steady_blocks >= _CALM_BLOCKS and self._unexamined + 1 < _EXAMINE_EVERY

    def as_before(self, samples: Row) -> Row:
        self._unexamined += 1
        return self._balanced(samples, self.dc.steady)

    def clean(self, given: Row, pieces: Pieces) -> Row:
        if (samples := self.tones.remove(given, pieces, self._unexamined + 1)) is not given:
            pieces = measure(samples, self._piece)
        if (dc := self.dc.envelope(pieces)) is not None:
            samples = subtract(samples, self._piece, 0.0, dc)
            pieces = measure(samples, self._piece)
        self.imbalance.learn(samples, pieces)
        is_steady = self.dc.is_steady and not self.tones.followed
        self._steady_blocks = self._steady_blocks + 1 if is_steady else 0
        self._unexamined = 0
        self.power = float(pieces.powers.mean())
        return self._balanced(samples, 0j)

    def _balanced(self, samples: Row, dc: complex) -> Row:
        image = self.imbalance.image
        return subtract_steady(samples, dc, image) if dc or image else samples
