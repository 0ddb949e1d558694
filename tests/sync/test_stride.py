"""A strong link is read only in part, and still shows whatever befalls it."""

import numpy as np
import pytest

from bemrx.sync.probe import Probe
from bemrx.sync.tracker import Tracker
from tests.support import NR, signal_of
from tests.sync.support import heard

START, SYMBOL = NR.frame().slot_start, 274
PLACES = range(81, 97, 5)
"""Slots in each subframe of a stride."""


def steady():
    return np.tile(signal_of(NR, 10, profile="awgn")[0], 3)


def test_most_slots_of_a_steady_link_are_not_probed(monkeypatch):
    probed, read = [], Probe.read

    def counted(*given):
        reading = read(*given)
        probed.append(len(reading.echoes))
        return reading

    monkeypatch.setattr(Probe, "read", counted)
    assert heard(NR, steady()).slots == [n % 40 for n in range(120)]
    assert sum(probed[-6:]) < 6 * 4


@pytest.mark.parametrize("slot", PLACES)
@pytest.mark.parametrize("fault", ["a gap of whole symbols", "a silence", "junk", "a slip and back"])
def test_it_gives_the_slots_that_a_full_reading_gives(fault, slot, monkeypatch):
    samples, at = steady(), START(slot) + 1000
    if fault == "a gap of whole symbols":
        samples = np.delete(samples, at + np.arange(5 * SYMBOL))
    elif fault == "a slip and back":
        samples[at : at + 8000] = samples[at + 100 : at + 8100].copy()
    else:
        samples[at : at + 16_000] = 0 if fault == "a silence" else samples[16_000:0:-1]
    got = heard(NR, samples)
    monkeypatch.setattr(Tracker, "is_steady", False)
    wanted = heard(NR, samples)
    counts = "gaps", "lost_slots", "restarts"
    assert got.slots == wanted.slots and [*map(got.sync.get, counts)] == [*map(wanted.sync.get, counts)]
