"""Sets `pitopt.minimize` beside PIQP, Clarabel and OSQP: `programs.py CASE [FILE]`.

Prints one JSON object, with the best seconds of each solver, its set-up included, and the errors
that the caller checks. If a package is missing, prints its name and exits with status 3.
"""

import json
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

NOT_INSTALLED = 3
# The accuracy that the peers are asked for, and that every solver must reach.
ACCURACY = 1e-6
# The seconds after which a run is not repeated.
LONG = 0.5

try:
    import clarabel
    import numpy as np
    import osqp
    import piqp
    from scipy import io, sparse

    from pitopt import LeastSquares, Quadratic, iterate, minimize
    from pitopt.prox import L1, GroupL1
except ImportError as missing:
    print(missing.name)
    sys.exit(NOT_INSTALLED)


class Program(NamedTuple):
    """The least ``x @ P @ x / 2 + q @ x`` with `K @ x` between `low` and `high`, and x in bounds."""

    P: Any
    q: Any
    K: Any
    low: Any
    high: Any
    lower: Any
    upper: Any

    def objective(self, x: Any) -> float:
        return float(x @ (self.P @ x) / 2 + self.q @ x)

    def stacked(self) -> tuple[Any, Any, Any]:
        """With the bounds as rows."""
        rows = sparse.vstack([sparse.csr_matrix(self.K), sparse.eye(len(self.q))], format="csc")
        return rows, np.append(self.low, self.lower), np.append(self.high, self.upper)

    def violation(self, x: Any) -> float:
        """Over the row's summands, or its largest entry if that is more."""
        rows, low, high = self.stacked()
        sizes = np.maximum(abs(rows) @ abs(x), abs(rows).max(axis=1).toarray().ravel())
        return float(
            np.max(np.maximum(low - rows @ x, rows @ x - high) / np.maximum(sizes, 1e-300))
        )


def timed(run: Callable[[], Any], tries: int = 5) -> tuple[Any, float]:
    best = np.inf
    for _ in range(tries):
        began = time.perf_counter()
        result = run()
        best = min(best, time.perf_counter() - began)
        if best > LONG:
            break
    return result, best


def ours(program: Program) -> Quadratic:
    P, q, K, low, high, lower, upper = program
    return Quadratic(P, -q, lower=lower, upper=upper, constraints=(K, low, high))


def by_piqp(program: Program) -> Callable[[], Any]:
    P, q, K, low, high, lower, upper = program
    is_equal, is_sparse = low == high, sparse.issparse(P)
    form: Any = sparse.csc_matrix if is_sparse else np.asfortranarray
    rows = form(K[is_equal]), low[is_equal], form(K[~is_equal]), low[~is_equal], high[~is_equal]
    arguments = form(P), q, *rows, lower, upper

    def run() -> Any:
        solver = piqp.SparseSolver() if is_sparse else piqp.DenseSolver()
        solver.setup(*arguments)
        solver.solve()
        return solver.result.x

    return run


def by_clarabel(program: Program) -> Callable[[], Any]:
    rows, low, high = program.stacked()
    rows, is_equal = rows.tocsr(), low == high
    above, below = ~is_equal & (high < 1e19), ~is_equal & (low > -1e19)
    A = sparse.vstack([rows[is_equal], rows[above], -rows[below]], format="csc")
    b = np.concatenate([high[is_equal], high[above], -low[below]])
    equalities = int(is_equal.sum())
    cones = [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(len(b) - equalities)]
    P, settings = sparse.triu(program.P, format="csc"), clarabel.DefaultSettings()
    settings.verbose = False
    return lambda: np.array(clarabel.DefaultSolver(P, program.q, A, b, cones, settings).solve().x)


def osqp_solver(program: Program) -> Callable[[], Any]:
    arguments = sparse.triu(program.P, format="csc"), program.q, *program.stacked()
    settings = {"eps_abs": ACCURACY, "eps_rel": ACCURACY, "max_iter": 10**5, "time_limit": 10}

    def set_up() -> Any:
        solver = osqp.OSQP()
        solver.setup(*arguments, verbose=False, **settings)
        return solver

    return set_up


