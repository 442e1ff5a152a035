"""Steps and problems that are made to mislead: each run must be right, or say that it is not."""

import math

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp
from scipy.special import xlogy

import pitopt
from helpers import assert_close, loop

admitting = pytest.mark.filterwarnings("ignore::pitopt.ConvergenceWarning")


def as_the_loop(step, start, steps, **options):
    run = pitopt.solve(step, start, steps, **options)
    assert_close(run.state, loop(step, start, steps))
    return run


def test_a_small_value_that_grows_for_a_while():
    def step(i, u):
        rate = 0.04 * math.exp(-(((i - 7000) / 800) ** 2))
        return u + [rate * u[0] * (1 - u[0] ** 2), math.cos(u[1]) / 1e4]

    as_the_loop(step, [1e-14, 1], 10_000, smooth=True)


def test_growth_that_no_eigenvalue_shows():
    def step(i, u):
        v = -u
        v[1:] += 45 / 20_000 * u[:-1]
        v[-1] = u[-1] + (2 - u[-1]) / 20_000
        return v

    as_the_loop(step, [1e-18, *np.zeros(32), 1], 20_000, smooth=True)


@pytest.mark.parametrize(
    "centre, width, resolution", [(370_000, 1000, None), (640_000, 1000, None), (123_456, 50, 50)]
)
def test_a_pulse_as_wide_as_the_resolution(centre, width, resolution):
    def step(i, u):
        return u + 1e-6 + math.exp(-(((i - centre) / width) ** 2)) / width / math.sqrt(math.pi)

    run = pitopt.solve(step, [0.0], 10**6, smooth=True, resolution=resolution)
    assert run.state[0] == pytest.approx(2, rel=1e-8)
    assert run.at(500_000)[0] == pytest.approx(0.5 + (centre < 500_000), rel=1e-8)


def test_a_delayed_hopf_bifurcation_ends():
    def step(i, u):
        x, y, p = u
        a, b, growth = math.cos(0.05), math.sin(0.05), 1 + 0.02 * (p - x * x - y * y)
        return np.array([growth * (a * x - b * y), growth * (b * x + a * y), p + 1e-4])

    as_the_loop(step, [0.1, 0, -0.5], 10_000, smooth=True)


def test_no_index_beyond_the_last():
    forcing = np.sin(np.arange(50_000) / 5000)
    run = as_the_loop(lambda i, u: u + 1e-4 * (forcing[i] - u), [1.0], 50_000, smooth=True)
    assert run.fine_steps < 5000


def test_a_decaying_state_still_leaps():
    run = as_the_loop(lambda i, u: (1 - 8e-5) * u, [1.0], 10**5, affine=True)
    assert run.fine_steps < 10_000 and not run.notes


def test_an_affine_step_is_not_told_that_it_is_none():
    B = np.array([[1 - 1e-4, 0.1], [0, 1 - 2e-4]])
    run = as_the_loop(lambda i, u: B @ u, [0, 1], 10**5, affine=True)
    assert "it is not" not in " ".join(run.notes)


def test_a_route_that_is_asked_for_runs_or_says_why_not():
    rates = np.linspace(1e-5, 1e-3, 401)
    options = {"smooth": True, "solver": "collocation"}
    run = pitopt.solve(lambda i, u: u + rates * np.cos(u), np.zeros(401), 50_000, **options)
    assert run.route == "collocation" or run.notes
    P = np.roll(np.eye(3), 1, 0)
    run = pitopt.solve(lambda i, u: [1, 0, 0] + 0.999 * P @ u, np.zeros(3), 10**5, affine=True)
    assert run.route == "leap" and not run.notes
    assert_close(run.state, np.linalg.solve(np.eye(3) - 0.999 * P, [1, 0, 0]))


def squares(X, y, u):
    return float(np.mean((X.astype(np.longdouble) @ u - y) ** 2) / 2)


def timestamps(random, rows, others):
    """When something began and ended, in milliseconds, and how long it took."""
    begin = 1.7e12 + np.round(random.uniform(0, 3e10, rows))
    length = np.round(random.uniform(0, 10, rows))
    return np.c_[begin, begin + length, random.normal(size=(rows, others))], length


