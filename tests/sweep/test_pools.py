"""A Dask cluster that lacks bemrx."""

import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from bemrx import InputError
from bemrx.sweep.pools import dask_pool
from tests.support import free_addresses, until

distributed = pytest.importorskip("distributed")


@pytest.fixture
def without_bemrx():
    """Starts one of Dask's programs where importing bemrx fails."""
    Path("bemrx.py").write_text("raise ModuleNotFoundError(\"No module named 'bemrx'\")")
    with ExitStack() as stack:

        def start(program, *words):
            command = [sys.executable, "-m", f"distributed.cli.dask_{program}", "--no-dashboard", *words]
            environment = os.environ | {"PYTHONPATH": str(Path.cwd()), "TMPDIR": str(Path.cwd())}
            process = subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL)
            stack.callback(process.wait)
            stack.callback(process.kill)

        yield start


def test_a_scheduler_that_lacks_bemrx_is_named(without_bemrx):
    (address,) = free_addresses(1)
    without_bemrx(
        "scheduler", "--host", address, "--dashboard-address", "127.0.0.1:0", "--scheduler-file", "up"
    )
    until(Path("up").exists)
    with pytest.raises(InputError, match=f"scheduler at {address} cannot load bemrx"), dask_pool(address):
        pass


def test_a_worker_that_joins_without_bemrx_is_named(without_bemrx):
    cluster = distributed.LocalCluster(0, host="127.0.0.1", dashboard_address="127.0.0.1:0")
    with cluster, dask_pool(cluster.scheduler_address) as pool:
        without_bemrx("worker", cluster.scheduler_address, "--no-nanny", "--host", "127.0.0.1")
        with pytest.raises(
            InputError, match=r"worker at tcp://127\.0\.0\.1:\d+ cannot load bemrx: No module"
        ):
            until(lambda: not pool.workers())
