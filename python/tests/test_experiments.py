"""MGRIT as an experiment: coarse steps of every kind, watching the cycles, and predictions."""

import json
import pickle
import subprocess
import sys
import time

import numpy as np
import pytest

import pitopt
from helpers import COMMAND, assert_close, drawn, loop
from portable import START, coarse, fine

N = 30
A = 0.5 * np.eye(N) - 0.25 * (np.eye(N, k=1) + np.eye(N, k=-1))
B = drawn(N)


def descent(i, u):
    return u - (A @ u - B)


def implicit(span):
    inverse = np.linalg.inv(np.eye(N) + span * A)
    return lambda i, u: inverse @ (u + span * B)


def counted(step, calls):
    return lambda i, u: calls.append(i) or step(i, u)


@pytest.mark.parametrize(("name", "cycles"), [("leap", 3), ("collocation", 3), ("chebyshev", 12)])
def test_a_named_coarse_step_is_made_of_counted_calls(name, cycles):
    calls, options = [], {"coarse": name, "coarsen": 200, "stable": True}
    result = pitopt.solve(counted(descent, calls), np.zeros(N), 4000, **options)
    assert result.route == "mgrit" and result.cycles <= cycles and not result.notes
    assert result.fine_steps == len(calls)
    assert_close(result.state, loop(descent, np.zeros(N), 4000))


def test_a_model_serves_a_noisy_step():
    X, rows = drawn(200, 4), np.random.default_rng(0).integers(200, size=(2**14, 8))
    y = X.sum(axis=1) + drawn(200, seed=1)

    def on_rows(rows, u):
        return u - 5e-4 * X[rows].T @ np.tanh(X[rows] @ u - y[rows]) / len(X[rows])

    def sgd(i, u):
        return on_rows(rows[i], u)

    calls = []
    model = counted(lambda i, u: on_rows(slice(None), u), calls)
    options = {"coarse": "collocation", "model": model, "coarsen": 1024, "stable": True}
    result = pitopt.solve(sgd, np.zeros(4), 2**14, relax="f", **options)
    assert result.route == "mgrit" and result.cycles <= 6 and not result.notes
    assert 0 < len(calls) < 0.2 * 1024 * result.coarse_steps
    assert_close(result.state, loop(sgd, np.zeros(4), 2**14))


def test_stable_saves_the_sweeps_that_measure_growth():
    wary, sure = (pitopt.solve(fine, START, 4096, coarse=coarse, stable=it) for it in (False, True))
    assert sure.fine_steps <= wary.fine_steps - 3 * 4096
    assert_close(sure.state, loop(fine, START, 4096))


def test_a_stable_step_is_right_with_a_coarse_step_that_carries_nothing():
    """The first cycles remove a large residual at the start, and leave a small one in the middle."""

    def step(i, u):
        return np.array([0.0, u[1] + 1e-7 * (i == 500)])

    options = {"coarsen": 10, "guess": "constant", "relax": "f", "stable": True}
    result = pitopt.solve(step, [1e6, 1.0], 1000, coarse=lambda _: lambda i, u: 0 * u, **options)
    assert_close(result.state, [0, 1 + 1e-7])


def test_a_built_in_problem_takes_the_users_coarse_step():
    problem, cycles = pitopt.Quadratic(A, B), []
    options = {"step_size": 1.0, "coarsen": 8, "guess": "random"}
    own = pitopt.iterate(problem, 2000, coarse=implicit, callback=cycles.append, **options)
    assert_close(own.x, loop(descent, np.zeros(N), 2000))
    papers = pitopt.iterate(problem, 2000, coarse="implicit", **options)
    assert_close(own.residuals, papers.residuals)
    assert len(cycles) == own.cycles and own.alpha > 0 and cycles[-1].points.shape == (250, N)
    with pytest.raises(ValueError, match=r"result of coarse has the shape \(2,\)"):
        pitopt.iterate(problem, 2000, coarse=lambda span: lambda i, u: u[:2])
    with pytest.raises(ZeroDivisionError):
        pitopt.iterate(problem, 2000, coarse=lambda span: 1 / 0)
    with pytest.raises(TypeError, match="for iterate, not for minimize"):
        pitopt.minimize(problem, coarse=implicit)


def test_without_the_fallback_a_bad_idea_diverges():
    options = {"coarse": lambda span: lambda i, u: u - span * (A @ u - B), "coarsen": 16}
    options["guess"] = "random"
    assert pitopt.solve(descent, np.zeros(N), 512, **options).route == "sequential"
    with pytest.warns(pitopt.ConvergenceWarning, match="diverged"):
        result = pitopt.solve(descent, np.zeros(N), 512, fallback=False, **options)
    assert (result.status, result.route) == ("diverged", "mgrit")
    assert result.residuals[-1] > 1e6 * result.residuals[0] and result.alpha > 0
    options = {"method": "nesterov", "coarse": "implicit", "coarsen": 8, "max_cycles": 9}
    with pytest.warns(pitopt.ConvergenceWarning, match="max_cycles"):
        assert pitopt.iterate(pitopt.Laplace(256), 3072, fallback=False, **options).cycles == 9


