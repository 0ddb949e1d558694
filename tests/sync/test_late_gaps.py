import time
from dataclasses import replace

import pytest

from bemrx import Synchronizer
from tests.support import NR, NR_RATE, in_chunks, signal_of


@pytest.mark.parametrize("late_from", [3, 9, 30])
def test_a_late_synchronizer_skips_nothing_while_it_finds_its_link_again(late_from, monkeypatch):
    chunks = [
        each for each in in_chunks(signal_of(NR, 20)[0], NR_RATE, 8192) if each.sequence not in (7, 8, 19)
    ]

    def last_sync(late_s):
        synchronizer, results = Synchronizer(NR), []
        for chunk in chunks:
            monkeypatch.setattr(time, "monotonic", lambda n=chunk.sequence: 100 + late_s * (n >= late_from))
            results += synchronizer.process(replace(chunk, tags={"due": 100.0}))
        results += synchronizer.finish()
        return results[-1].tags["sync"]["gaps"], sum(len(each.arrays["samples"]) for each in results)

    assert last_sync(late_s=1) == last_sync(late_s=0)
    assert last_sync(late_s=1)[0] == 2
