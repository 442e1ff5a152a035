"""The limit of a user's step, against exact solutions and the loop."""

import itertools
import pickle

import numpy as np
import pytest

import pitopt

RATES = np.linspace(1e-3, 1, 120).reshape(3, 40)


def relax(u):
    u += RATES * (np.cos(u) - u)
    return u


DOTTIE = 0.7390851332151607


def test_the_limit_has_the_shape_of_the_start_and_every_call_is_counted(capsys):
    calls, start = itertools.count(), np.zeros((3, 40))
    found = pitopt.fixed_point(lambda u: (next(calls), relax(u))[1], start, progress=True)
    assert found.converged and found.error <= 1e-8 and not found.notes and not start.any()
    assert np.linalg.norm(found.state / DOTTIE - 1) <= 1e-8 * start.size**0.5
    assert found.state.shape == (3, 40) and found.fine_steps == next(calls) < 400
    assert "cycle" in capsys.readouterr().err
    assert repr(pickle.loads(pickle.dumps(found))) == repr(found)


def test_a_scalar_nested_complex_or_single_state_stays_as_it_is():
    assert pitopt.fixed_point(np.cos, 1.0).state == pytest.approx(DOTTIE, rel=1e-8)

    def step(u):
        return {"z": u["z"] + 1e-3 * (1j - u["z"] ** 2), "x": [0.5 * u["x"][0] + 1]}

    start = {"z": np.ones(2, complex), "x": [np.zeros(3)]}
    found = pitopt.fixed_point(step, start, atol={"z": 1e-9, "x": 1e-9}, lower=-5)
    assert np.allclose(found.state["z"], 1j**0.5, 1e-7) and np.allclose(found.state["x"], 2, 1e-7)
    single = pitopt.fixed_point(np.cos, np.ones(4, np.float32), native=True)
    assert single.state.dtype == np.float32 and np.allclose(single.state, DOTTIE, 1e-3)


def test_weights_on_the_simplex_meet_the_conditions_of_optimality():
    x = np.random.default_rng(0).normal([-3.0, 2.0], size=(100, 2)).ravel()
    likelihoods = np.exp(-0.5 * np.subtract.outer(x, np.linspace(-6, 6, 13)) ** 2)

    def factors(w):
        return 1 / (likelihoods @ w) @ likelihoods / len(x)

    def step(w):
        assert w.min() >= 0
        return w * factors(w)

    def objective(w):
        return -np.log(likelihoods @ w).sum()

    for options in ({}, {"lower": 0}, {"objective": objective}, {"follow": True}):
        calls = itertools.count()
        found = pitopt.fixed_point(
            lambda w, calls=calls: (next(calls), step(w))[1], np.full(13, 1 / 13), **options
        )
        assert found.converged and factors(found.state).max() <= 1 + 1e-7
        assert found.fine_steps == next(calls)


@pytest.mark.parametrize(
    ("step", "status", "word"),
    [
        (lambda u: 3.2 * u * (1 - u), "stalled", "cycle of 2"),
        (lambda u: 3.9 * u * (1 - u), "stalled", "chaos"),
        (lambda u: u + 1, "diverged", "drift"),
        (lambda u: u + u * u, "diverged", "overflow"),
        (lambda u: np.float32(u + 0.01 * (1.1 - u)), "stalled", "noise"),
    ],
)
def test_a_loop_without_a_limit_warns_and_names_the_cause(step, status, word):
    with pytest.warns(pitopt.ConvergenceWarning, match=word):
        found = pitopt.fixed_point(step, [0.3])
    assert found.status == status and found.fine_steps < 10_000


def test_the_calls_can_be_limited():
    with pytest.warns(pitopt.ConvergenceWarning, match="max_steps"):
        assert pitopt.fixed_point(relax, 0 * RATES, max_steps=25).fine_steps == 25


