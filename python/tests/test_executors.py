"""`executor=`, on threads, processes, Dask and MPI."""

import multiprocessing
import os
import pickle
import shutil
import signal
import subprocess
import sys
import threading
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

import pitopt
import portable
from helpers import FOLDER, assert_close, loop, python
from portable import START, coarse, fine

HIERARCHY = {"coarse": coarse, "coarsen": 16}
RUNS = {
    "two levels": (fine, START, 1030, HIERARCHY),
    "three levels": (fine, START, 1024, {**HIERARCHY, "coarsen": 4, "levels": 3, "at": [500]}),
    "batched": (fine, START, 1024, {**HIERARCHY, "batched": True, "stable": True}),
    "a condition": (fine, START, None, {**HIERARCHY, "until": lambda i, u: u[0, 0] < 0.5}),
    "chebyshev": (fine, START, 1024, {"coarse": "chebyshev", "coarsen": 32, "stable": True}),
    "leap": (portable.linear, START, 4096, {"coarse": "leap", "coarsen": 512}),
    "a model": (fine, START, 4096, {"coarse": "collocation", "model": fine, "coarsen": 512}),
    "nodes": (fine, START, 4000, {"smooth": True}),
    "columns": (fine, START, 2000, {"smooth": True, "tol": 1e-5}),
    "a tree": (portable.on_tree, {"z": 1j, "x": START}, 1024, {"coarsen": 32, "stable": True}),
}


def processes(workers=2):
    return ProcessPoolExecutor(workers, mp_context=multiprocessing.get_context("spawn"))


@pytest.fixture(scope="module", params=["threads", "processes"])
def pool(request):
    with ThreadPoolExecutor(5) if request.param == "threads" else processes() as executor:
        yield executor


class Recording(Executor):
    """An executor of the user's own, which does not tell its workers."""

    def __init__(self, inner):
        self.inner, self.tasks, self.futures = inner, [], []

    def submit(self, function, task):
        self.tasks.append(task)
        self.futures.append(self.inner.submit(function, task))
        return self.futures[-1]


def essence(result):
    names = "route", "notes", "steps", "residuals", "fine_steps", "coarse_steps"
    states = pickle.dumps([result.state, *result.earlier.values()])
    return states, *(getattr(result, name) for name in names)


def assert_same_bits(executor, name):
    *arguments, options = RUNS[name]
    found = pitopt.solve(*arguments, executor=executor, **options)
    assert found.route != "sequential" and not found.notes
    assert (found.alpha is not None) == (found.route == "mgrit")
    assert essence(found) == essence(pitopt.solve(*arguments, **options)), name


@pytest.mark.parametrize("name", RUNS)
def test_the_result_has_the_same_bits(pool, name):
    assert_same_bits(pool, name)


def test_smaller_states_and_derivatives_go_with_it(pool):
    options = {"coarse": coarse, "coarsen": 16, "transfer": lambda span: (np.ravel, unravelled)}
    found = pitopt.solve(fine, START, 1024, executor=pool, **options)
    assert essence(found) == essence(pitopt.solve(fine, START, 1024, **options))
    options = {"adjoint": lambda i, u, v: v - 1e-3 * v / np.cosh(u) ** 2, **HIERARCHY}
    options["loss"] = lambda u: (u.sum(), np.ones_like(u))
    found = pitopt.gradient(fine, START, 1024, executor=pool, **options)
    assert not found.notes
    assert np.array_equal(found.start, pitopt.gradient(fine, START, 1024, **options).start)


def unravelled(u):
    return u.reshape(START.shape)


def test_intervals_go_whole_and_the_step_goes_to_each_worker_once(tmp_path):
    with processes() as inner:
        # Both have started once these are done.
        list(inner.map(partial(loop, portable.slow, START), [50, 50]))
        executor, step = Recording(inner), portable.Recorded(tmp_path)
        result = pitopt.solve(step, START, 2048, executor=executor, workers=2, **HIERARCHY)
    assert_close(result.state, loop(fine, START, 2048))
    assert {task.steps for task in executor.tasks if task.span == 1} == {16}
    assert len(executor.tasks) > 500 and sum(it.payload is not None for it in executor.tasks) < 10
    unpickled = step.processes("unpickled")
    assert len(unpickled) == len(set(unpickled)) == 2
    assert set(step.processes("called")) == {*unpickled, str(os.getpid())}


def test_auto_counts_the_workers():
    with ThreadPoolExecutor(48) as many:
        result = pitopt.solve(fine, START, 4096, coarse=coarse, stable=True, executor=many)
        assert 4096 // result.coarsening[0] in (47, 48) and result.route == "mgrit"
        # No number of workers makes up for a generic coarse step on so short a run.
        result = pitopt.solve(fine, START, 4096, executor=many)
        assert result.route == "sequential" and "executor was not used" in result.notes[0]
        step = partial(lambda i, u: u + 1e-6 * (1 - u))
        options = {"batched": True, "stable": True, "executor": many, "tol": 1e-6}
        result = pitopt.solve(step, [0.0], 2**18, **options)
        assert result.route == "mgrit"
        assert_close(result.state, [1 - (1 - 1e-6) ** 2**18], 1e-6)


@pytest.mark.parametrize("kind", [KeyError, SystemExit, portable.Odd])
def test_a_workers_exception_arrives_as_itself(kind):
    expected, text = (RuntimeError, "Odd") if kind is portable.Odd else (kind, "at 700")
    with processes(1) as executor:
        step = partial(portable.failing, kind, os.getpid())
        with pytest.raises(expected, match=text) as caught:
            pitopt.solve(step, START, 1024, executor=executor, **HIERARCHY)
        assert caught.type is expected and "in failing" in str(caught.value.__cause__)
        assert_same_bits(executor, "two levels")


