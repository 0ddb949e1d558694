import numpy as np
import pytest

from bemrx.sync.cell.search import SsbSearch
from bemrx.sync.cell.turns import Turns
from bemrx.sync.history import History
from tests.sync.cell.signals import Cell, noisy

RATE_HZ, WINDOW = 30.72e6, 153_600


@pytest.mark.parametrize(("case", "khz"), [("A", 15), ("C", 30)])
def test_a_live_search_turns_to_a_signal_that_begins_and_then_goes_round_again(case, khz):
    signal = Cell(case, khz, RATE_HZ, offset_hz=4e6).samples(5)
    history, turns = History(0), Turns(RATE_HZ, [15, 30, 120], None, live=True)
    history.append(noisy(np.r_[np.zeros(3 * WINDOW), np.tile(signal, 8)]))
    chosen = [turns.choose(history, n * WINDOW, (n + 1) * WINDOW) for n in range(10)]
    spacings = [{turn.scs_khz for turn in each} for each in chosen]
    assert spacings[3:7] == [set(), {khz}, {45 - khz}, {khz}]
    assert set.union(*spacings[:3]) == set.union(*spacings[7:]) == {15, 30, 120}

    search, (turn,) = SsbSearch(RATE_HZ, 1, khz), chosen[4]
    (seen,) = search.sightings(history, 4 * WINDOW, turn.stop, turn.symbol_start)
    symbols = (seen.position - turn.symbol_start) / (RATE_HZ / 14e3 * 15 / khz)
    assert seen.pci == 321 and symbols == pytest.approx(round(symbols), abs=0.05)
