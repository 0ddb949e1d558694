import multiprocessing
import os
import tempfile

import pytest


@pytest.fixture(autouse=True)
def nothing_is_left_behind(monkeypatch):
    with tempfile.TemporaryDirectory() as folder:
        monkeypatch.setattr(tempfile, "tempdir", folder)
        before = multiprocessing.active_children()
        yield
        assert (multiprocessing.active_children(), list(os.scandir(folder))) == (before, [])
