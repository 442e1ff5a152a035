"""Times `solve` with an executor: `workers.py processes`, `waiting ...`, `smooth ...` or `leap ...`.

A step that waits stands in for a remote simulator, and so for more workers than the machine has.
The output is as for `numpy_steps.py`.
"""

import json
import math
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from typing import Any

NOT_INSTALLED = 3

try:
    import numpy as np

    import pitopt
except ImportError as missing:
    print(missing.name or "numpy")
    sys.exit(NOT_INSTALLED)

STEP_SIZE = 1e-3


def slope(i: float, u: Any) -> Any:
    return math.cos(2e-4 * i) - np.tanh(u) + 0.3 * u[::-1]


def euler(i: int, u: Any) -> Any:
    return u + STEP_SIZE * slope(i, u)


def midpoint(span: int, i: int, u: Any) -> Any:
    """It agrees with `span` Euler steps to second order."""
    half = (span - 1) / 2
    return u + span * STEP_SIZE * slope(i + half, u + half * STEP_SIZE * slope(i, u))


def busy(i: int, u: Any) -> Any:
    """Keeps a core busy for 2 ms."""
    began = time.thread_time()
    while time.thread_time() - began < 2e-3:
        pass
    return euler(i, u)


def waiting(seconds: float, step: Callable[..., Any], i: int, u: Any) -> Any:
    if seconds:
        time.sleep(seconds)
    return step(i, u)


def coarse(seconds: float, span: int) -> Callable[..., Any]:
    return partial(waiting, seconds, partial(midpoint, span))


def timed_loop(step: Callable[..., Any], u: Any, steps: int) -> tuple[float, Any]:
    began = time.perf_counter()
    for i in range(steps):
        u = step(i, u)
    return time.perf_counter() - began, u


def timed(*arguments: Any, **options: Any) -> tuple[float, Any]:
    """The better of two tries."""

    def once() -> tuple[float, Any]:
        began = time.perf_counter()
        result = pitopt.solve(*arguments, **options)
        return time.perf_counter() - began, result

    return min(once(), once(), key=lambda run: run[0])


def described(result: Any, expected: Any) -> dict[str, Any]:
    assert result.converged and not result.notes, result
    error = np.linalg.norm(result.state - expected) / np.linalg.norm(expected)
    return {"error": error, "cycles": result.cycles, "alpha": result.alpha}


def on_processes() -> dict[str, Any]:
    start, steps, runs = np.linspace(0, 2, 20), 1024, []
    options = {"coarse": partial(coarse, 0), "tol": 1e-6, "stable": True}
    for workers in 1, 2:
        with ProcessPoolExecutor(workers) as pool:
            runs.append(timed(busy, start, steps, executor=pool, **options))
    (before, one), (after, two) = runs
    assert np.array_equal(one.state, two.state)
    return {"before": before, "after": after, **described(two, timed_loop(euler, start, steps)[1])}


def on_threads(coarse_wait: str, claim: str) -> dict[str, Any]:
    start, steps, step = np.linspace(0, 2, 20), 4096, partial(waiting, 2e-3, euler)
    before, expected = timed_loop(step, start, steps)
    options = {"coarse": partial(coarse, float(coarse_wait)), "stable": claim == "stable"}
    with ThreadPoolExecutor(64) as pool:
        after, result = timed(step, start, steps, executor=pool, tol=1e-6, **options)
    report = {"before": before, "after": after}
    for relax in "fcf", "f":
        report[relax] = pitopt.plan(
            steps, result.alpha, result.cycles, 64, relax=relax
        ).best.speedup
    return report | described(result, expected)


def by_collocation(steps: str) -> dict[str, Any]:
    start, step = np.linspace(0, 2, 4), partial(waiting, 2e-2, euler)
    alone = pitopt.solve(step, start, int(steps), smooth=True)
    with ThreadPoolExecutor(8) as pool:
        result = pitopt.solve(step, start, int(steps), smooth=True, executor=pool)
    assert np.array_equal(alone.state, result.state)
    report = {"before": alone.seconds, "after": result.seconds}
    return report | described(result, timed_loop(euler, start, int(steps))[1])


def by_leaps(case: str) -> dict[str, Any]:
    start, steps = np.random.default_rng(0).uniform(size=300), 2**16
    step = {
        "diffusion": lambda i, u: 0.5 * u + 0.25 * (np.roll(u, 1) + np.roll(u, -1)),
        "transport": lambda i, u: 0.98 * u + 0.02 * np.roll(u, 1),
    }[case]
    result = pitopt.solve(step, start, steps, coarse="leap", coarsen=4096, stable=True)
    return described(result, timed_loop(step, start, steps)[1])


if __name__ == "__main__":
    jobs: dict[str, Callable[..., dict[str, Any]]]
    jobs = {"processes": on_processes, "waiting": on_threads, "smooth": by_collocation}
    jobs["leap"] = by_leaps
    print(json.dumps(jobs[sys.argv[1]](*sys.argv[2:])))
