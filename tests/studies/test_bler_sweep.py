import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from bemrx import Estimate, Estimator, InputError, Link
from bemrx.studies.bler_sweep import sweep_bler
from bemrx.sweep.results import SweepTable
from tests.support import NR, PAPER


def flat(gain):
    class Flat(Estimator):
        def __init__(self):
            self.gain = gain

        def estimate(self, received):
            grid, pilots = received.grid(), received.slot.pilots
            level = self.gain * np.vdot(pilots, grid) / np.vdot(pilots, pilots)
            return Estimate(np.full((1, *grid.shape), level, np.complex64), 0.01)

    return Flat()


STILL = {"profile": "awgn", "pn_bandwidth_hz": 0, "max_blocks": 4, "workers": 1}


def test_the_table_is_that_of_the_file_and_takes_a_users_own_objects():
    table = sweep_bler(
        PAPER, {"right": flat(1), "wrong": flat(-1)}, snr_db=np.array([0, 30]), out="t.csv", **STILL
    )
    assert table.where(snr_db=30)["bler"].tolist() == [0, 1]
    assert table.rows == SweepTable.read("t.csv").rows
    with pytest.raises(InputError, match="another version"):
        sweep_bler(PAPER, {"right": flat(2)}, snr_db=30, out="t.csv", **STILL)


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ({"snr": 3}, "`snr` is no axis"),
        ({"snr_db": "ten"}, "`snr_db` must be a number"),
        ({"antennas": 1.5}, "`antennas`"),
        ({"speed_kmh": []}, "`speed_kmh` has no value"),
        ({"max_blocks": 0}, "`max_blocks`"),
        ({"estimators": [Estimator]}, "`estimators`"),
        ({"estimator_options": {"pases": 1}}, "pases"),
    ],
)
def test_errors_name_the_argument(arguments, named):
    with pytest.raises(InputError, match=named):
        sweep_bler(PAPER, **arguments)


def test_a_released_table_goes_on_and_only_gains_columns(shared):
    shutil.copyfile(released := shared / "released/16f6498/sweep.csv", "old.csv")
    table = sweep_bler(PAPER, snr_db=16, max_blocks=104, out="old.csv", workers=1)
    assert table["blocks"].tolist() == [104]
    with released.open() as before, Path("old.csv").open() as after:
        assert all(next(after).startswith(next(before).rstrip("\n")) for _ in range(3))


def test_a_cell_is_swept_by_its_new_blocks_whatever_the_batches():
    sweep = partial(
        sweep_bler, Link.load("cell-120khz-32prb"), "genie", snr_db=[-5, 30], delay_spread_ns=10, workers=1
    )
    sweep(max_blocks=5, out="cell.csv")
    table = sweep(max_blocks=19, out="cell.csv")
    assert (table["blocks"].tolist(), table["bler"].tolist()) == ([19, 19], [1, 0])


def test_only_first_transmissions_count_and_a_far_offset_is_found():
    link = NR.changed(harq_processes=2, rv=[0, 1])  # the second version alone decodes nothing
    table = sweep_bler(link, snr_db=30, cfo_hz=[0, 450e3], max_blocks=8, workers=1)
    assert table["bler"].tolist() == [0, 0]
    assert "first transmissions" in str(table)