def by_osqp(program: Program) -> Callable[[], Any]:
    set_up = osqp_solver(program)
    return lambda: set_up().solve().x


def standard(path: str) -> dict[str, Any]:
    """A file of Maros and Mészáros, whose last rows are the bounds."""
    data = io.loadmat(path)
    P, A = (sparse.csr_matrix(data[name], dtype=float) for name in "PA")
    q, low, high = (data[name].ravel().astype(float) for name in "qlu")
    low[low < -1e19], high[high > 1e19], n = -np.inf, np.inf, len(q)
    program = Program(P, q, A[:-n], low[:-n], high[:-n], low[-n:], high[-n:])
    found, seconds = timed(lambda: minimize(ours(program)))
    report = {"pitopt": seconds, "converged": found.converged, "excess": np.inf}
    for name, prepare in {"piqp": by_piqp, "clarabel": by_clarabel}.items():
        x, report[name] = timed(prepare(program))
        theirs = program.objective(x)
        excess = (program.objective(found.x) - theirs) / max(abs(theirs), 1)
        report["excess"] = min(report["excess"], abs(excess))
    return {**report, "violation": program.violation(found.x)}


def collection(folder: str) -> dict[str, Any]:
    return {path.stem: standard(str(path)) for path in sorted(Path(folder).glob("*.mat"))}


def beside_all(program: Program) -> dict[str, Any]:
    """A peer that misses our objective has no time."""
    found, seconds = timed(lambda: minimize(ours(program)))
    report = {"pitopt": seconds, "converged": found.converged, "excess": -np.inf}
    for name, prepare in {"piqp": by_piqp, "clarabel": by_clarabel, "osqp": by_osqp}.items():
        x, seconds = timed(prepare(program))
        excess = (found.objective - program.objective(x)) / abs(found.objective)
        report[name] = seconds if abs(excess) <= 100 * ACCURACY else None
        if program.violation(x) <= 1e-9:
            report["excess"] = max(report["excess"], excess)
    return report


def portfolio() -> dict[str, Any]:
    """500 assets with 20 factors, a budget, and no short sales."""
    random, n = np.random.default_rng(0), 500
    loadings = random.normal(0.3, 1, (n, 20)) * 0.05
    risk = loadings @ loadings.T + np.diag(random.uniform(0.01, 0.04, n))
    one, bounds = np.ones(1), (np.zeros(n), np.full(n, np.inf))
    returns = random.normal(0.005, 0.002, n)
    return beside_all(Program(risk, -returns, np.ones((1, n)), one, one, *bounds))


def svm(kernel: str) -> dict[str, Any]:
    """The dual with its bias, on 2000 points of two classes that overlap."""
    random, n = np.random.default_rng(0), 2000
    labels = random.choice([-1.0, 1.0], n)
    points = random.normal(size=(n, 20)) + 0.3 * labels[:, None]
    gram = points @ points.T
    if kernel == "gaussian":
        gram = np.exp((2 * gram - np.add.outer(gram.diagonal(), gram.diagonal())) / 20)
    zero, bounds = np.zeros(1), (np.zeros(n), np.ones(n))
    hessian = gram * np.outer(labels, labels)
    return beside_all(Program(hessian, -np.ones(n), labels[None], zero, zero, *bounds))


