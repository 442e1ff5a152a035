"""Signals, threads, child processes, and what is imported."""

import multiprocessing
import signal
import subprocess
import sys
import sysconfig
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import joblib
import numpy as np
import pytest

import pitopt
from helpers import COMMAND, forced, python

ENDLESS = {
    "a step": "pitopt.solve(lambda i, u: u, [1.0], 2**40)",
    "a compiled step": "pitopt.solve(np.minimum, [1.0], 2**40, coarsen=2**30)",
    "a slow step": "pitopt.solve(lambda i, u: time.sleep(1000), [1.0], 9)",
    "iterate": "pitopt.iterate(pitopt.Laplace(1000), 2**40, solver='sequential')",
    "cycles": "pitopt.iterate(pitopt.Laplace(1000), 2**40, solver='mgrit', progress=True)",
    "minimize": "pitopt.minimize(pitopt.Laplace(10**5), solver='sequential')",
}


def interrupted(arguments):
    """Sends Ctrl-C soon after the first line of output. Returns the status and the rest."""
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as child:
        try:
            child.stdout.readline()
            time.sleep(0.5)
            child.send_signal(signal.SIGINT)
            rest = child.communicate(timeout=30)[0].decode()
        finally:
            child.kill()
    return child.returncode, rest


@pytest.mark.parametrize("name", ENDLESS)
def test_ctrl_c_raises_and_leaves_pitopt_usable(name):
    program = f"""
import signal, time, numpy as np, pitopt
signal.signal(signal.SIGINT, signal.default_int_handler)
pitopt.minimize
try:
    print(flush=True)
    {ENDLESS[name]}
except KeyboardInterrupt:
    print("then", pitopt.minimize(pitopt.Laplace(9)).status)
"""
    status, output = interrupted([sys.executable, "-c", program])
    assert status == 0 and output.endswith("then converged\n"), output


def test_other_threads_run_beside_a_built_in_problem(tmp_path):
    """Only a thread that has seen the run's checkpoint ends it, through a handler of the user's."""

    def stop_once_saved():
        while not (tmp_path / "run").exists():
            time.sleep(0.01)
        signal.raise_signal(signal.SIGUSR1)

    before = signal.signal(signal.SIGUSR1, lambda *_: 1 / 0)
    threading.Thread(target=stop_once_saved, daemon=True).start()
    with pytest.raises(ZeroDivisionError):
        pitopt.iterate(pitopt.Laplace(999), 2**40, solver="sequential", checkpoint=tmp_path / "run")
    signal.signal(signal.SIGUSR1, before)


def both_kinds(problem):
    solution = pitopt.iterate(problem, 4096, solver="mgrit")
    result = pitopt.solve(lambda i, u: forced(i, u), solution.x, 512, coarsen=8)
    return solution, result


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("way", ["fork", "spawn", "joblib", "threads"])
def test_workers_get_the_parents_results(way):
    problems = [pitopt.Obstacle(50), pitopt.Quadratic(np.diag([1.0, 900.0]), lower=0)] * 2
    expected = [both_kinds(problem) for problem in problems]
    if way == "joblib":
        found = joblib.Parallel(2, timeout=100)(joblib.delayed(both_kinds)(own) for own in problems)
    elif way == "threads":
        with ThreadPoolExecutor(4) as pool:
            found = list(pool.map(both_kinds, problems))
    else:
        with multiprocessing.get_context(way).Pool(2) as pool:
            found = pool.map_async(both_kinds, problems).get(100)
    for ours, theirs in zip(expected, found, strict=True):
        assert np.array_equal(ours[0].x, theirs[0].x)
        assert np.array_equal(ours[1].state, theirs[1].state)


@pytest.mark.parametrize(("value", "threads"), [("1,1", 1), (" 1 ", 1), ("", None), ("²", None)])
def test_openmps_limit_may_be_a_list(monkeypatch, value, threads):
    monkeypatch.setenv("OMP_NUM_THREADS", value)
    assert pitopt._jobs.allowed_threads() == threads
    assert pitopt.minimize(pitopt.Laplace(9)).converged


def test_only_the_progress_bar_prints(capfd):
    pitopt.solve(forced, [1.0], 100)
    pitopt.minimize(pitopt.Obstacle(50))
    assert capfd.readouterr() == ("", "")
    pitopt.solve(lambda i, u: time.sleep(0.01) or u, [1.0], 100, progress=True)
    out, err = capfd.readouterr()
    shares = [int(line.split()[-1][:-1]) for line in err.split("\r")[1:]]
    assert out == "" and shares == sorted(shares) and shares[-1] == 100 and len(set(shares)) > 2
    solution = pitopt.minimize(pitopt.Obstacle(50), progress=True)
    assert f"cycle {solution.cycles}: " in capfd.readouterr().err


