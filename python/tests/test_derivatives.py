"""`gradient` against exact values, the reverse loop and differences; `transfer=` against the loop."""

import pickle

import numpy as np
import pytest

import pitopt

WEIGHTS = np.array([[1.0, 2.0], [-1.0, 0.5]])
STEPS = 30_000


def step(_, u):
    return u + 1e-4 * (0.7 - 0.3 * np.tanh(u))


def adjoint(_, u, v):
    by_u = v * (1 - 3e-5 / np.cosh(u) ** 2)
    sums = [(1e-4 * v).sum((-2, -1)), (-1e-4 * v * np.tanh(u)).sum((-2, -1))]
    return by_u, np.stack(sums, axis=-1)


def loss(u):
    return (WEIGHTS * u * u).sum(), 2 * WEIGHTS * u


def running(_, u):
    return 1e-4 * u.sum(), np.full_like(u, 1e-4)


@pytest.fixture(scope="module")
def by_hand():
    states = [WEIGHTS]
    for i in range(STEPS):
        states.append(step(i, states[-1]))
    value, v = loss(states[-1])
    v, by_parameters = v + 1e-4, 0
    for i in reversed(range(STEPS)):
        v, own = adjoint(i, states[i], v)
        v, by_parameters = v + 1e-4, by_parameters + own
    return value + 1e-4 * np.sum(states), v, by_parameters


@pytest.mark.parametrize(
    ("keywords", "route"),
    [
        ({}, "sequential"),
        ({"smooth": True}, "sequential"),
        ({"smooth": True, "smooth_loss": True}, "collocation"),
        ({"smooth": True, "smooth_loss": True, "batched": True}, "collocation"),
    ],
)
def test_a_step_of_ones_own_equals_the_reverse_loop(by_hand, keywords, route):
    terms = {"loss": loss, "running_loss": running}
    found = pitopt.gradient(
        step, WEIGHTS, STEPS, adjoint=adjoint, parameters=2, **terms, **keywords
    )
    assert (found.status, found.run.route) == ("converged", route)
    for ours, expected in zip((found.value, found.start, found.parameters), by_hand, strict=True):
        np.testing.assert_allclose(ours, expected, rtol=1e-7)
    assert repr(pickle.loads(pickle.dumps(found))) == repr(found)


def test_an_affine_step_leaps_both_ways():
    found = pitopt.gradient(
        lambda i, u: u - 1e-7 * u,
        2.0,
        1e7,
        adjoint=lambda i, u, v: (v - 1e-7 * v, -u * v),
        parameters=1,
        loss=lambda u: (u, 1),
        affine=True,
    )
    assert found.run.route == "leap" and found.adjoint_steps < 50_000
    np.testing.assert_allclose([found.start, found.parameters[0] / -2e7], np.exp(-1), rtol=1e-6)


@pytest.mark.parametrize("model", [pitopt.LeastSquares, pitopt.Logistic])
def test_a_validation_error_has_the_slopes_of_differences(model):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(120, 6)) * [1, 1, 1, 0.1, 0.1, 0.01]
    y = (X[:, 0] + rng.normal(size=120) > 0).astype(float)
    knobs = {"l1": 2e-3, "l2": 1e-3, "step_size": 0.005}
    validation = model(X[80:], y[80:], intercept=True)

    def run(l1, l2, step_size, **options):
        problem = model(X[:80], y[:80], l1=l1, l2=l2, intercept=True)
        return pitopt.gradient(problem, 200_000, loss=validation, step_size=step_size, **options)

    found = run(**knobs)
    assert found.run.route != "sequential"
    for name, value in knobs.items():
        up, down = (
            run(**{**knobs, name: value * factor}, solver="sequential").value
            for factor in (1 + 1e-6, 1 - 1e-6)
        )
        assert value * getattr(found, name) == pytest.approx((up - down) / 2e-6, abs=1e-8)


def test_a_loss_sees_the_membrane():
    problem = pitopt.Obstacle(20)
    found = pitopt.gradient(problem, 50, loss=lambda x: (x.sum(), np.ones_like(x)))
    assert found.value == pytest.approx(pitopt.iterate(problem, 50).x.sum())


@pytest.mark.parametrize(
    ("keywords", "error", "cause"),
    [
        ({"adjoint": lambda i, u, v: 1 / 0}, ZeroDivisionError, "division"),
        ({"adjoint": lambda i, u, v: v}, TypeError, "adjoint must return"),
        ({"parameters": 3}, ValueError, r"must have the shape \(3,\)"),
        ({"loss": lambda u: 1.0}, TypeError, r"loss must return \(value, gradient\)"),
        ({"loss": None}, TypeError, "needs a loss"),
        ({"checkpoint": "run.ckpt"}, ValueError, "checkpoint"),
        ({"tolerance": 1}, TypeError, r"gradient\(\) got an unexpected"),
    ],
)
def test_bad_derivatives_are_named(keywords, error, cause):
    with pytest.raises(error, match=cause):
        given = {"adjoint": adjoint, "parameters": 2, "loss": loss, **keywords}
        pitopt.gradient(step, WEIGHTS, 10, **given)


def heat(span):
    """Explicit steps on whichever grid the state has, whose last axis is the space."""

    def own(_, u):
        padded = np.pad(u, [(0, 0)] * (u.ndim - 1) + [(1, 1)])
        bend = padded[..., 2:] - 2 * u + padded[..., :-2]
        return u + span / 4096 * (1 + (u.shape[-1] + 1) ** 2 * bend)

    return own


def restrict(u):
    return (u[:, :-2:2] + 2 * u[:, 1::2] + u[:, 2::2]) / 4


def interpolate(u):
    padded = np.pad(u, [(0, 0), (1, 1)]).repeat(2, axis=1)
    return (padded[:, 1:-2] + padded[:, 2:-1]) / 2


@pytest.mark.parametrize("batched", [False, True])
def test_coarse_levels_may_have_smaller_states(batched):
    start, shapes = np.random.default_rng(0).random((2, 31)), set()

    def coarse(span):
        return lambda i, u: shapes.add(u.shape[-2:]) or heat(span)(i, u)

    found = pitopt.solve(
        heat(1),
        start,
        256,
        coarse=coarse,
        transfer=lambda span: (restrict, interpolate),
        coarsen=[4, 4],
        batched=batched,
        residual_tol=1e-11,
    )
    assert (found.route, shapes) == ("mgrit", {(2, 15), (2, 7)})
    exact = pitopt.solve(heat(1), start, 256, solver="sequential").state
    np.testing.assert_allclose(found.state, exact, rtol=1e-8)


@pytest.mark.parametrize(
    ("pair", "error", "cause"),
    [
        (restrict, TypeError, "restrict, interpolate"),
        ((restrict, lambda u: u), ValueError, "the result of interpolate has the shape"),
        ((interpolate, restrict), ValueError, "from 62 values to 126"),
        ((restrict, lambda u: 1 / 0), ZeroDivisionError, "division"),
    ],
)
def test_bad_transfers_are_named(pair, error, cause):
    with pytest.raises(error, match=cause):
        pitopt.solve(heat(1), np.ones((2, 31)), 64, coarse=heat, transfer=lambda _: pair, coarsen=4)
