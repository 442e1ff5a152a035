"""Sets `pitopt.fixed_point` beside other methods on a case of `limit_cases.py`: `limits.py NAME SEEDS`.

Prints one JSON object. For each method it has the runs that reached the loop's limit, another point
or none, and the geometric means of the loop's calls and time over its own. The other methods have
no estimate of their error, so they are stopped at the residual that the loop has at an error of 1e-8.
If a package is missing, prints its name and exits with status 3.
"""

import contextlib
import json
import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

NOT_INSTALLED = 3
TOLERANCE = 1e-8
# The calls after which another method has found nothing, and the distance of another limit.
MOST_CALLS = 6000
ELSEWHERE = 1e-4
# The steps between two looks at the loop.
STRETCH = 64

try:
    import limit_cases
    import numpy as np
    from numpy.linalg import norm
    from scipy import optimize

    from pitopt import fixed_point
except ImportError as missing:
    print(missing.name)
    sys.exit(NOT_INSTALLED)

Step = Callable[[Any], Any]


def loop(step: Step, u: Any) -> tuple[Any, int, float, float]:
    """The limit, and the steps, seconds and residual at which the loop is within the tolerance."""
    looks, moves, began = [(u, 0.0)], [np.inf], time.perf_counter()
    while True:
        for _ in range(STRETCH):
            u = step(u)
        moves.append(float(norm(u - looks[-1][0])))
        looks.append((u, time.perf_counter() - began))
        # What is left of a geometric series.
        left = moves[-1] / max(1 - moves[-1] / moves[-2], 1e-4)
        if left <= 1e-3 * TOLERANCE * norm(u):
            break
    first = next(at for at, (v, _) in enumerate(looks) if norm(v - u) <= TOLERANCE * norm(u))
    there, seconds = looks[first]
    return u, STRETCH * first, seconds, float(norm(step(there) - there))


def anderson(step: Step, u: Any, depth: int = 10) -> None:
    images, residuals = [], []
    while True:
        images.append(step(u))
        residuals.append(images[-1] - u)
        del images[: -depth - 1], residuals[: -depth - 1]
        weights = np.linalg.lstsq(np.diff(residuals, axis=0).T, residuals[-1])[0]
        u = images[-1] - weights @ np.diff(images, axis=0)


def squarem(step: Step, u: Any) -> None:
    """Scheme 3 of Varadhan and Roland (2008), with their growing bound on the step length."""
    longest = 1.0
    while True:
        once = step(u)
        twice = step(once)
        first, second = once - u, twice - 2 * once + u
        length = min(max(float(norm(first) / norm(second)), 1.0), longest)
        trial = u + 2 * length * first + length**2 * second
        u = step(trial)
        if not norm(u - trial) <= 1 + norm(twice - once):
            u, longest = twice, max(longest / 4, 1.0)
        elif length == longest:
            longest *= 4


UNTIL_STOPPED: dict[str, Any] = {"f_tol": 0, "maxiter": MOST_CALLS}
PEERS: dict[str, Callable[[Step, Any], Any]] = {
    "Anderson": anderson,
    "SQUAREM": squarem,
    "fixed_point": lambda step, u: optimize.fixed_point(step, u, xtol=0, maxiter=MOST_CALLS),
    "anderson": lambda step, u: optimize.anderson(
        lambda v: step(v) - v, u, alpha=1, M=10, line_search=None, **UNTIL_STOPPED
    ),
    "newton_krylov": lambda step, u: optimize.newton_krylov(
        lambda v: step(v) - v, u, **UNTIL_STOPPED
    ),
}


def by_peer(name: str, step: Step, start: Any, residual: float) -> tuple[Any, int]:
    """Its point, or `None`, and its calls."""
    found, calls = None, 0

    def watched(u: Any) -> Any:
        nonlocal found, calls
        calls += 1
        image = step(u.reshape(start.shape)).ravel()
        if norm(image - u) <= residual:
            found = image.reshape(start.shape)
        if found is not None or calls == MOST_CALLS or not np.isfinite(u).all():
            raise StopIteration
        return image

    with contextlib.suppress(StopIteration, ValueError, RuntimeError, optimize.NoConvergence):
        PEERS[name](watched, start.ravel())
    return found, calls


def by_pitopt(name: str, step: Step, start: Any, _: float) -> tuple[Any, int]:
    found = fixed_point(step, start, follow=name == "follow")
    return found.state if found.converged else None, found.fine_steps


def summary(runs: list[tuple[float, float, float]]) -> dict[str, Any]:
    errors, gains = np.array(runs)[:, 0], np.array(runs)[:, 1:]
    is_own = errors <= ELSEWHERE
    calls, seconds = np.exp(np.log(gains[is_own]).mean(axis=0)) if is_own.any() else (None, None)
    counts = {"own": int(is_own.sum()), "none": int(np.isinf(errors).sum())}
    return {**counts, "calls": calls, "time": seconds, "error": errors[is_own].max(initial=0)}


def main() -> None:
    warnings.simplefilter("ignore")
    methods = {"pitopt": by_pitopt, "follow": by_pitopt} | dict.fromkeys(PEERS, by_peer)
    runs: dict[str, list[tuple[float, float, float]]] = {name: [] for name in methods}
    for seed in range(int(sys.argv[2])):
        step, start = getattr(limit_cases, sys.argv[1])(np.random.default_rng(seed))
        limit, steps, seconds, residual = loop(step, start)
        for name, method in methods.items():
            began = time.perf_counter()
            point, calls = method(name, step, start, residual)
            taken = time.perf_counter() - began
            error = np.inf if point is None else float(norm(point - limit) / norm(limit))
            runs[name].append((error, steps / calls, seconds / taken))
    print(json.dumps({name: summary(each) for name, each in runs.items()}))


if __name__ == "__main__":
    main()
