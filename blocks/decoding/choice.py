"""Which estimator is at work, and which one beside it, as a viewer may ask."""

from collections.abc import Mapping
from typing import Any

from ..estimation import Estimator
from ..estimation.catalog import ESTIMATORS, make_estimator
from ..estimation.truth import Genie
from ..link import Carrier
from .slot_decoder import SlotDecoder

_MOST_DECODERS = 16


class Choice:
    def __init__(self, first: Estimator | Genie) -> None:
        self._first, self._first_name, self._requested = first, first.name, dict[str, Any]()
        self._decoders: dict[tuple[str, Carrier, int], SlotDecoder] = {}

    def request(self, settings: Mapping[str, Any]) -> None:
        # Only names from the catalogue: a viewer must not be able to make this process run a file.
        if settings.get("estimator") in ESTIMATORS:
            self._requested["estimator"] = settings["estimator"]
        if "compare" in settings and settings["compare"] in (*ESTIMATORS, None):
            self._requested["compare"] = settings["compare"]

    def names(self, has_truth: bool) -> tuple[str, str | None]:
        """A viewer's `genie` is passed over for the subframes that the Channel sent without the truth."""
        possible = {key: name for key, name in self._requested.items() if has_truth or name != "genie"}
        return possible.get("estimator") or self._first_name, possible.get("compare")

    def decoder(self, name: str, carrier: Carrier, antennas: int) -> SlotDecoder:
        key = name, carrier, antennas
        if key not in self._decoders:
            if len(self._decoders) == _MOST_DECODERS:
                self._decoders.clear()
            estimator = self._first if name == self._first_name else make_estimator(name)
            self._decoders[key] = SlotDecoder(carrier, estimator, antennas)
        return self._decoders[key]
