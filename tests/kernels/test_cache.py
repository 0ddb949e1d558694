import errno
import os
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import pytest

from bemrx.kernels import Shared, inline, kernel
from bemrx.kernels.stamp import stamp
from bemrx.support import cache_files, notices

NAME = "step-" + "0" * 32


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(notices, "once", notices.Notices())
    return tmp_path / "cache"


SOURCE = """
import numpy as np
from bemrx.kernels.jit import inline, kernel

FACTOR, TABLE = 2, np.arange(3)

@inline
def offset():
    return 10 + TABLE[1]

@kernel
def scale(x):
    'Says what it does.'
    return FACTOR * x + offset()
"""


def load(old="", new=""):
    """The kernel's answer, and whether it had to be compiled, on being loaded as a new process would."""
    exec(SOURCE.replace(old, new), space := {"__name__": __name__})
    return space["scale"](5), bool(space["scale"].stats.cache_misses)


def compiles():
    answer, was_compiled = load()
    assert answer == 21
    return was_compiled


def test_a_kernel_is_compiled_again_only_when_what_is_in_it_changes(capsys):
    assert [load(), load(), load("Says", "Tells")] == [(21, True), (21, False), (21, False)]
    changes = [("= 2,", "= 3,"), ("10 +", "20 +"), ("arange(3)", "arange(4, 7)"), ("* x", "+ x")]
    assert [load(*change) for change in changes] == [(26, True), (31, True), (25, True), (18, True)]
    assert (load(), capsys.readouterr().err) == ((21, False), "")


def test_a_changed_method_of_an_argument_is_noticed():
    @kernel
    def ask(thing):
        return thing.answer()

    class Thing(Shared):
        def __init__(self):
            self.value = 1
            self.share()

    def answer_with(number):
        Thing.answer = inline(lambda self: self.value * number)
        return stamp(ask.py_func, [numba.typeof(Thing())])

    assert answer_with(2) == answer_with(2) != answer_with(3)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda _: b"",
        lambda stored: stored[:-9],
        lambda stored: stored[:99] + bytes([stored[99] ^ 1]) + stored[100:],
        lambda _: cache_files.digest(b"no pickle") + b"no pickle",
    ],
)
def test_a_damaged_file_costs_one_compilation_and_one_line(spoil, folder, capsys):
    compiles()
    (file,) = folder.iterdir()
    file.write_bytes(spoil(file.read_bytes()))
    assert [compiles(), compiles()] == [True, False]
    (line,) = capsys.readouterr().err.splitlines()
    assert "is damaged" in line


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EROFS, errno.EACCES])
def test_a_full_or_protected_cache_costs_one_line_and_keeps_no_draft(code, folder, monkeypatch, capsys):
    def refuse(path, _):
        path.touch()
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(Path, "write_bytes", refuse)
    assert [compiles(), compiles(), list(folder.iterdir())] == [True, True, []]
    (line,) = capsys.readouterr().err.splitlines()
    assert os.strerror(code) in line


def test_a_file_in_the_folders_place_costs_one_line(folder, capsys):
    folder.write_text("mine")
    assert (compiles(), folder.read_text()) == (True, "mine")
    assert capsys.readouterr().err.count("cannot be written") == 1


def test_writers_that_race_never_show_half_a_file(folder, capsys):
    def write_and_read(number):
        cache_files.save(NAME, bytes([number]) * 200_000)
        return len(set(cache_files.load(NAME)))

    with ThreadPoolExecutor(4) as threads:
        assert set(threads.map(write_and_read, range(60))) == {1}
    assert ([file.name for file in folder.iterdir()], capsys.readouterr().err) == ([NAME], "")


def test_only_our_own_files_are_pruned_the_longest_unused_first(folder, monkeypatch):
    ages_days = {f"old{NAME}": 90, f"used{NAME}": 90, f"recent{NAME}": 3, "foreign.nbi": 90}
    for name in ages_days:
        cache_files.save(name, bytes(1000))
    for name, days in ages_days.items():
        os.utime(folder / name, (time.time() - days * 86400,) * 2)
    cache_files.load(f"used{NAME}")
    cache_files.save(NAME, b"")
    assert {file.name for file in folder.iterdir()} == {NAME, *ages_days} - {f"old{NAME}"}
    monkeypatch.setattr(cache_files, "_MOST_BYTES", 1500)
    cache_files.save(NAME, b"")
    assert {file.name for file in folder.iterdir()} == {NAME, f"used{NAME}", "foreign.nbi"}