@pytest.mark.parametrize("rows, others", [(200, 0), (60, 3), (1500, 300)])
@pytest.mark.parametrize("penalty", [{}, {"l1": 1e-20}, {"lower": -1e9}])
def test_start_and_end_times_in_milliseconds(rows, others, penalty):
    random = np.random.default_rng(0)
    X, length = timestamps(random, rows, others)
    y = length / 10 + 0.1 * random.normal(size=rows)
    found = pitopt.minimize(pitopt.LeastSquares(X, y, **penalty))
    # The difference of the two times is exact, and spans the same space.
    plain = np.c_[X[:, 0] / 1e12, length, X[:, 2:]]
    assert squares(X, y, found.x) <= 1.00001 * squares(plain, y, np.linalg.lstsq(plain, y)[0])


def test_a_classifier_on_such_times():
    random = np.random.default_rng(1)
    X, length = timestamps(random, 300, 2)
    y = np.sign(length - 5 + 2 * random.normal(size=300))
    plain = np.c_[X[:, 0] / 1e12, length, X[:, 2:]]
    found, expected = (pitopt.minimize(pitopt.Logistic(own, y)) for own in (X, plain))
    assert found.objective == pytest.approx(expected.objective, rel=1e-4)


@admitting
@pytest.mark.parametrize("degree", range(3, 9))
@pytest.mark.parametrize("l1", [0, 1e-30])
def test_powers_of_the_year(degree, l1):
    years = np.arange(1990, 2025.0)
    y = np.sin(years / 4) + 0.1 * np.random.default_rng(0).normal(size=35)
    X = years[:, None] ** np.arange(1, degree + 1)
    found = pitopt.minimize(pitopt.LeastSquares(X, y, l1=l1, intercept=True))
    best = np.mean((np.polynomial.Chebyshev.fit(years, y, degree)(years) - y) ** 2) / 2
    if found.converged:
        assert squares(np.c_[X, np.ones(35)], y, found.x) <= 1.001 * best
    else:
        assert degree > 4 and found.status == "stalled" and "columns 0, 1," in found.notes[0]


def test_powers_of_the_year_with_a_tiny_l1():
    years = np.arange(1990, 2025.0)
    X = years[:, None] ** np.arange(1, 5)
    y = np.sin(years / 4) + 0.1 * np.random.default_rng(0).normal(size=35)
    found, free = (
        pitopt.minimize(pitopt.LeastSquares(X, y, l1=l1, intercept=True)) for l1 in (1e-12, 0)
    )
    assert found.objective <= 1.001 * (free.objective + 1e-12 * abs(free.x[:-1]).sum())


def test_columns_that_differ_only_by_rounding_count_as_dependent():
    random = np.random.default_rng(0)
    celsius = 20 + 5 * random.normal(size=50)
    X, y = np.c_[celsius, 1.8 * celsius + 32, celsius + 273.15], celsius + random.normal(size=50)
    found, alone = (
        pitopt.minimize(pitopt.LeastSquares(own, y, intercept=True)) for own in (X, X[:, :1])
    )
    assert found.objective == pytest.approx(alone.objective) and not found.notes


def test_a_rounded_semidefinite_matrix_that_is_too_large_to_factor():
    D = sp.diags([-1.0, 1.0], [0, 1], shape=(199, 200))
    L = sp.kronsum(D.T @ D, D.T @ D)
    A = sp.csr_array(L @ L) / 3
    x = np.random.default_rng(0).normal(size=200**2)
    b = A @ x
    A.data = np.array([float(f"{value:.5e}") for value in A.data])
    found = pitopt.minimize(pitopt.Quadratic(A, b), memory="40MiB")
    assert found.objective == pytest.approx(-b @ x / 2, rel=1e-4)


def exponential(a, c, weight):
    """``exp(a·x) − c·x + weight ‖x‖²``, and its least value."""

    def both(x):
        height = np.exp(a @ x)
        return height - c @ x + weight * x @ x, a * height - c + 2 * weight * x

    # At the minimiser t = a·x solves one equation, in the logarithm of the height.
    excess = lambda t: 2 * weight * t + a @ a * np.exp(t) - a @ c
    height = np.exp(scipy.optimize.brentq(excess, -1e15, 50, maxiter=1000))
    x = (c - a * height) / (2 * weight)
    return both, height - c @ x + weight * x @ x