def test_numpy_is_the_only_package_that_is_needed():
    program = """
import sys
sys.modules.update(dict.fromkeys(["scipy", "sklearn", "mpi4py", "pandas", "typing_extensions"]))
import pitopt
assert "numpy" not in sys.modules
from pitopt import *
assert all(globals()[name].__doc__ for name in pitopt.__all__)
print(minimize(Quadratic([[2]])).x, solve(lambda i, u: u + i, 0, 4).state)
try:
    import pitopt.sklearn
except ImportError as error:
    print(error)
"""
    assert python(program).splitlines() == [
        "[0.5] 6.0",
        "pitopt.sklearn needs scikit-learn: install pitopt[sklearn]",
    ]


def test_the_package_installs_the_command():
    pit = Path(sysconfig.get_path("scripts")) / "pit"
    done = subprocess.run([pit, "--version"], check=False, capture_output=True, text=True)
    assert done.stdout == f"pit {pitopt.__version__}\n"
    done = subprocess.run(
        [pit, "minimize", "quadratic", b"no\xff.mtx"], check=False, capture_output=True
    )
    assert done.returncode == 2 and done.stderr.startswith(b"error: no")


def test_the_command_answers_ctrl_c():
    words = "-v iterate laplace --n 999 --steps 2^40 --solver sequential"
    status, output = interrupted([*COMMAND, *words.split()])
    assert status == 130 and "interrupted after" in output and "Traceback" not in output


@pytest.mark.parametrize(
    "call", ["minimize(pitopt.Laplace(100), coarsen=10**12, tol=1e-300)", ENDLESS["cycles"][7:]]
)
def test_no_work_goes_on_after_ctrl_c(call):
    program = f"""
import signal, time, pitopt
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    print(flush=True)
    while True:
        pitopt.{call}
except KeyboardInterrupt:
    time.sleep(0.5)
    before = time.process_time()
    time.sleep(0.5)
    print("idle" if time.process_time() - before < 0.1 else "busy")
"""
    status, output = interrupted([sys.executable, "-c", program])
    assert status == 0 and output.endswith("idle\n"), output


@pytest.mark.skipif(sys.platform != "linux", reason="the limits are read from /proc")
@pytest.mark.parametrize("limit", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_a_ulimit_is_planned_for_or_refuses(limit):
    program = f"""
import os, resource
os.environ["OPENBLAS_NUM_THREADS"] = "1"
resource.setrlimit(resource.{limit}, (900 << 20,) * 2)
import numpy as np, pitopt
for call in (
    lambda: pitopt.minimize(pitopt.Laplace(5000, 2)),
    lambda: pitopt.LeastSquares(np.ones((250_000, 100)), np.ones(250_000)),
    lambda: pitopt.solve(lambda i, u: u / 2, np.ones(25_000_000), 3),
):
    try:
        call()
    except ValueError as error:
        print("ulimit" in str(error))
options = dict(solver="mgrit", coarsen=2, memory="16GiB", threads=2)
print(pitopt.iterate(pitopt.Laplace(100, 2), 12_000, **options).status)
"""
    assert python(program) == 3 * "True\n" + "converged\n"


def test_a_run_inside_a_loss_ends():
    program = """
import numpy as np, pitopt, scipy.optimize
decay = lambda span: lambda i, u: u / (1 + 1e-3 * span)
def loss(u):
    v = pitopt.solve(decay(1), u, 4096, coarse=decay, coarsen=16).state
    scipy.optimize.minimize(lambda x: (x @ x, 2 * x), u, jac=True, method=pitopt.scipy_method)
    pitopt.minimize(pitopt.Laplace(9))
    return v @ v / 2, v * 1.001**-4096
problem = pitopt.Quadratic(np.diag([1.0, 2.0]), [1.0, 2.0])
print(pitopt.gradient(problem, 100, loss=loss, threads=2).value)
"""
    assert float(python(program)) == pytest.approx(1.001**-8192)


@pytest.mark.parametrize(
    "call",
    [
        "pitopt.solve(lambda i, u: u + 1, [0.0], 2**40)",
        "pitopt.solve(lambda i, u: u + 1, [0.0], 9)",
        "minimize(lambda x: (x @ x, 2 * x), [1.0], jac=True, method=pitopt.scipy_method)",
        ENDLESS["iterate"],
    ],
)
def test_the_interpreter_exits_beside_a_daemon_thread(call):
    program = f"""
import threading, time, pitopt
from scipy.optimize import minimize
def work():
    while True:
        {call}
threading.Thread(target=work, daemon=True).start()
time.sleep(0.2)
print("left")
"""
    assert python(program) == "left\n"
