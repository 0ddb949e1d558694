"""What an estimator must do."""

import re
from abc import ABC, abstractmethod

from ..detection import Estimate, ReceivedSlot


class Estimator(ABC):
    """Estimates the channel and the phase of a slot from its samples."""

    @property
    def name(self) -> str:
        """What results call it: `MapBem` is `map-bem`."""
        return re.sub("(?<=[a-z0-9])(?=[A-Z])", "-", type(self).__name__).lower()

    @abstractmethod
    def estimate(self, received: ReceivedSlot) -> Estimate:
        """Fit one slot. Keep no state between calls: slots may go to different workers."""
