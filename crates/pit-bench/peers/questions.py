"""Times what users ask of a run: `questions.py JOB [CASE] TOLERANCE`.

JOB is `until`, `at` or `jax`. Prints one JSON object. If a package is missing, prints its name and
exits with status 3.
"""

import json
import os
import sys
import time
from collections.abc import Callable
from typing import Any

NOT_INSTALLED = 3
INDICES = 200
TRIES = 3

try:
    import numpy as np
    import sklearn  # noqa: F401
    from iterations import CASES, Case, digits, network, phantom

    import pitopt

    if sys.argv[1] == "jax":
        os.environ["JAX_ENABLE_X64"] = str(sys.argv[2] == "float64")
        import jax
except ImportError as missing:
    print(missing.name)
    sys.exit(NOT_INSTALLED)

Condition = Callable[[int, Any], Any]


def timed(run: Callable[[], Any], tries: int = 1) -> tuple[Any, float]:
    """The result, and the seconds of the fastest try."""
    seconds = []
    for _ in range(tries):
        began, result = time.perf_counter(), run()
        seconds.append(time.perf_counter() - began)
    return result, min(seconds)


def error(found: Any, expected: Any) -> float:
    return float(np.linalg.norm(found - expected) / np.linalg.norm(expected))


def solve(case: Case, steps: int | None, **options: Any) -> pitopt.Result:
    is_affine = case.declared == "affine"
    return pitopt.solve(
        case.step, case.start, steps, affine=is_affine, smooth=not is_affine, **options
    )


def landweber(n: int = 128) -> tuple[Case, Condition]:
    """Deblurring, until the residual is down to the noise."""
    k = np.minimum(np.arange(n), n - np.arange(n))
    spread = np.exp(-(k[:, None] ** 2 + k**2) / 8.0)
    symbol = np.fft.rfft2(spread / spread.sum()).real
    noise = 6e-5 * np.random.default_rng(0).standard_normal((n, n))

    def blur(u: Any) -> Any:
        return np.fft.irfft2(symbol * np.fft.rfft2(u), (n, n))

    blurred, level = blur(phantom(n)) + noise, np.linalg.norm(noise)
    case = Case(lambda i, u: u + blur(blurred - blur(u)), np.zeros((n, n)), 0, "affine")
    return case, lambda i, u: np.linalg.norm(blur(u) - blurred) <= level


def until(name: str, tol: float) -> dict[str, float]:
    """Beside a loop that tests the condition at every step."""
    case, holds = landweber() if name == "landweber" else (CASES[name](), lambda i, u: u[1] <= 0.85)

    def loop() -> tuple[int, Any]:
        u, i = case.start, 0
        while not holds(i, u):
            u, i = case.step(i, u), i + 1
        return i, u

    (steps, expected), plain = timed(loop)
    found, seconds = timed(lambda: solve(case, None, until=holds, tol=tol))
    gains = {"calls": steps / found.fine_steps, "time": plain / seconds}
    # Of the two states, the earlier is taken on to the index of the later.
    (first, u), (last, later) = sorted(
        [(steps, expected), (found.steps, found.state)], key=lambda it: it[0]
    )
    for i in range(first, last):
        u = case.step(i, u)
    return {"steps": steps, **gains, "off": last - first, "error": error(u, later)}


def at(name: str, tol: float) -> dict[str, float]:
    """Even and logarithmic indices, of which the worse counts, over a run without any."""
    case = CASES[name]()
    series = [
        spacing(1, case.steps, INDICES).astype(int) for spacing in (np.linspace, np.geomspace)
    ]
    expected, wanted, u = {}, set(np.concatenate(series)), case.start
    for i in range(case.steps):
        u = case.step(i, u)
        if i + 1 in wanted:
            expected[i + 1] = u
    bare = solve(case, case.steps, tol=tol)
    runs = [
        solve(case, case.steps, tol=tol, at=indices, observe=lambda i, u: error(u, expected[i]))
        for indices in series
    ]
    return {
        "calls": max(run.fine_steps for run in runs) / bare.fine_steps,
        "time": max(run.seconds for run in runs) / bare.seconds,
        "error": max(max(run.observed.values()) for run in runs),
    }


def in_jax(_: str, tol: float) -> dict[str, float]:
    """`network_descent`, beside `lax.fori_loop`. Only pit compiles in every try."""
    (X, Y), flat = (map(jax.numpy.asarray, digits()), network()[1])
    cut, steps = 64 * (len(flat) // 74), CASES["network_descent"]().steps
    layers = {"hidden": flat[:cut].reshape(64, -1), "output": flat[cut:].reshape(-1, 10)}
    start = jax.tree.map(jax.numpy.asarray, layers)

    def loss(weights: Any) -> Any:
        errors = jax.numpy.tanh(X @ weights["hidden"]) @ weights["output"] - Y
        return 0.5 * (errors**2).sum() / len(X)

    def step(i: Any, weights: Any) -> Any:
        return jax.tree.map(lambda w, g: w - 0.05 * g, weights, jax.grad(loss)(weights))

    def values(weights: Any) -> Any:
        return np.concatenate([np.ravel(leaf) for leaf in jax.tree.leaves(weights)])

    expected, plain = timed(lambda: values(jax.lax.fori_loop(0, steps, step, start)), TRIES)
    found, seconds = timed(lambda: pitopt.solve(step, start, steps, smooth=True, tol=tol), TRIES)
    gains = {"calls": steps / (found.fine_steps + found.coarse_steps), "time": plain / seconds}
    return {"loop": plain, **gains, "error": error(values(found.state), expected)}


if __name__ == "__main__":
    job, name, tolerance = sys.argv[1:]
    print(json.dumps({"until": until, "at": at, "jax": in_jax}[job](name, float(tolerance))))
