import csv
import os
import signal
from functools import partial
from pathlib import Path

import pytest

from bemrx import InputError
from bemrx.flowgraphs.plot import plot
from bemrx.studies.bler_sweep import sweep_bler
from tests.support import NR, PATIENCE_S, bemrx, until

SWEEP = "sweep --snr 14:18:4 --speed 3,30 --estimator cpe,turbo-bem --max-blocks 200 --min-errors 30".split()


def rows_of(path):
    with Path(path).open() as file:
        return list(csv.DictReader(file))


def has_begun(path):
    return Path(path).exists() and any(int(row["blocks"]) for row in rows_of(path))


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    path = tmp_path_factory.mktemp("sweep") / "one.csv"
    bemrx(*SWEEP, "--workers", 1, "--out", path)
    return path


def test_each_row_stops_at_its_errors_or_its_blocks(finished):
    rows = rows_of(finished)
    assert len(rows) == 8
    for row in rows:
        assert row["block_errors"] == "30" or row["blocks"] == "200"
        assert float(row["bler_low"]) <= float(row["bler"]) <= float(row["bler_high"])
    assert {row["blocks"] == "200" for row in rows} == {True, False}
    for cpe, turbo in zip(rows[::2], rows[1::2], strict=True):
        assert all(float(turbo[column]) < float(cpe[column]) for column in ("bler", "phase_mse"))


def test_neither_workers_nor_an_interruption_change_the_table(start, finished):
    run = start(*SWEEP, "--workers", 3, "--out", "three.csv")
    until(lambda: has_begun("three.csv"))
    os.killpg(run.pid, signal.SIGINT)
    assert run.wait(PATIENCE_S) in (130, 0)
    bemrx(*SWEEP, "--workers", 2, "--out", "three.csv")
    assert rows_of("three.csv") == rows_of(finished)


def test_a_dask_cluster_gives_the_same_table_although_a_worker_is_killed(start, finished):
    from distributed import Client, LocalCluster

    with (
        LocalCluster(n_workers=2, threads_per_worker=2, dashboard_address=None, host="127.0.0.1") as cluster,
        Client(cluster) as client,
    ):
        run = start(*SWEEP, "--scheduler", cluster.scheduler_address, "--out", "dask.csv")
        busy = until(lambda: [worker for worker, tasks in client.processing().items() if tasks])
        os.kill(client.run(os.getpid)[busy[0]], signal.SIGKILL)
        assert run.wait(2 * PATIENCE_S) == 0, run.stderr.read()
    assert rows_of("dask.csv") == rows_of(finished)


def test_a_table_grows_and_keeps_its_rows_but_never_mixes_sweeps():
    sweep = partial(sweep_bler, NR, snr_db=17, min_errors=999, workers=1)
    sweep(ptrs_time_density=[0, 2], max_blocks=10, out="grown.csv")
    sweep(ptrs_time_density=2, max_blocks=35, out="grown.csv")
    sweep(ptrs_time_density=2, max_blocks=35, out="fresh.csv")
    with pytest.raises(InputError, match="seed"):
        sweep(seed=1, out="grown.csv")
    kept, grown = rows_of("grown.csv")
    assert (kept["ptrs_time_density"], kept["blocks"], [grown]) == ("0", "10", rows_of("fresh.csv"))


def test_another_file_is_never_replaced():
    Path("notes.csv").write_text("my notes")
    assert "--overwrite" in bemrx("sweep", "--out", "notes.csv", status=2).stderr
    assert Path("notes.csv").read_text() == "my notes"


@pytest.mark.parametrize("words", ["sweep --out pipe", "simulate --record pipe.sigmf-meta"])
def test_a_pipe_or_a_device_is_never_replaced_by_a_file(words):
    os.mkfifo(name := words.split()[-1])
    assert "needs a file" in bemrx(*words.split(), "--overwrite", status=2).stderr
    assert Path(name).is_fifo()


@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_plot(finished, suffix, start):
    plot([finished], Path(f"figure.{suffix}"), title=r"$\oops$", where=["speed_kmh=30.0"])
    assert Path(f"figure.{suffix}").read_bytes().startswith(start)


def test_options_with_no_effect_and_matlabs_order_get_notes():
    words = "sweep --oscillator set-a --pn-bandwidth 100,1000 --snr 0:1:10 --max-blocks 1 --workers 1".split()
    said = bemrx(*words, "--t-max", 2, "--out", "idle.csv").stderr
    assert all(
        part in said
        for part in ("--pn-bandwidth has no effect", "write 0:10:1", "--t-max has no", "oscillator set-a")
    )
