"""Times `pitopt.solve` beside the loop or PyMGRIT: `numpy_steps.py NAME ARGUMENT...`.

Prints one JSON object with the best seconds of each, and the difference of their answers. If a
package is missing, prints its name and exits with status 3.
"""

import json
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

NOT_INSTALLED = 3

try:
    import numpy as np

    import pitopt
except ModuleNotFoundError as missing:
    print(missing.name)
    sys.exit(NOT_INSTALLED)

Step = Callable[[Any, Any], Any]


@dataclass
class Race:
    theirs: Callable[[], Any]
    ours: Callable[[], pitopt.Result]


def against_loop(plain: Step, step: Step, start: Any, steps: int, **declared: Any) -> Race:
    """The loop has a `plain` step of its own, which pays nothing for an axis of batches."""

    def loop() -> Any:
        u = start
        for i in range(steps):
            u = plain(i, u)
        return u

    return Race(loop, lambda: pitopt.solve(step, start, steps, **declared))


def signed(*shape: int) -> Any:
    return np.random.default_rng(0).uniform(-1, 1, shape)


def network() -> Race:
    """Gradient descent on 16 tanh units that fit a sine."""
    x = np.linspace(-1, 1, 32)
    inputs, target, rate = np.stack([x, np.ones(32)]), np.sin(3 * x), 0.05 / 32

    def plain(_: int, w: Any) -> Any:
        units = np.tanh(inputs.T @ w[:2])
        miss = rate * (units @ w[2] - target)
        inner = (inputs * miss) @ (1 - units * units) * w[2]
        return w - np.concatenate([inner, (miss @ units)[None]])

    def batched(_: Any, w: Any) -> Any:
        units = np.tanh(inputs.T @ w[:, :2])
        miss = rate * (w[:, 2:] @ units.transpose(0, 2, 1) - target)
        inner = (inputs * miss) @ (1 - units * units) * w[:, 2:]
        return w - np.concatenate([inner, miss @ units], axis=1)

    return against_loop(plain, batched, signed(3, 16), 50_000, batched=True, smooth=True)


def heat_steps(points: int, force: Callable[[Any], Any]) -> tuple[Step, Step]:
    """Explicit steps of the heat equation, plain and batched."""
    profile = 1e-4 * np.arange(points) / points

    def plain(i: int, u: Any) -> Any:
        new, flux = 0.2 * u + force(i) * profile, 0.4 * u
        new[1:] += flux[:-1]
        new[:-1] += flux[1:]
        return new

    def batched(i: Any, u: Any) -> Any:
        new, flux = 0.2 * u + force(i)[:, None] * profile, 0.4 * u
        new[:, 1:] += flux[:, :-1]
        new[:, :-1] += flux[:, 1:]
        return new

    return plain, batched


def heat() -> Race:
    plain, batched = heat_steps(99, lambda i: np.cos(2e-4 * i))
    return against_loop(plain, batched, signed(99), 100_000, batched=True, smooth=True)


def noise(form: str) -> Race:
    """With the `form` "batched", the loop too runs the batched step, on one state."""
    plain, batched = heat_steps(99, signed(50_000).__getitem__)
    if form == "plain":
        return against_loop(plain, plain, signed(99), 50_000, smooth=True)
    race = against_loop(plain, batched, signed(99), 50_000, batched=True, smooth=True)
    if form == "batched":
        indices = np.arange(50_000)[:, None]
        alone = against_loop(lambda i, u: batched(indices[i], u), batched, signed(1, 99), 50_000)
        race.theirs = alone.theirs
    return race


def logistic(path: str) -> Race:
    """Gradient descent with the step 1/L and l2 = 1e-4, on sparse data."""
    from scipy.sparse import diags
    from scipy.sparse.linalg import svds
    from sklearn.datasets import load_svmlight_file

    features, labels = load_svmlight_file(path)
    rows, l2 = (diags(labels) @ features).tocsr(), 1e-4
    largest = svds(rows, 1, return_singular_vectors=False, random_state=0)[0]
    size = 1 / (largest**2 / (4 * len(labels)) + l2)
    pull, kept = (size / len(labels) * rows).T.tocsr(), 1 - size * l2

    def plain(_: int, u: Any) -> Any:
        return kept * u + pull @ (1 / (1 + np.exp(rows @ u)))

    start = np.zeros(rows.shape[1])
    return against_loop(
        plain, lambda i, u: plain(i, u.T).T, start, 131_072, batched=True, smooth=True
    )


def pymgrit_heat(solver: str) -> Race:
    """PyMGRIT's heat example: 64 steps of backward Euler on 999 points, by five-level F-cycles.

    Both call its own `Heat1D.step`. With the `solver` "same", pit runs that hierarchy too.
    """
    from pymgrit.core.mgrit import Mgrit
    from pymgrit.heat.heat_1d import Heat1D, VectorHeat1D

    def level(points: int) -> Any:
        return Heat1D(
            x_start=0,
            x_end=1,
            nx=1001,
            a=1,
            init_cond=lambda x: np.sin(np.pi * x),
            rhs=lambda x, t: np.sin(np.pi * x) * (np.pi**2 * np.cos(t) - np.sin(t)),
            t_start=0,
            t_stop=2,
            nt=points,
        )

    levels = [level(1 + (64 >> depth)) for depth in range(5)]
    fine = levels[0]

    def theirs() -> Any:
        cycles = Mgrit(levels, cycle_type="F", nested_iteration=False, tol=1e-8, logging_lvl=30)
        cycles.solve()
        return cycles.u[0][-1].get_values()

    def spanning(span: int) -> Step:
        def step(i: int, u: Any) -> Any:
            vector = VectorHeat1D(len(u))
            vector.set_values(u)
            return fine.step(vector, fine.t[i], fine.t[i + span]).get_values()

        return step

    options: dict[str, dict[str, Any]] = {
        "default": {},
        "coarse": {"coarse": spanning},
        "same": {"coarse": spanning, "coarsen": 2, "levels": 5, "cycle": "f"},
    }
    start = fine.vector_t_start.get_values()
    return Race(theirs, lambda: pitopt.solve(spanning(1), start, 64, **options[solver]))


RACES: dict[str, Callable[..., Race]] = {
    "network": network,
    "heat": heat,
    "noise": noise,
    "logistic": logistic,
    "pymgrit": pymgrit_heat,
}


def main() -> None:
    try:
        race = RACES[sys.argv[1]](*sys.argv[2:])
    except ModuleNotFoundError as error:
        print(error.name)
        sys.exit(NOT_INSTALLED)
    theirs: list[float] = []
    ours: list[float] = []
    # They take turns, so that a busy spell hits both alike.
    while len(ours) < 2 or (len(ours) < 7 and sum(theirs) < 10):
        began = time.perf_counter()
        expected = race.theirs()
        between = time.perf_counter()
        result = race.ours()
        ours.append(time.perf_counter() - between)
        theirs.append(between - began)
    report = {
        "theirs": min(theirs),
        "ours": min(ours),
        "route": result.route,
        "fine_steps": result.fine_steps,
        "difference": np.linalg.norm(result.state - expected) / np.linalg.norm(expected),
    }
    print(json.dumps(report))


if __name__ == "__main__":
    main()
