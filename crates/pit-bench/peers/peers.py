"""Runs one peer solver: `peers.py NAME ARGUMENT...`.

Writes the answer to out.npy and prints {"seconds": ...}, the best of a few solves without the
reading of files. If a package is missing, prints its name and exits with status 3.
"""

import importlib
import json
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

NOT_INSTALLED = 3
TOLERANCE = 1e-8
# Its test is on the gradient. This much gives the objective to about TOLERANCE.
LIBLINEAR_TOLERANCE = 1e-6

try:
    import numpy as np
    import scipy.io
    import scipy.optimize
    import scipy.sparse
    import scipy.sparse.linalg
except ModuleNotFoundError as missing:
    print(missing.name)
    sys.exit(NOT_INSTALLED)

Solve = Callable[[], Any]


def read_quadratic(path: str) -> tuple[Any, Any]:
    matrix = scipy.sparse.csr_matrix(scipy.io.mmread(path), dtype=float)
    return matrix, np.ones(matrix.shape[0])


def scipy_loop(path: str, step_size: str, steps: str) -> Solve:
    matrix, rhs = read_quadratic(path)
    step = scipy.sparse.identity(len(rhs), format="csr") - float(step_size) * matrix
    offset = float(step_size) * rhs

    def solve() -> Any:
        point = np.zeros(len(rhs))
        for _ in range(int(steps)):
            point = step @ point
            point += offset
        return point

    return solve


def symmetric_splu(matrix: Any) -> Any:
    """With the settings that SuperLU's guide gives for a definite matrix."""
    return scipy.sparse.linalg.splu(
        matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
    )


def splu_leap(path: str, step_size: str, steps: str) -> Solve:
    """The same iterate from one factor and 31 solves, by interpolation in (I + shift A)^-1."""
    matrix, rhs = read_quadratic(path)
    size, count, degree = float(step_size), int(steps), 30
    shift = count / (0.7 * degree)

    def response(y: Any) -> Any:
        x = (1 - y) / (1 + y) / shift
        return -np.expm1(count * np.log1p(-np.minimum(x, 0.5))) * (shift + 1 / x)

    def solve() -> Any:
        shifted = (scipy.sparse.identity(len(rhs)) + shift * size * matrix).tocsc()
        factor = symmetric_splu(shifted)
        weights = np.polynomial.chebyshev.chebinterpolate(response, degree)
        before = factor.solve(size * rhs)
        now = 2 * factor.solve(before) - before
        point = weights[0] * before + weights[1] * now
        for weight in weights[2:]:
            before, now = now, 4 * factor.solve(now) - 2 * now - before
            point += weight * now
        return point

    return solve


def conjugate_gradients(path: str) -> Solve:
    matrix, rhs = read_quadratic(path)
    jacobi = scipy.sparse.diags(1 / matrix.diagonal())
    return lambda: scipy.sparse.linalg.cg(matrix, rhs, rtol=TOLERANCE, maxiter=10**6, M=jacobi)[0]


def splu(path: str) -> Solve:
    matrix, rhs = read_quadratic(path)
    columns = matrix.tocsc()
    return lambda: symmetric_splu(columns).solve(rhs)


def piqp_bounded(path: str, rhs: str, lower: str, upper: str) -> Solve:
    """The right-hand side is a file, and each bound a file or a number."""
    import piqp

    matrix = scipy.sparse.triu(read_quadratic(path)[0], format="csc")
    cost = -np.load(rhs)
    low, high = (
        np.load(bound) if bound.endswith(".npy") else np.full(len(cost), float(bound))
        for bound in (lower, upper)
    )

    def solve() -> Any:
        solver = piqp.SparseSolver()
        solver.setup(matrix, cost, x_l=low, x_u=high)
        solver.solve()
        return np.clip(solver.result.x, low, high)

    return solve


