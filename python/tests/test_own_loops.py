"""Steps at the sizes, in the units and with the noise that they really have."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import splu

import pitopt
from helpers import assert_close, loop

START = 1 + 0.5 * np.sin(np.linspace(0, 12, 1000)).reshape(25, 40)


def diffuse(u):
    return 0.1 * (np.roll(u, 1, -1) - 2 * u + np.roll(u, -1, -1))


def react(i, u):
    return u + diffuse(u) + 1e-4 * u * (2 - u * u)


def react_along(i, u, v):
    return v + diffuse(v) + 1e-4 * (2 - 3 * u * u) * v


def crack(i, u):
    length, stress = u
    growth = 3e-27 * (stress * np.sqrt(length)) ** 3
    return np.array([length + growth, stress + 0.3 * (1e8 * (1 + 20 * length) - stress)])


def test_a_markov_chain_leaps():
    P = sparse.diags([0.3, 0.32], [-1, 1], shape=(500, 500))
    P = (P + sparse.diags(1 - np.asarray(P.sum(0)).ravel())).tocsr()
    start = np.eye(1, 500, 400).ravel()
    result = pitopt.solve(lambda i, u: P @ u, start, 2**15, affine=True)
    assert (result.route, result.notes) == ("leap", []) and result.fine_steps < 2**15 / 5
    assert_close(result.state, np.linalg.matrix_power(P.toarray(), 2**15) @ start)


@pytest.mark.parametrize("batched", [False, True])
def test_products_replace_differences(batched):
    plain = pitopt.solve(react, START, 20_000, smooth=True, batched=batched)
    result = pitopt.solve(react, START, 20_000, smooth=True, batched=batched, jvp=react_along)
    assert not result.notes and result.fine_steps < 0.7 * plain.fine_steps < 0.7 * 5000
    for run in plain, result:
        assert_close(run.state, loop(react, START, 20_000))


def test_wrong_products_are_dropped_with_a_note():
    result = pitopt.solve(react, START, 20_000, smooth=True, jvp=lambda i, u, v: diffuse(v))
    assert "Jacobian products" in result.notes[0] and result.route == "collocation"
    assert_close(result.state, loop(react, START, 20_000))


def test_a_smooth_step_uses_its_resolvent():
    J = sparse.kron(sparse.identity(25), diffuse(np.eye(40)), format="csc")
    identity = sparse.identity(1000, format="csc")
    plain = pitopt.solve(react, START, 20_000, smooth=True)
    result = pitopt.solve(
        react, START, 20_000, smooth=True, resolvent=lambda g: splu(identity - g * J).solve
    )
    assert result.coarse_steps > 0 and result.fine_steps < plain.fine_steps
    assert_close(result.state, loop(react, START, 20_000))


@pytest.mark.parametrize("atol", [1e-9, [1e-9, 1.0], 0])
def test_each_value_is_held_to_its_tolerance(atol):
    result = pitopt.solve(crack, [1e-3, 1e8], 12_000, smooth=True, tol=1e-3, atol=atol)
    assert result.route == "collocation" and result.fine_steps < 1500
    for steps in 12_000, 7000:
        expected = loop(crack, [1e-3, 1e8], steps)
        assert (abs(result.at(steps) - expected) <= 1e-3 * expected + atol).all()


def test_single_precision_is_served_down_to_its_noise():
    def step(i, u):
        return react(i, u.astype(np.float32))

    expected = loop(step, START, 20_000).astype(float)
    result = pitopt.solve(step, START, 20_000, smooth=True, tol=1e-3)
    assert result.route == "collocation" and result.fine_steps < 2500
    assert_close(result.state, expected, 1e-3)
    result = pitopt.solve(step, START, 20_000, smooth=True)
    assert "noise of about" in result.notes[0] and np.array_equal(result.state, expected)


@pytest.mark.parametrize(
    ("more", "kind", "message"),
    [
        ({"atol": -1}, ValueError, "atol is -1.0, but must be 0 or more"),
        ({"atol": [0] * 39 + [np.nan]}, ValueError, r"atol\[39\] is nan"),
        ({"atol": [1, 2]}, ValueError, r"atol has the shape \(2,\), but u0 has \(25, 40\)"),
        ({"atol": 1, "residual_tol": 1e-3}, ValueError, "absolute tolerance"),
        ({"smooth": False, "jvp": react_along}, ValueError, "jvp needs smooth=True"),
        ({"jvp": 3}, TypeError, "jvp must be callable"),
        ({"jvp": lambda i, u, v: v[1:]}, ValueError, "the result of jvp has the shape"),
        ({"jvp": lambda i, u, v: {}["mine"]}, KeyError, "mine"),
    ],
)
def test_a_faulty_argument_is_named(more, kind, message):
    with pytest.raises(kind, match=message):
        pitopt.solve(react, START, 20_000, **{"smooth": True, **more})
