"""Where in a capture a link may lie, and for which carrier its symbols may be turned.

Of the carrier, the tuner's frequency and their difference, any two give the third.
"""

from contextlib import suppress

import numpy as np

from ..link import Link
from ..support.errors import InputError
from .compensation import Suspect
from .follower import Tuning

_DEFAULT_CFO_SUBCARRIERS = 5.5


def max_cfo_hz(link: Link, given_hz: float | None) -> float:
    return _DEFAULT_CFO_SUBCARRIERS * link.frame().spacing_hz if given_hz is None else given_hz


def offsets_hz(link: Link, tuning: Tuning) -> list[float]:
    """The likeliest first. A capture that is mirrored has its carrier on the other side."""
    reach_hz, stated_hz = max_cfo_hz(link, tuning.max_cfo_hz), tuning.offset_hz
    link.working_rate(tuning.rate_hz, stated_hz)
    if link.width_hz is None:
        return [stated_hz]
    options = [stated_hz, -stated_hz]
    if not stated_hz and link.frequency_hz and tuning.centre_hz:
        difference_hz = link.frequency_hz - tuning.centre_hz
        options = [difference_hz, -difference_hz, 0.0] if abs(difference_hz) > reach_hz / 2 else [0.0]
    offsets: list[float] = []
    for option in options:
        with suppress(InputError):
            link.working_rate(tuning.rate_hz, option)
            is_its_own_image = tuning.is_real and not option
            if not is_its_own_image and all(abs(option - other) > reach_hz / 2 for other in offsets):
                offsets.append(option)
    if not offsets:
        raise InputError("The samples are real-valued. Pass `offset_hz` with their IF.")
    is_fixed = tuning.is_real or (tuning.start and not tuning.start.is_recorded)
    return offsets[:1] if is_fixed else offsets


def suspects(link: Link, tuning: Tuning) -> tuple[list[Suspect], str]:
    """The carriers that something points to, the expected one first; and what to call that one."""
    is_compensated = bool(np.any(link.frame().rotations != 1))
    own_hz = (link.frequency_hz or 0.0) * is_compensated
    tuned_hz = tuning.centre_hz + tuning.offset_hz if tuning.centre_hz else None
    if is_compensated and tuned_hz and tuning.offset_hz and own_hz == tuning.centre_hz:  # the link named none
        found, stated = [Suspect(tuning.offset_hz), Suspect(0.0)], megahertz(tuned_hz)
    else:
        found = [Suspect(0.0)]
        stated = megahertz(own_hz) if is_compensated else "0 Hz (carrier.phase_compensation is off)"
    if tuned_hz:
        note = "The symbols turn as for another carrier frequency: "
        note += f"the capture's {megahertz(tuned_hz)}, not {stated}."
        cure = "Set carrier.frequency_hz to that" + ("." if is_compensated else ", with phase_compensation.")
        found.append(Suspect(tuned_hz - own_hz, f"{note} {cure}"))
    if is_compensated:
        note = "The symbols turn as with no phase compensation. Set carrier.phase_compensation = false."
        found.append(Suspect(-own_hz, note))
    return found, stated


def disagreement(link: Link, tuning: Tuning, offset_hz: float, is_mirrored: bool) -> str | None:
    """What to say where the link was found elsewhere than the user or the capture has it."""
    found_hz, reach_hz = -offset_hz if is_mirrored else offset_hz, max_cfo_hz(link, tuning.max_cfo_hz)
    if tuning.offset_hz:
        is_off = offset_hz != tuning.offset_hz and not is_mirrored
        return f"The signal lies at `offset_hz={offset_hz:.10g}`, on the other side." if is_off else None
    if not (link.frequency_hz and tuning.centre_hz and link.width_hz):
        return None
    if abs(link.frequency_hz - tuning.centre_hz - found_hz) <= reach_hz:
        return None
    return (
        f"The capture puts the carrier at {megahertz(tuning.centre_hz + offset_hz)}, and the link's "
        f"carrier.frequency_hz at {megahertz(link.frequency_hz)}. That is as it should be behind a converter."
    )


def megahertz(frequency_hz: float) -> str:
    return f"{frequency_hz / 1e6:.10g} MHz"