def lbfgsb(matrix: Any, rhs: Any, lower: float) -> Any:
    def value_and_gradient(point: Any) -> tuple[float, Any]:
        gradient = matrix @ point - rhs
        return 0.5 * float(point @ (gradient - rhs)), gradient

    # Its test is on the largest entry of the gradient, ours on the 2-norm.
    largest = TOLERANCE * np.linalg.norm(rhs) / np.sqrt(len(rhs))
    options = {"ftol": 0, "gtol": largest, "maxiter": 10**6, "maxfun": 10**6}
    bounds = scipy.optimize.Bounds(lower, np.inf)
    start = np.zeros(len(rhs))
    return scipy.optimize.minimize(
        value_and_gradient, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
    ).x


def obstacle(side: int) -> tuple[Any, Any]:
    """The 2D Laplacian and the obstacle."""
    spacing = 3 * np.pi / (side + 1)
    line = scipy.sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(side, side)) / spacing**2
    bump = np.maximum(0, np.sin(spacing * np.arange(1, side + 1)))
    return scipy.sparse.kronsum(line, line, format="csc"), np.outer(bump, bump).ravel()


def lbfgsb_obstacle(side: str) -> Solve:
    matrix, shape = obstacle(int(side))
    return lambda: lbfgsb(matrix, -(matrix @ shape), 0) + shape


def osqp_obstacle(side: str) -> Solve:
    import osqp

    matrix, shape = obstacle(int(side))
    identity = scipy.sparse.identity(len(shape), format="csc")
    lower, upper = np.zeros(len(shape)), np.full(len(shape), np.inf)
    options = {"eps_abs": TOLERANCE, "eps_rel": TOLERANCE, "max_iter": 10**6, "verbose": False}

    def solve() -> Any:
        solver = osqp.OSQP()
        solver.setup(matrix, matrix @ shape, identity, lower, upper, **options)
        return np.maximum(solver.solve().x, 0) + shape

    return solve


def sklearn_lasso(path: str, l1: str) -> Solve:
    from sklearn.datasets import load_svmlight_file
    from sklearn.linear_model import Lasso

    features, targets = load_svmlight_file(path)
    model = Lasso(float(l1), fit_intercept=False, tol=TOLERANCE, precompute=True, max_iter=10**6)
    dense = features.toarray()
    return lambda: model.fit(dense, targets).coef_


def sklearn_logistic(path: str, l2: str, solver: str) -> Solve:
    from sklearn.datasets import load_svmlight_file
    from sklearn.linear_model import LogisticRegression

    features, labels = load_svmlight_file(path)
    weight = 1 / (float(l2) * len(labels))
    model = LogisticRegression(
        C=weight, fit_intercept=False, solver=solver, tol=TOLERANCE / 10, max_iter=10**6
    )
    return lambda: model.fit(features, labels).coef_.ravel()


def read_columns(path: str) -> tuple[Any, Any]:
    """LIBSVM data in the storage that coordinate descent is fastest with."""
    from sklearn.datasets import load_svmlight_file

    features, targets = load_svmlight_file(path)
    if 2 * features.nnz > np.prod(features.shape):
        return np.asfortranarray(features.toarray()), targets
    return scipy.sparse.csc_matrix(features), targets


def working_set_lasso(package: str, path: str, l1: str) -> Solve:
    """The Lasso of celer or skglm. The first fit compiles, so it is not timed."""
    features, targets = read_columns(path)
    model = importlib.import_module(package).Lasso(float(l1), fit_intercept=False, tol=TOLERANCE)
    model.fit(features, targets)
    return lambda: model.fit(features, targets).coef_


def liblinear(path: str, l1: str) -> Solve:
    from liblinear import liblinearutil
    from sklearn.datasets import load_svmlight_file

    features, labels = load_svmlight_file(path)
    problem = liblinearutil.problem(labels, features)
    weight = 1 / (float(l1) * len(labels))
    options = liblinearutil.parameter(f"-s 6 -c {weight!r} -e {LIBLINEAR_TOLERANCE} -q")

    def solve() -> Any:
        model = liblinearutil.train(problem, options)
        sign = 1 if model.get_labels()[0] == labels.max() else -1
        return sign * np.ctypeslib.as_array(model.w, (features.shape[1],))

    return solve