def controller() -> dict[str, Any]:
    """Six masses on springs, with three forces and a horizon of 30. The mean of 60 solves."""
    springs = np.eye(6, k=1) - 2 * np.eye(6) + np.eye(6, k=-1)
    flow = np.block([[np.zeros((6, 6)), np.eye(6)], [springs, 0.05 * springs]])
    A = np.linalg.matrix_power(np.eye(12) + flow / 512, 256)
    B = A @ np.vstack([np.zeros((6, 3)), 0.5 * np.kron(np.eye(3), [[1], [-1]])])
    states = sparse.kron(sparse.eye(30, k=-1), A) - sparse.eye(360)
    K = sparse.hstack([states, sparse.kron(sparse.eye(30), B)], format="csr")
    limits = np.append(np.tile(np.repeat([2.0, 1.6], 6), 30), np.full(90, 0.5))
    P, random = sparse.diags(np.append(np.ones(360), np.full(90, 0.1))), np.random.default_rng(0)
    state, sides = np.append(1.5 * np.sin(np.arange(6)), np.zeros(6)), np.zeros(360)
    program = Program(P.tocsr(), np.zeros(450), K, sides, sides, -limits, limits)
    problem, theirs = ours(program), osqp_solver(program)()
    found, seconds, error = minimize(problem), np.zeros((61, 2)), 0.0
    for taken in seconds:
        sides[:12] = -A @ state
        low, high = np.append(sides, -limits), np.append(sides, limits)
        began = time.perf_counter()
        found = minimize(
            problem.replace(constraint_lower=sides, constraint_upper=sides), start=found
        )
        middle = time.perf_counter()
        theirs.update(l=low, u=high)
        x = theirs.solve().x
        taken[:] = middle - began, time.perf_counter() - middle
        error = max(error, abs(program.objective(x) / found.objective - 1) + (not found.converged))
        state = found.x[:12] + np.append(np.zeros(6), random.uniform(-0.3, 0.3, 6))
    pitopt, other = seconds[1:].mean(axis=0)
    return {"pitopt": pitopt, "osqp": other, "converged": True, "excess": error}


def total_variation(weight: str) -> dict[str, Any]:
    """Denoising 256² pixels. The loop's step size is the best of five, and it is told its steps."""
    n, random = 256, np.random.default_rng(0)
    x, y = np.meshgrid(*[np.linspace(0, 1, n)] * 2)
    disc, bar = np.hypot(x - 0.4, y - 0.5) < 0.25, (x > 0.6) & (abs(y - 0.45) < 0.25)
    image = (disc + 0.5 * bar + 0.3 * x + random.normal(0, 0.1, (n, n))).ravel()
    D = sparse.diags([np.append(-np.ones(n - 1), 0), np.ones(n - 1)], [0, 1])
    K = sparse.vstack([sparse.kron(D, sparse.eye(n)), sparse.kron(sparse.eye(n), D)], format="csr")
    term = GroupL1(float(weight), np.arange(2 * n * n).reshape(2, -1).T)
    problem = LeastSquares(n * sparse.eye(n * n), n * image, composite=(K, term))
    found, seconds = timed(lambda: minimize(problem, tol=ACCURACY))

    def gap(run: Any) -> float:
        pull = K.T @ run.multipliers
        return float(1 - (pull @ image - pull @ pull / 2) / run.objective)

    def loop(size: float, steps: int) -> Any:
        return iterate(problem, steps, method="pdhg", step_size=size)

    size = min(0.016 / 1.6 ** np.arange(5), key=lambda size: gap(loop(size, 3 * found.steps)))
    few, steps = found.steps, 3 * found.steps
    while gap(loop(size, steps)) > ACCURACY:
        few, steps = steps, steps * 4 // 3
    while steps > 1.05 * few:
        middle = (few + steps) // 2
        few, steps = (middle, steps) if gap(loop(size, middle)) > ACCURACY else (few, middle)
    report = {
        "size": size,
        "steps": found.steps,
        "loop_steps": steps,
        "loop": timed(lambda: loop(size, steps))[1],
    }
    return {"pitopt": seconds, "converged": found.converged, "excess": gap(found), **report}


def beside_clarabel(problem: LeastSquares, program: Program) -> dict[str, Any]:
    found, seconds = timed(lambda: minimize(problem))
    x, other = timed(by_clarabel(program))
    excess = (found.objective - program.objective(x)) / found.objective
    return {"pitopt": seconds, "clarabel": other, "converged": found.converged, "excess": excess}