def test_a_strongly_convex_function_is_not_unbounded():
    a = np.array([-189.520748288077, 19.911560871651456, 84.60161166141957])
    c = np.array([-14.224723046506123, -1.9832188345023347, 13.644226906234312])
    both, least = exponential(a, c, 1e-6)
    start = [2.1299060617328665, 0.2690971392612661, -0.7889410286958334]
    found = scipy.optimize.minimize(both, start, jac=True, method=pitopt.scipy_method)
    assert found.success and found.fun == pytest.approx(least, rel=1e-8)


@admitting
def test_steep_exponentials_are_right_or_admitted():
    random, successes = np.random.default_rng(0), 0
    for _ in range(100):
        a, c, start = random.uniform(-1, 1, (3, 4)) * [[10 ** random.uniform(0, 2.5)], [15], [2]]
        both, least = exponential(a, c, 10 ** random.uniform(-6, -2))
        start *= -np.sign(a @ start)
        options = {"jac": True, "method": pitopt.scipy_method, "options": {"maxiter": 5}}
        found = scipy.optimize.minimize(both, start, **options)
        assert found.fun == pytest.approx(least, rel=1e-6) if found.success else found.status < 3
        successes += found.success
    assert successes >= 95


def test_an_entropy_at_its_bound():
    c = np.linspace(0, 30, 10)
    found = scipy.optimize.minimize(
        lambda x: np.sum(xlogy(x, x) - x + c * x),
        np.full(10, 0.1),
        jac=lambda x: np.log(x) + c,
        bounds=[(0, None)] * 10,
        method=pitopt.scipy_method,
    )
    assert found.success and found.njev < 2000 and found.x == pytest.approx(np.exp(-c), 1e-8, 0)


def test_maxiter_bounds_the_gradients():
    curvatures = np.geomspace(1e-12, 1, 300)
    Q = np.linalg.qr(np.random.default_rng(0).normal(size=(300, 300)))[0]
    A = Q * curvatures @ Q.T
    with pytest.warns(pitopt.ConvergenceWarning, match="maxiter"):
        found = scipy.optimize.minimize(
            lambda x: (x @ A @ x / 2 - x.sum(), A @ x - 1),
            np.zeros(300),
            jac=True,
            method=pitopt.scipy_method,
            options={"maxiter": 8},
        )
    assert found.status == 1 and found.njev < 20_000


@pytest.mark.parametrize("steps, solver", [(10**4, "leap"), (10**4, "mgrit"), (10**5, "auto")])
@pytest.mark.parametrize("seed", [13, *range(10)])
def test_a_derivative_where_the_force_on_a_bound_dies_out(steps, solver, seed):
    random = np.random.default_rng(seed)
    X = random.normal(size=(3, 6)) * 10 ** random.uniform(-2, 0, 6)
    problem = pitopt.LeastSquares(X, random.normal(size=3), lower=0)
    options = {"loss": lambda u: (u.sum(), np.ones(6)), "start": random.random(6)}
    right, found = (
        pitopt.gradient(problem, steps, solver=route, **options) for route in ("sequential", solver)
    )
    assert found.l2 == pytest.approx(right.l2, rel=1e-4)


@admitting
def test_the_report_says_what_ran():
    alone = pitopt.minimize(pitopt.Laplace(30), solver="mgrit", levels=1)
    assert alone.route == "sequential" and "one level" in alone.notes[0]
    cut = pitopt.minimize(pitopt.Laplace(200), solver="mgrit", max_cycles=1, memory="200KiB")
    same = pitopt.iterate(pitopt.Laplace(200), cut.steps)
    assert cut.objective == pytest.approx(same.objective, rel=0.01)


def test_a_huge_coarsening_factor_is_cut_down():
    found = pitopt.minimize(pitopt.Laplace(100), coarsen=10**12)
    assert found.coarsening[0] == 1024 and "1024 was used" in found.notes[0]


def test_kept_iterates_count_against_the_memory():
    with pytest.raises(ValueError, match=r"399 earlier iterates .* memory"):
        pitopt.iterate(pitopt.Laplace(400, 2), 1000, memory="64MiB", at=range(1, 400))


@pytest.mark.parametrize("scale", [2.0**-50, 2.0**50])
def test_the_route_does_not_depend_on_the_matrixs_scale(scale):
    A = 2 * np.eye(200) - np.eye(200, k=1) - np.eye(200, k=-1)
    problem = pitopt.Quadratic(A * scale, np.random.default_rng(0).random(200) * scale)
    assert pitopt.iterate(problem, 4096, method="nesterov", solver="mgrit").route == "mgrit"