def pymgrit(rhs_path: str, start_path: str, step_size: str, steps: str, coarsening: str) -> Solve:
    """Ten two-level FCF V-cycles on the first model problem, each step one dense product."""
    from pymgrit.core.application import Application
    from pymgrit.core.mgrit import Mgrit
    from pymgrit.heat.heat_1d import VectorHeat1D

    rhs, start = np.load(rhs_path), np.load(start_path)
    n, fine_length = len(rhs), float(step_size)
    coarse_length = int(coarsening) * fine_length
    laplacian = (2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1)) * (n + 1) ** 2
    inverse = np.linalg.inv(np.eye(n) + coarse_length * laplacian)

    def vector(values: Any) -> Any:
        wrapped = VectorHeat1D(n)
        wrapped.set_values(values)
        return wrapped

    class Affine(Application):  # type: ignore[misc]
        def __init__(self, matrix: Any, offset: Any, times: Any) -> None:
            super().__init__(t_interval=times)
            self.matrix, self.offset = matrix, offset
            self.vector_template, self.vector_t_start = VectorHeat1D(n), vector(start)

        def step(self, u_start: Any, t_start: float, t_stop: float) -> Any:
            return vector(self.matrix @ u_start.get_values() + self.offset)

    def solve() -> Any:
        times = np.arange(int(steps) + 1.0)
        levels = [
            Affine(np.eye(n) - fine_length * laplacian, fine_length * rhs, times),
            Affine(inverse, coarse_length * inverse @ rhs, times[:: int(coarsening)]),
        ]
        solver = Mgrit(
            levels,
            max_iter=10,
            tol=0,
            nested_iteration=False,
            random_init_guess=True,
            logging_lvl=30,
        )
        solver.solve()
        return solver.u[0][-1].get_values()

    return solve


def built_in(scope: str, kind: str, source: str, steps: str = "") -> Solve:
    """pitopt's minimiser, or its iterate by MGRIT. The `scope` "whole" also builds the problem."""
    from sklearn.datasets import load_svmlight_file

    import pitopt

    build: Callable[[], pitopt.Problem]
    if kind == "obstacle":
        build = partial(pitopt.Obstacle, int(source), 2)
    elif kind == "quadratic":
        build = partial(pitopt.Quadratic, *read_quadratic(source))
    else:
        build = partial(pitopt.Logistic, *load_svmlight_file(source), l2=1e-5)
    built = build()

    def solve() -> Any:
        problem = build() if scope == "whole" else built
        if steps:
            return pitopt.iterate(problem, int(steps), solver="mgrit").x
        return pitopt.minimize(problem).x

    return solve


def pandas_table(path: str, separator: str, decimal: str) -> Solve:
    """Its answer is the sum of each column, which is not timed."""
    import pandas as pd

    class Sums:
        def __init__(self) -> None:
            self.table = pd.read_csv(path, sep=separator, decimal=decimal)

        def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
            return self.table.sum().to_numpy(float)

    return Sums


PEERS: dict[str, Callable[..., Solve]] = {
    "scipy-loop": scipy_loop,
    "splu-leap": splu_leap,
    "cg": conjugate_gradients,
    "splu": splu,
    "piqp": piqp_bounded,
    "lasso-of": working_set_lasso,
    "liblinear": liblinear,
    "lbfgsb-obstacle": lbfgsb_obstacle,
    "osqp": osqp_obstacle,
    "sklearn-lasso": sklearn_lasso,
    "sklearn-logistic": sklearn_logistic,
    "pymgrit": pymgrit,
    "pitopt": built_in,
    "pandas": pandas_table,
}


def main() -> None:
    try:
        solve = PEERS[sys.argv[1]](*sys.argv[2:])
    except ModuleNotFoundError as error:
        print(error.name)
        sys.exit(NOT_INSTALLED)
    timings: list[float] = []
    while len(timings) < 5 and sum(timings) < 5:
        answer = None
        began = time.perf_counter()
        answer = solve()
        timings.append(time.perf_counter() - began)
    np.save("out.npy", np.asarray(answer))
    print(json.dumps({"seconds": min(timings)}))


if __name__ == "__main__":
    main()