@pytest.mark.parametrize("relax", ["f", "fcf"])
def test_the_callback_sees_each_cycle(relax):
    seen, options = [], {"coarse": coarse, "coarsen": 50, "relax": relax}
    result = pitopt.solve(fine, START, 1010, callback=seen.append, **options)
    assert [it.cycle for it in seen] == list(range(1, result.cycles + 1))
    assert [it.residual for it in seen] == result.residuals[-result.cycles :]
    assert seen[0].indices.tolist() == list(range(50, 1001, 50)) and "cycle 1:" in repr(seen[0])
    assert_close(np.linalg.norm(seen[0].residuals), seen[0].residual)
    exact = np.array([loop(fine, START, steps) for steps in seen[0].indices])
    assert_close(seen[-1].points, exact)
    assert np.array_equal(seen[0].points[0], exact[0]) and not np.allclose(seen[0].points, exact, 0)
    assert np.array_equal(result.state, pitopt.solve(fine, START, 1010, **options).state)
    with pytest.raises(ZeroDivisionError):
        pitopt.solve(fine, START, 1010, callback=lambda cycle: 1 / 0, **options)


def test_alpha_is_the_cost_of_a_coarse_step_in_fine_ones():
    """A sleep lasts at least its time, and far longer than the other step."""

    def sleepy(step):
        return lambda i, u: time.sleep(2e-3) or step(i, u)

    options = {"coarsen": 8, "tol": 1e-3, "stable": True}
    assert pitopt.solve(fine, START, 64, coarse=lambda m: sleepy(coarse(m)), **options).alpha > 1
    assert pitopt.solve(sleepy(fine), START, 64, coarse=coarse, **options).alpha < 1
    assert pitopt.solve(fine, START, 64).alpha is None


def test_plan_is_the_commands():
    words = "plan", "--steps", "369612", "--alpha", "3.9", "--cycles", "10"
    run = [subprocess.check_output([*COMMAND, *words, *it], text=True) for it in ([], ["--json"])]
    plan = pitopt.plan(369_612, alpha=3.9)
    assert f"{plan}\n" == run[0] and plan == json.loads(run[1]) == pickle.loads(pickle.dumps(plan))
    # The paper's row.
    assert (plan.plans[0].m, round(plan.plans[0].speedup, 2)) == (849, 10.88)
    with pytest.raises(ValueError, match="alpha must be positive"):
        pitopt.plan(100, alpha=0)
    with pytest.raises(ValueError, match="relax is one of"):
        pitopt.plan(100, alpha=1, relax="c")


@pytest.mark.parametrize("relax", ["f", "fcf"])
def test_the_two_level_bound_is_sharp(relax):
    rates, options = np.linalg.eigvalsh(A), {"coarsen": 4, "relax": relax}
    bound = pitopt.two_level_bound(1 - rates, 1 / (1 + 4 * rates), steps=8000, **options)
    options |= {"guess": "random", "residual_tol": 1e-11, "stable": True}
    residuals = np.array(pitopt.solve(descent, B, 8000, coarse=implicit, **options).residuals)
    assert 0.8 * bound < max(residuals[2:] / residuals[1:-1]) <= bound
    with pytest.raises(ValueError, match="fine has 30 eigenvalues, but coarse has 1"):
        pitopt.two_level_bound(rates, [1j], coarsen=4, steps=99)


def test_plot_draws_the_residuals(monkeypatch):
    from matplotlib import pyplot

    result = pitopt.solve(fine, START, 1024, coarse=coarse)
    axes = result.plot(label="mine")
    assert axes.lines[0].get_ydata().tolist() == result.residuals and axes.get_yscale() == "log"
    assert pitopt.minimize(pitopt.Obstacle(40)).plot(axes) is axes and len(axes.lines) == 2
    empty = pitopt.solve(fine, START, 9).plot()
    empty.figure.canvas.draw()
    assert "no cycles" in empty.get_title()
    pyplot.close("all")
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        result.plot()


def test_bad_input_is_named():
    for options, kind, text in [
        ({"coarse": "sdirk"}, ValueError, "or one of chebyshev, leap, collocation, not 'sdirk'"),
        ({"coarse": 4}, TypeError, "coarse must be callable"),
        ({"model": fine}, ValueError, "model needs coarse="),
        ({"coarse": "leap", "transfer": lambda span: None}, ValueError, "transfer needs"),
        ({"coarse": "leap", "model": lambda i, u: None}, TypeError, "model returned None"),
        ({"callback": 1}, TypeError, "callback must be callable"),
        ({"fallback": "no"}, TypeError, "fallback must be True or False"),
        ({"fallback": False, "solver": "collocation", "smooth": True}, ValueError, "no fallback"),
    ]:
        with pytest.raises(kind, match=text):
            pitopt.solve(fine, START, 999, **options)