def huber() -> dict[str, Any]:
    """2000 rows and 60 columns, with δ at a millionth of the residuals."""
    random, (m, n), delta = np.random.default_rng(0), (2000, 60), 1e-6
    X = random.normal(size=(m, n))
    y = X @ random.normal(size=n) + random.normal(size=m)
    # The unknowns are u, the residuals' inner parts, and the excesses to either side.
    K = sparse.hstack([X, -sparse.eye(m), -sparse.eye(m), sparse.eye(m)], format="csr")
    P = sparse.diags(np.repeat([0, 1 / delta, 0], [n, m, 2 * m]))
    q, lower = np.repeat([0.0, 1.0], [n + m, 2 * m]), np.repeat([-np.inf, 0], [n + m, 2 * m])
    program = Program(P, q, K, y, y, lower, np.full(len(q), np.inf))
    report = beside_clarabel(LeastSquares(X, y, huber=delta), program)
    return {**report, "excess": 1 - (1 - report["excess"]) * delta / m}


def wide(path: str) -> dict[str, Any]:
    """The lasso on a LIBSVM file, with l1 = 1e-9."""
    lines = [line.split() for line in Path(path).read_text().splitlines()]
    y, weight = np.array([float(line[0]) for line in lines]), 1e-9
    X = np.array([[float(pair.partition(":")[2]) for pair in line[1:]] for line in lines])
    (m, n), size = X.shape, 2 * X.shape[1] + len(X)
    # The unknowns are u, the residuals, and bounds on the magnitudes of u.
    eye, zero = sparse.eye(n), sparse.csr_matrix((n, m))
    blocks = [[X, -sparse.eye(m), None], [eye, zero, -eye], [-eye, zero, -eye]]
    P = sparse.diags(np.repeat([0, 1 / (m * weight), 0], [n, m, n]))
    sides = np.append(y, np.full(2 * n, -np.inf)), np.append(y, np.zeros(2 * n))
    bounds = np.full(size, -np.inf), np.full(size, np.inf)
    q = np.repeat([0.0, 1.0], [n + m, n])
    program = Program(P, q, sparse.bmat(blocks, format="csr"), *sides, *bounds)
    report = beside_clarabel(LeastSquares(X, y, l1=weight), program)
    return {**report, "excess": 1 - (1 - report["excess"]) * weight}


def cycles() -> list[list[Any]]:
    """Those of two-level MGRIT, for m = 16 and 64 with N = 1024 and 4096. None if it fell back."""
    random = np.random.default_rng(0)
    loadings = 0.3 * random.normal(size=(60, 5))
    risk = loadings @ loadings.T + np.diag(random.uniform(0.01, 0.1, 60))
    signal = random.normal(size=4).repeat(100) + random.normal(0, 0.3, 400)
    jumps = sparse.diags([-1.0, 1.0], [0, 1], shape=(399, 400)), L1(10)
    budget = np.ones(60), 1, 1
    problems = {
        "a portfolio": Quadratic(risk, random.uniform(0, 0.02, 60), lower=0, constraints=budget),
        "total variation": Quadratic(sparse.eye(400), signal, composite=jumps),
    }

    def count(problem: Quadratic, method: str, factor: int, steps: int) -> int | None:
        found = iterate(problem, steps, method=method, solver="mgrit", coarsen=factor, levels=2)
        loop = iterate(problem, steps, method=method, solver="sequential")
        assert np.linalg.norm(found.x - loop.x) <= ACCURACY * np.linalg.norm(loop.x)
        return found.cycles if found.route == "mgrit" else None

    return [
        [name, method, *(count(problem, method, m, N) for m in (16, 64) for N in (1024, 4096))]
        for name, problem in problems.items()
        for method in ("pdhg", "admm")
    ]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