@pytest.mark.parametrize(
    ("step", "options", "error", "words"),
    [
        (lambda u: 1 / 0, {}, ZeroDivisionError, "division"),
        (lambda i, u: u, {}, TypeError, "argument"),
        (lambda u: None, {}, TypeError, "returned None"),
        (lambda u: u + 1, {"upper": 3.5}, ValueError, "entry 0 is 4"),
        (np.cos, {"lower": 2}, ValueError, "in the start, entry 0 is 1"),
        (np.cos, {"lower": [0, 0, 0]}, ValueError, "lower has the shape"),
        (np.cos, {"upper": np.nan}, ValueError, "upper"),
        (np.cos, {"tol": 0}, ValueError, "tol"),
        (np.cos, {"follow": "yes"}, TypeError, "follow"),
        (np.cos, {"objective": lambda u: u}, TypeError, "objective must return a number"),
        (np.cos, {"memory": 100}, ValueError, "memory"),
    ],
)
def test_bad_input_is_named(step, options, error, words):
    with pytest.raises(error, match=words):
        pitopt.fixed_point(step, [1.0, 1.0], **options)


@pytest.mark.parametrize("options", [{}, {"follow": True}, {"objective": lambda u: 0.0}])
@pytest.mark.parametrize("share", [0.3, 0.6, 0.9])
def test_ctrl_c_keeps_a_checkpoint_that_resumes_to_the_same_bits(tmp_path, options, share):
    whole = pitopt.fixed_point(relax, 0 * RATES, **options)
    options = {**options, "checkpoint": tmp_path / "run", "resume": True}
    calls, made = itertools.count(), int(share * whole.fine_steps)

    def interrupted(u):
        if next(calls) == made:
            raise KeyboardInterrupt
        return relax(u)

    with pytest.raises(KeyboardInterrupt):
        pitopt.fixed_point(interrupted, 0 * RATES, **options)
    resumed = pitopt.fixed_point(interrupted, 0 * RATES, **options)
    assert np.array_equal(resumed.state, whole.state) and resumed.fine_steps == whole.fine_steps
    # A few milliseconds before a window of the path are not worth a save.
    assert "follow" in options or next(calls) < whole.fine_steps + 15
    with pytest.raises(ValueError, match="another problem"):
        pitopt.fixed_point(np.cos, 0 * RATES, **options)


def test_the_gradient_at_the_limit_is_that_of_the_implicit_function():
    random = np.random.default_rng(0)
    matrix, p = random.normal(size=(30, 30)) / 15 + np.eye(30), random.normal(size=30)
    found = pitopt.gradient(
        lambda u: u + 0.005 * (p - matrix @ u - u**3),
        np.zeros(30),
        adjoint=lambda u, v: (v - 0.005 * (v @ matrix + 3 * u**2 * v), 0.005 * v),
        loss=lambda u: (u @ u / 2, u),
        parameters=30,
    )
    u = found.run.state
    assert np.allclose(matrix @ u + u**3, p, 0, 1e-9) and not found.start.any()
    exact = np.linalg.solve(matrix.T + np.diag(3 * u**2), u)
    assert np.linalg.norm(found.parameters - exact) <= 1e-7 * np.linalg.norm(exact)
    assert found.status == "converged" and found.adjoint_steps < 300 and "value" in repr(found)


@pytest.mark.parametrize("method", ["gradient", "nesterov", "heavy-ball", "admm"])
def test_a_built_in_method_is_taken_to_its_fixed_point(method):
    matrix = 2 * np.eye(60) - np.eye(60, k=1) - np.eye(60, k=-1)
    exact = np.maximum(np.sin(np.linspace(0.1, 5, 60)), 0)
    problem = pitopt.Quadratic(matrix, matrix @ exact - 0.01 * (exact == 0), lower=0)
    found = pitopt.minimize(problem, method=method, solver="fixed-point")
    assert found.converged and found.route == "fixed-point" and found.fine_steps < 3000
    assert np.allclose(found.x, exact, 0, 1e-5)
