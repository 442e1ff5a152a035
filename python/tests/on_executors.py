"""What `test_executors.py` runs on Dask, and under `mpirun`."""

import os
import sys
import tempfile
from concurrent.futures import BrokenExecutor
from functools import partial

import pytest

import pitopt
import portable
from helpers import assert_close, loop
from portable import START, fine
from test_executors import HIERARCHY, assert_same_bits


def on_any(executor):
    for name in "batched", "leap", "nodes":
        assert_same_bits(executor, name)
    with tempfile.TemporaryDirectory() as folder:
        step = portable.Recorded(folder)
        pitopt.solve(step, START, 1024, executor=executor, stable=True, tol=1e-4, **HIERARCHY)
        unpickled = step.processes("unpickled")
        assert len(unpickled) == len(set(unpickled)) == 2
    with pytest.raises(KeyError, match="at 700"):
        step = partial(portable.failing, KeyError, os.getpid())
        pitopt.solve(step, START, 1024, executor=executor, **HIERARCHY)


def on_dask():
    import dask
    from distributed import Client, LocalCluster

    shape = {"n_workers": 2, "threads_per_worker": 1}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        LocalCluster(host="127.0.0.1", dashboard_address=None, **shape) as cluster,
        Client(cluster) as client,
    ):
        on_any(client.get_executor())
        result = pitopt.solve(lambda i, u: fine(i, u), START, 256, executor=client, **HIERARCHY)
        assert not result.notes
        assert_close(result.state, loop(fine, START, 256))
        with pytest.raises(BrokenExecutor, match="has died.*KilledWorker"):
            pitopt.solve(portable.Dying(40), START, 1024, executor=client, **HIERARCHY)


def on_mpi():
    from mpi4py.futures import MPIPoolExecutor

    with MPIPoolExecutor() as executor:
        on_any(executor)
        with pytest.raises(TypeError, match="lambda.* cannot be pickled"):
            pitopt.solve(lambda i, u: u, START, 256, executor=executor, **HIERARCHY)


if __name__ == "__main__":
    {"dask": on_dask, "mpi": on_mpi}[sys.argv[1]]()
    print("passed")
