"""What an estimator must do."""

import re
from abc import ABC, abstractmethod

from ..detection import Estimate, ReceivedSlot


class Estimator(ABC):
    """Estimates the channel and the phase of a slot from its samples.

    >>> import numpy as np
    >>> from bemrx import Estimate, Estimator, Link, Receiver, Source
    >>> class Flat(Estimator):
    ...     def estimate(self, received):
    ...         pilots = received.slot.pilots
    ...         gain = np.vdot(pilots, received.grid()) / np.vdot(pilots, pilots)
    ...         return Estimate(np.full((1, *pilots.shape), gain), noise_variance=0.01)
    >>> link = Link.load("paper")
    >>> (results,) = Receiver(link, Flat()).process(Source(link).subframe(0))
    >>> results.tags["blocks"][0]["ok"]
    True
    """

    @property
    def name(self) -> str:
        """What results call it: `MapBem` is `map-bem`."""
        return re.sub("(?<=[a-z0-9])(?=[A-Z])", "-", type(self).__name__).lower()

    @abstractmethod
    def estimate(self, received: ReceivedSlot) -> Estimate:
        """Fit one slot. Keep no state between calls: slots may go to different workers."""
