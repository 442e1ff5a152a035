"""Times `pitopt.solve` on a case of `iterations.py`: `own_loops.py NAME RIVAL TOLERANCE...`.

RIVAL is `rival` or `alone`. Prints one JSON object with the loop's seconds, and the calls, seconds
and error of each run. If a package is missing, prints its name and exits with status 3.
"""

import json
import resource
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

NOT_INSTALLED = 3
# The size of SciPy's Krylov spaces, and the most restarts. It keeps the matrices of all of them.
KRYLOV = 100, 15
# Up to this many values, an implicit ODE solver can afford its dense Jacobian.
DENSE = 400

try:
    import numpy as np
    import sklearn  # noqa: F401
    from iterations import CASES, Case
    from scipy.integrate import solve_ivp
    from scipy.sparse.linalg import LinearOperator, funm_multiply_krylov

    import pitopt
except ImportError as missing:
    print(missing.name)
    sys.exit(NOT_INSTALLED)


def loop(case: Case) -> Any:
    u = case.start
    for i in range(case.steps):
        u = case.step(i, u)
    return u


def by_pitopt(case: Case, tol: float) -> Any:
    is_affine = case.declared == "affine"
    result = pitopt.solve(
        case.step, case.start, case.steps, affine=is_affine, smooth=not is_affine, tol=tol
    )
    return result.state


def change(case: Case, u: Any) -> Any:
    return case.step(0, u.reshape(case.start.shape)).ravel() - u


def by_krylov(case: Case, tol: float) -> Any:
    """The last iterate is the start plus (I + B + … + Bᴺ⁻¹) times the first move."""
    start = case.start.ravel()
    first = change(case, start)

    def first_column(hessenberg: Any) -> Any:
        size = len(hessenberg)
        forced = np.eye(size + 1)
        forced[:size, :size] += hessenberg
        forced[0, size] = 1
        return np.linalg.matrix_power(forced, case.steps)[:size, size:]

    def product(v: Any) -> Any:
        return change(case, start + v.ravel()) - first

    J = LinearOperator(2 * start.shape, product, dtype=float)
    size, most = KRYLOV
    return start + funm_multiply_krylov(
        first_column, J, first, rtol=tol, restart_every_m=size, max_restarts=most
    )


def by_ode(case: Case, tol: float) -> Any:
    """Of SciPy's explicit methods, RK23 takes the fewest calls where stability limits the step."""
    start = case.start.ravel()
    found = solve_ivp(
        lambda _, u: change(case, u),
        (0, case.steps),
        start,
        "LSODA" if start.size <= DENSE else "RK23",
        t_eval=[case.steps],
        rtol=tol,
        atol=tol * abs(start).max() / 100 or tol / 100,
    )
    return found.y[:, -1]


def measured(case: Case, run: Callable[[Case], Any]) -> tuple[Any, dict[str, float]]:
    """The result of a `run`, with its calls and seconds."""
    calls = 0

    def counted(i: int, u: Any) -> Any:
        nonlocal calls
        calls += 1
        return case.step(i, u)

    began = time.perf_counter()
    state = run(Case(counted, case.start, case.steps, case.declared))
    return state.ravel(), {"calls": calls, "seconds": time.perf_counter() - began}


def peak_bytes() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024


def main() -> None:
    name, rival, *words = sys.argv[1:]
    case, tolerances = CASES[name](), [float(word) for word in words]
    expected, plain = measured(case, loop)
    before = peak_bytes()

    def against_loop(run: Callable[[Case], Any]) -> dict[str, float]:
        state, report = measured(case, run)
        return {
            **report,
            "error": float(np.linalg.norm(state - expected) / np.linalg.norm(expected)),
        }

    report: dict[str, Any] = {"values": case.start.size, "steps": case.steps}
    report["ours"] = [against_loop(partial(by_pitopt, tol=tol)) for tol in tolerances]
    report["states"] = (peak_bytes() - before) / case.start.nbytes
    # The loop runs before and after, so that a busy spell does not flatter the others.
    report["loop"] = min(plain["seconds"], measured(case, loop)[1]["seconds"])
    if rival == "rival":
        run = by_krylov if case.declared == "affine" else by_ode
        report["rival"] = against_loop(partial(run, tol=tolerances[-1]))
    print(json.dumps(report))


if __name__ == "__main__":
    main()
