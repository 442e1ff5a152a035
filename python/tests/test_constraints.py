"""Problems with a term h(Ku), operators and proxes, against exact solutions and SciPy."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from sklearn import linear_model, svm

import pitopt
from pitopt import LeastSquares, Logistic, Quadratic, iterate, minimize, prox
from pitopt.sklearn import ElasticNet, Lasso, LassoCV, LogisticRegression

pytestmark = pytest.mark.filterwarnings("ignore::pitopt.ConvergenceWarning")


def on_simplex(point):
    """The projection, by sorting."""
    ordered = np.sort(point)[::-1]
    return np.maximum(point - ((ordered.cumsum() - 1) / np.arange(1, len(point) + 1)).max(), 0)


def budget(target, **further):
    n = len(target)
    return Quadratic(np.eye(n), target, lower=0, constraints=(np.ones(n), 1, 1), **further)


def differences(n):
    return sparse.diags([-1.0, 1.0], [0, 1], shape=(n - 1, n), format="csr")


def data(rows=40, columns=6):
    random = np.random.default_rng(1)
    X = random.normal(size=(rows, columns))
    return X, X @ random.normal(size=columns) + 2 + random.normal(size=rows)


TARGET = np.array([0.9, 0.6, -0.2, 0.1])


def test_a_budget_has_its_multipliers_and_gap():
    found = minimize(budget(TARGET))
    assert found.converged
    assert_allclose(found.x, [0.65, 0.35, 0, 0], atol=1e-14)
    assert_allclose(found.multipliers, [0.25])
    assert_allclose(found.bound_multipliers, [0, 0, -0.45, -0.15], atol=1e-14)
    assert max(found.gap, found.primal_residual, found.dual_residual) < 1e-14


def test_the_svm_dual_gives_the_bias_of_libsvm():
    X, y = data(300)
    labels = np.sign(y - 2)
    hessian = (X @ X.T) * np.outer(labels, labels)
    found = minimize(Quadratic(hessian, np.ones(300), lower=0, upper=1, constraints=(labels, 0, 0)))
    theirs = svm.SVC(kernel="linear", tol=1e-9).fit(X, labels)
    assert found.converged
    assert_allclose((found.x * labels) @ X, theirs.coef_[0], atol=1e-4)
    assert_allclose(found.multipliers, theirs.intercept_, atol=1e-4)


def test_a_linear_program_agrees_with_highs():
    random = np.random.default_rng(0)
    K, cost = random.uniform(size=(12, 20)), random.uniform(size=20)
    rows = optimize.LinearConstraint(K, 1, 5)
    found = minimize(Quadratic(np.zeros((20, 20)), -cost, lower=0, constraints=rows))
    assert found.converged and "Clarabel" in " ".join(found.notes)
    assert_allclose(found.x, optimize.milp(cost, constraints=rows).x, atol=1e-9)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix, aslinearoperator])
def test_repeated_empty_and_scaled_rows_change_nothing(form):
    K, sides = np.outer([1e-9, 0, 1, 1e9], np.ones(4)), np.array([1e-9, 0, 1, 1e9])
    found = minimize(Quadratic(np.eye(4), TARGET, lower=0, constraints=(form(K), sides, sides)))
    assert found.converged
    assert_allclose(found.x, on_simplex(TARGET), atol=1e-9)


def test_a_contradiction_names_its_rows():
    K = np.array([[1.0, 1], [1, 0], [2, 2]])
    found = minimize(Quadratic(np.eye(2), [1, 2], constraints=(K, [1, -9, -np.inf], [2, 9, 1])))
    assert found.status == "infeasible" and "rows 1 and 3" in " ".join(found.notes)
    assert_allclose(found.ray / found.ray[2], [-2, 0, 1], atol=1e-9)


@pytest.mark.parametrize("constraints", [None, ([1, 0, 0], 1, 2)])
def test_an_endless_fall_has_its_ray(constraints):
    found = minimize(Quadratic(np.diag([1.0, 1, 0]), [1, 1, 1], constraints=constraints))
    assert found.status == "unbounded" and found.gap is None
    assert_allclose(found.ray / np.linalg.norm(found.ray), [0, 0, 1], atol=1e-7)


def soft(z, t):
    return np.sign(z) * np.maximum(abs(z) - 3 * t, 0)


@pytest.mark.parametrize("n", [20, 3000])
@pytest.mark.parametrize("form", [lambda K: K, aslinearoperator])
@pytest.mark.parametrize("term", [prox.L1(3), prox.Prox(soft, lambda z: 3 * abs(z).sum())])
def test_total_variation_shrinks_a_jump(n, form, term):
    signal = np.tile(np.repeat([0.0, 10], 10), n // 20)
    found = minimize(Quadratic(sparse.eye(n), signal, composite=(form(differences(n)), term)))
    # Each level moves by the weight, times its jumps, over its length.
    moves = np.full(n, 0.6)
    moves[:10] = moves[-10:] = 0.3
    assert found.converged
    assert_allclose(found.x, abs(signal - moves), atol=np.sqrt(2 * found.gap) + 1e-6)


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        (prox.Simplex(), on_simplex(TARGET)),
        (prox.Prox(lambda z, _: on_simplex(z)), on_simplex(TARGET)),
        (prox.Ball(0.5), 0.5 * TARGET / np.linalg.norm(TARGET)),
        (prox.Bounds(0, 0.7), TARGET.clip(0, 0.7)),
        (prox.L1([0.1, 0.7, 0.1, 0]), [0.8, 0, -0.1, 0.1]),
        (prox.ObstaclePenalty(0.05), [0.9, 0.6, -0.15, 0.1]),
        (prox.GroupL1(0.3, [[0], [2, 3]]), [0.6, 0.6, 0, 0]),
    ],
)
def test_each_term_serves_as_g_and_as_h(term, expected):
    for place in ({"prox": term}, {"composite": (np.eye(4), term)}):
        found = minimize(Quadratic(np.eye(4), TARGET, **place))
        assert found.converged
        assert_allclose(found.x, expected, atol=1e-5)


@pytest.mark.parametrize("standardize", [False, True])
def test_a_fit_keeps_its_constraints_in_the_users_units(standardize):
    X, y = data()
    X *= np.logspace(-2, 2, 6)
    ones, row = np.column_stack([X, np.ones(40)]), np.append(np.ones(6), 0)
    saddle = np.block([[ones.T @ ones / 40, row[:, None]], [row, 0]])
    expected = np.linalg.solve(saddle, np.append(ones.T @ y / 40, 1))
    problem = LeastSquares(
        X, y, intercept=True, standardize=standardize, constraints=(row[:6], 1, 1)
    )
    found = minimize(problem)
    assert found.converged
    assert_allclose(np.append(found.x, found.multipliers), expected, rtol=1e-7)


def test_a_logistic_fit_with_a_constraint():
    X, y = data()
    signs = np.sign(y - 2)
    found = minimize(Logistic(X, signs, l2=0.1, constraints=(np.ones(6), 3, None)))
    slopes = 0.1 * found.x - X.T @ (signs / (1 + np.exp(signs * (X @ found.x)))) / 40
    assert found.converged and found.x.sum() == pytest.approx(3) and found.multipliers[0] < 0
    assert_allclose(slopes, -found.multipliers[0], rtol=1e-6)


@pytest.mark.parametrize("n", [30, 3000])
def test_operators_agree_with_their_matrices(n):
    random = np.random.default_rng(0)
    X = sparse.vstack([differences(n), sparse.eye(n)], format="csr")
    A, b, y = X.T @ X, random.normal(size=n), random.normal(size=2 * n - 1)
    for build in (
        lambda form: Quadratic(form(A), b, lower=0),
        lambda form: Quadratic(form(A), b, constraints=(form(differences(n)), -0.2, 0.2)),
        lambda form: LeastSquares(form(X), y, l1=0.2 / n, intercept=True),
        lambda form: LeastSquares(form(X), y, huber=1.0, l2=0.1 / n),
        lambda form: Logistic(form(X), y > 0, l2=0.1 / n),
    ):
        found, expected = minimize(build(aslinearoperator)), minimize(build(lambda it: it))
        assert found.converged and expected.converged
        assert_allclose(found.x, expected.x, atol=1e-5)


def test_a_factor_that_does_not_fit_gives_way_to_products():
    line = differences(60).T @ differences(60) + sparse.eye(60)
    A, b = sparse.kronsum(line, line, format="csr"), np.cos(np.arange(3600))
    pull, free = (sparse.linalg.spsolve(A, side) for side in (np.ones(3600), b))
    found = minimize(Quadratic(A, b, constraints=(np.ones(3600), 9, 9)), memory="3MiB")
    assert found.converged and found.route == "multipliers"
    assert_allclose(found.x, free + pull * (9 - free.sum()) / pull.sum(), atol=1e-7)


def test_a_wrong_transpose_is_refused():
    wrong = LinearOperator((4, 4), matvec=np.cumsum, rmatvec=np.cumsum, dtype=float)
    with pytest.raises(ValueError, match="transpose"):
        Quadratic(np.eye(4), TARGET, constraints=(wrong, 0, 1))


def test_an_exception_in_a_prox_or_a_product_arrives_as_itself():
    calls = []

    def failing(z, *_):
        calls.append(None)
        if len(calls) > 5:
            raise KeyError("mine")
        return z.clip(0, 0.5) if _ else z

    term, b = prox.Prox(failing, lambda _: 0.0), np.ones(3000)
    for run in (
        lambda: minimize(Quadratic(np.diag([1, 2, 3, 4]), TARGET, prox=term)),
        lambda: iterate(
            Quadratic(np.eye(4), TARGET, composite=(np.eye(4), term)), 99, method="pdhg"
        ),
        lambda: minimize(Quadratic(LinearOperator((3000, 3000), failing, dtype=float), b)),
    ):
        calls.clear()
        with pytest.raises(KeyError, match="mine"):
            run()


def test_replaced_vectors_give_the_new_solution():
    problem = budget(TARGET)
    found = minimize(problem)
    for target in np.random.default_rng(0).normal(size=(5, 4)):
        found = minimize(problem.replace(b=target), start=found)
        assert_allclose(found.x, on_simplex(target), atol=1e-12)
    doubled = problem.replace(constraint_lower=2, constraint_upper=2)
    assert_allclose(minimize(doubled).x, 2 * on_simplex(TARGET / 2), atol=1e-12)
    assert minimize(problem.replace(upper=0.2)).status == "infeasible"
    assert_allclose(minimize(problem).x, on_simplex(TARGET), atol=1e-12)
    plain = Quadratic(np.eye(4), TARGET).replace(b=-TARGET, lower=-0.7)
    assert_allclose(minimize(plain).x, (-TARGET).clip(-0.7), atol=1e-12)
    X, y = data()
    assert_allclose(minimize(LeastSquares(X, y).replace(y=X[:, 0])).x, np.eye(6)[0], atol=1e-9)


@pytest.mark.parametrize("method", ["pdhg", "admm"])
@pytest.mark.parametrize("solver", ["sequential", "fixed-point", "mgrit"])
def test_each_method_reaches_the_minimiser(method, solver):
    found = minimize(budget(TARGET), method=method, solver=solver)
    assert found.converged and found.route == solver
    assert_allclose(found.x, on_simplex(TARGET), atol=1e-7)


@pytest.mark.parametrize("method", ["pdhg", "admm"])
def test_mgrit_gives_the_methods_own_iterate(method):
    signal = np.random.default_rng(0).normal(size=100).cumsum()
    problem = Quadratic(sparse.eye(100), signal, composite=(differences(100), prox.L1(20)))
    loop = iterate(problem, 1024, method=method, solver="sequential")
    found = iterate(problem, 1024, method=method, solver="mgrit", coarsen=16, levels=2)
    assert found.converged and found.route == "mgrit" and found.cycles <= 15
    assert_allclose(found.x, loop.x, atol=1e-6)


def test_a_cut_run_goes_on_from_its_checkpoint(tmp_path):
    signal = np.random.default_rng(0).normal(size=3000)
    problem = Quadratic(sparse.eye(3000), signal, composite=(differences(3000), prox.L1(0.5)))
    cut = minimize(problem, max_cycles=1, checkpoint=tmp_path / "run")
    whole = minimize(problem)
    assert cut.status == "max_cycles" and cut.objective - whole.objective <= cut.gap
    assert np.array_equal(minimize(problem, checkpoint=tmp_path / "run", resume=True).x, whole.x)


def test_problems_and_solutions_are_pickled():
    problem = budget(TARGET, composite=(differences(4), prox.GroupL1(0.1, [[0, 1]])))
    found = pickle.loads(pickle.dumps(minimize(problem)))
    again = minimize(pickle.loads(pickle.dumps(problem)))
    assert np.array_equal(again.x, found.x) and np.array_equal(again.multipliers, found.multipliers)


def test_the_estimators_gap_bounds_their_error():
    X, y = data()
    for ours, theirs in ((Lasso, linear_model.Lasso), (ElasticNet, linear_model.ElasticNet)):
        assert (
            0 <= ours(alpha=0.1).fit(X, y).dual_gap_ <= theirs(alpha=0.1).fit(X, y).dual_gap_ + 1e-9
        )
    assert 0 <= LassoCV(alphas=[1, 0.1]).fit(X, y).dual_gap_ < 1e-9
    assert 0 <= LogisticRegression().fit(X, y > 2).dual_gap_ < 1e-9


def test_a_nearly_linear_loss_gives_the_least_absolute_deviations():
    X, y = data(400, 20)
    found = minimize(LeastSquares(X, y, huber=1e-7))
    theirs = linear_model.QuantileRegressor(alpha=0, fit_intercept=False).fit(X, y)
    assert found.converged and found.route == "interior-point"
    assert_allclose(found.x, theirs.coef_, atol=1e-5)


@pytest.mark.parametrize("solver", ["auto", "restart"])
def test_such_a_fit_continues_the_checkpoint_of_any_route(solver, tmp_path):
    problem = LeastSquares(*data(), huber=1e-4)
    minimize(problem, solver=solver, max_cycles=1, checkpoint=tmp_path / "run")
    found = minimize(problem, checkpoint=tmp_path / "run", resume=True)
    assert found.converged and found.objective == pytest.approx(minimize(problem).objective)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"constraints": (np.ones(3), 0, 1)}, "3 columns"),
        ({"constraints": (np.ones(4), 2, 1)}, "at most upper"),
        ({"constraints": (np.ones(4), [0, 0], 1)}, "lower"),
        ({"constraints": ([1, np.nan, 1, 1], 0, 1)}, "nan"),
        ({"constraints": np.ones(4)}, "LinearConstraint"),
        ({"composite": (np.eye(4), prox.GroupL1(1, [[4]]))}, "coordinate 4"),
        ({"prox": prox.Ball(1), "lower": 0}, "prox"),
    ],
)
def test_bad_input_is_named(given, words):
    with pytest.raises((TypeError, ValueError), match=words):
        pitopt.Quadratic(np.eye(4), TARGET, **given)


def test_a_method_without_multipliers_is_refused():
    with pytest.raises(ValueError, match="pdhg"):
        minimize(budget(TARGET), method="nesterov")