def test_a_failure_at_a_trial_state_only_hands_the_run_to_the_loop():
    def step(i, u):
        if u[0] > 10:
            raise OverflowError
        return fine(i, u)

    with ThreadPoolExecutor(3) as executor:
        result = pitopt.solve(step, [1.0], 512, coarse=lambda _: np.add, executor=executor)
        assert result.route == "sequential" and "trial state" in result.notes[0]
        with pytest.raises(KeyError, match="700"):
            pitopt.solve(partial(portable.failing, KeyError, 0), START, 999, executor=executor)


def test_a_dead_worker_ends_the_run_with_a_whole_checkpoint(tmp_path):
    options = {"coarse": coarse, "checkpoint": tmp_path / "run", "resume": True, "stable": True}
    with processes() as executor, pytest.raises(BrokenExecutor, match="worker .* has died"):
        pitopt.solve(portable.Dying(3000), START, 4096, executor=executor, **options)
    calls = []
    resumed = pitopt.solve(lambda i, u: calls.append(i) or fine(i, u), START, 4096, **options)
    whole = pitopt.solve(fine, START, 4096, coarse=coarse, stable=True)
    assert essence(resumed) == essence(whole) and len(calls) < whole.fine_steps - 2000


def test_ctrl_c_cancels_what_is_pending():
    calls, is_sent, both = [], threading.Event(), threading.Barrier(2)

    def step(i, u):
        calls.append(i)
        # Tasks queue up only once every worker has answered.
        if i in (0, 100):
            both.wait(60)
        if i == 200:
            portable.slow(i, u)
        if i >= 400 and not is_sent.is_set():
            is_sent.set()
            signal.raise_signal(signal.SIGINT)
        return portable.slow(i, u) if i >= 400 else fine(i, u)

    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with ThreadPoolExecutor(2) as inner, pytest.raises(KeyboardInterrupt):
            executor = Recording(inner)
            options = {"coarse": coarse, "coarsen": 100, "executor": executor, "workers": 2}
            pitopt.solve(step, START, 3200, **options)
    finally:
        signal.signal(signal.SIGINT, usual)
    # Even the intervals that were under way have ended early.
    assert sum(future.cancelled() for future in executor.futures) > 20 and len(calls) < 590


def test_what_cannot_be_pickled_is_named():
    def local_step(i, u):
        return u

    with processes(1) as inner:
        for executor in inner, Recording(inner):
            with pytest.raises(TypeError, match="step .*local_step cannot be pickled"):
                pitopt.solve(local_step, START, 1024, executor=executor, **HIERARCHY)
            options = {"coarse": partial(lambda span: coarse(span)), "coarsen": 16}
            result = pitopt.solve(fine, START, 1024, executor=executor, **options)
            assert "coarse steps ran in this process" in result.notes[0]
            assert np.array_equal(result.state, pitopt.solve(fine, START, 1024, **options).state)


def test_a_step_that_no_worker_can_import_is_named_and_spares_the_pool():
    program = """
import multiprocessing, pitopt
from concurrent.futures import ProcessPoolExecutor
def unseen(i, u): return 0.999 * u
with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
    try:
        pitopt.solve(unseen, [1.0], 512, coarsen=8, executor=executor)
    except TypeError as error:
        print(error, executor.submit(abs, -7).result())
"""
    printed = python(program)
    assert "cannot unpickle" in printed and "unseen" in printed and printed.endswith("7\n")


@pytest.mark.parametrize("options", [{"smooth": True}, {"coarsen": 16, "stable": True}])
def test_a_worker_with_older_data_is_an_error(monkeypatch, options):
    monkeypatch.setattr(portable, "RATE", 1.001e-3)
    with processes(1) as executor, pytest.raises(ValueError, match="other results on a worker"):
        pitopt.solve(portable.with_global_rate, START, 4000, executor=executor, **options)


def test_a_jax_step_is_compiled_on_each_worker():
    program = """
import multiprocessing, jax.numpy as jnp, pitopt, portable
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
arguments = portable.with_global_rate, jnp.arange(5.0), 2048
options = {"native": True, "coarse": "collocation", "coarsen": 256, "smooth": True, "solver": "mgrit"}
expected = pitopt.solve(*arguments, **options)
for pool in ThreadPoolExecutor(3), ProcessPoolExecutor(1, multiprocessing.get_context("spawn")):
    with pool:
        found = pitopt.solve(*arguments, executor=pool, **options)
    assert found.route == "mgrit" and not found.notes and (found.state == expected.state).all()
print("passed")
"""
    launched(sys.executable, "-c", program)


def test_bad_input_is_named():
    for options, kind, text in [
        ({"executor": 4}, TypeError, "executor must be"),
        ({"executor": ThreadPoolExecutor}, TypeError, "executor must be"),
        ({"workers": 4}, ValueError, "workers counts"),
        ({"executor": Recording(None), "workers": 0}, ValueError, "workers must be"),
    ]:
        with pytest.raises(kind, match=text):
            pitopt.solve(fine, START, 99, **options)


def launched(*command):
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join([str(FOLDER), *sys.path])}
    options = {"capture_output": True, "text": True, "timeout": 300, "env": environment}
    done = subprocess.run(command, check=False, cwd=FOLDER, **options)
    assert done.returncode == 0 and "passed" in done.stdout, done.stderr


def test_on_a_dask_cluster():
    launched(sys.executable, "on_executors.py", "dask")


@pytest.mark.skipif(not shutil.which("mpirun"), reason="needs Open MPI")
def test_on_mpi4py_futures():
    launcher = "mpirun", "--oversubscribe", "--mca", "btl", "self,vader", "-n", "3"
    launched(*launcher, sys.executable, "-m", "mpi4py.futures", "on_executors.py", "mpi")
