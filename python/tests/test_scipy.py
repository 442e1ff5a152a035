"""`scipy_method`, against exact minimisers and SciPy's own methods."""

import math

import numpy as np
import pytest
from scipy import optimize, special

import pitopt
from helpers import assert_close, drawn

CENTRE, SCALES = np.array([1.0, -2.0, 3.0]), np.array([1.0, 1e3, 1e-3])


def bowl(x, centre=CENTRE):
    return SCALES @ (x - centre) ** 2


def slope(x, centre=CENTRE):
    return 2 * SCALES * (x - centre)


def run(fun=bowl, x0=(0, 0, 0), jac=slope, **more):
    return optimize.minimize(fun, x0, jac=jac, method=pitopt.scipy_method, **more)


def test_the_result_has_scipys_fields():
    calls = []
    result = run(jac=lambda x: calls.append(x) or slope(x), hess=lambda x: 1 / 0)
    assert isinstance(result, optimize.OptimizeResult)
    assert (result.success, result.status, result.message) == (True, 0, "converged")
    assert result.njev == len(calls) and result.nfev > 0 and result.nit > 0
    assert result.fun == bowl(result.x) and np.array_equal(result.jac, slope(result.x))
    assert_close(result.x, CENTRE)


@pytest.mark.parametrize(
    ("bounds", "expected"),
    [
        ([(None, 0.5), (0, None), (None, None)], [0.5, 0, 3]),
        (optimize.Bounds([-np.inf, 0, -np.inf], [0.5, np.inf, np.inf]), [0.5, 0, 3]),
        (optimize.Bounds(0, 2), [1, 0, 2]),
        ([(0, 2)], [1, 0, 2]),
        (np.array([[5, 6], [-1, -1], [0, 9]]), [5, -1, 3]),
    ],
)
def test_both_spellings_of_bounds(bounds, expected):
    assert_close(run(bounds=bounds).x, expected)


def test_nothing_is_evaluated_outside_the_bounds():
    def entropy(x):
        assert ((x >= 1e-9) & (x <= 2)).all()
        return x @ np.log(x) - CENTRE @ x, np.log(x) + 1 - CENTRE

    result = run(entropy, [-1, 1, 5], True, bounds=[(1e-9, 2)] * 3)
    assert_close(result.x, np.minimum(np.exp(CENTRE - 1), 2))


def test_args_reach_both_functions():
    assert_close(run(args=(2 * CENTRE,)).x, 2 * CENTRE)


def test_far_probes_may_overflow():
    result = run(
        lambda x: math.exp(x[0]) - 2 * x[0] + x[1] ** 4,
        [30, 0],
        lambda x: [math.exp(x[0]) - 2, 4 * math.pow(x[1], 3)],
    )
    assert_close(result.x, [math.log(2), 0])


@pytest.mark.parametrize("digits", [17, 11])
def test_logistic_regression_in_any_units_equals_newtons_method(digits):
    rows = (drawn(200, 20) + 0.2) * np.logspace(0, 3, 20)

    def loss(w):
        return np.logaddexp(0, -rows @ w).mean() + 1e-3 * w @ w

    def gradient(w):
        return 2e-3 * w - rows.T @ special.expit(-rows @ w) / 200

    expected = np.zeros(20)
    for _ in range(30):
        weights = special.expit(rows @ expected) * special.expit(-rows @ expected) / 200
        expected -= np.linalg.solve(rows.T * weights @ rows + 2e-3 * np.eye(20), gradient(expected))
    result = run(loss, np.zeros(20), lambda w: gradient(w).round(digits))
    assert result.success
    assert_close(result.x, expected, 1e-6)


def rosenbrock(**more):
    return run(optimize.rosen, [-1.2, 1.0], optimize.rosen_der, **more)


def test_both_spellings_of_a_callback_see_each_cycle():
    points, results = [], []
    found = rosenbrock(callback=points.append)
    rosenbrock(callback=lambda intermediate_result: results.append(intermediate_result))
    assert len(points) == found.nit > 1 and np.array_equal(points, [own.x for own in results])
    assert [own.fun for own in results] == [optimize.rosen(point) for point in points]
    assert_close(points[-1], [1, 1])


def test_a_callback_can_stop_the_run():
    points = []

    def stop(x):
        points.append(x)
        raise StopIteration

    result = rosenbrock(callback=stop)
    assert (result.success, result.status, result.nit) == (False, 99, 1)
    assert np.array_equal([result.x], points)


def test_tol_and_maxiter_reach_the_solver():
    near = [1 + 1e-4, -2, 3]
    assert run(lambda x: 1 + bowl(x), near, tol=1e-12).x[0] == pytest.approx(1, abs=1e-10)
    with pytest.warns(pitopt.ConvergenceWarning, match="max_cycles") as caught:
        result = rosenbrock(options={"maxiter": 1})
    assert (result.success, result.status, result.nit) == (False, 1, 1)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    "limit", [{"tol": 0}, {"options": {"maxiter": np.inf}}, {"options": {"maxiter": 2**63 - 1}}]
)
def test_limits_that_mean_none(limit):
    found = run(**limit)
    assert found.success and found.x == pytest.approx(CENTRE)


def test_an_unbounded_function_is_no_success():
    with pytest.warns(pitopt.ConvergenceWarning, match="unbounded"):
        assert not run(lambda x: CENTRE @ x, jac=lambda x: CENTRE).success


@pytest.mark.parametrize("name", ["fun", "jac", "callback"])
@pytest.mark.parametrize("after", [0, 1, 9, 100])
def test_an_exception_arrives_as_itself(name, after):
    error, calls = LookupError(), []
    functions = {"fun": optimize.rosen, "jac": optimize.rosen_der, "callback": len}
    own, after = functions[name], min(after, {"fun": 20, "jac": 100, "callback": 1}[name])

    def failing(x):
        calls.append(x)
        if len(calls) > after:
            raise error
        return own(x)

    with pytest.raises(LookupError) as caught:
        run(x0=[-1.2, 1.0], **{**functions, name: failing})
    assert caught.value is error and len(calls) == after + 1


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"constraints": {"type": "eq", "fun": sum}}, "constraints"),
        ({"constraints": optimize.LinearConstraint([1, 1, 1], 0, 1)}, "constraints"),
        ({"constraints": [optimize.NonlinearConstraint(sum, 0, 1)]}, "constraints"),
        ({"jac": None}, "needs jac"),
        ({"jac": "2-point"}, "needs jac"),
        ({"jac": lambda x: x[:2]}, "result of jac must have 3 values"),
        ({"fun": lambda x: x}, "fun must return one number"),
        ({"fun": lambda x: np.nan}, "at the start the objective is NaN"),
        ({"bounds": [(0, 1)] * 2}, "bounds must have 3 values"),
        ({"bounds": [0, 1, 2]}, "bounds must be a Bounds"),
        ({"bounds": [(0, 1), (2, 1), (0, 1)]}, r"bounds leave no value for x\[1\]"),
        ({"x0": [0, np.nan, 0]}, r"x0\[1\] is nan"),
        ({"tol": -1}, "tol must be positive"),
    ],
)
def test_what_it_cannot_do_is_refused_by_name(more, message):
    with pytest.raises(ValueError, match=message):
        run(**more)


def test_an_unknown_option_warns():
    with pytest.warns(optimize.OptimizeWarning, match="gtol"):
        assert run(options={"gtol": 1e-3, "unset": None}).success
