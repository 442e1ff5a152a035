"""`until`, `at` and `observe`."""

import itertools
import pickle

import numpy as np
import pytest

import pitopt
from helpers import assert_close, decay, loop

RATES = np.geomspace(1e-5, 1, 40).reshape(8, 5)
ROUTES = [
    ({}, "sequential"),
    ({"affine": True}, "leap"),
    ({"smooth": True}, "collocation"),
    ({"smooth": True, "batched": True}, "collocation"),
    ({"smooth": True, "atol": 1e-9}, "collocation"),
]


def relax(i, u):
    return u + RATES * (1 - u)


def exact(steps):
    return 1 - (1 - RATES) ** steps


@pytest.mark.parametrize(("options", "route"), ROUTES)
def test_a_run_stops_at_the_first_index(options, route):
    first = int(np.ceil(np.log(0.8) / np.log1p(-1e-5)))
    result = pitopt.solve(relax, 0 * RATES, until=lambda i, u: u[0, 0] >= 0.2, **options)
    assert (result.steps, result.reached, result.route) == (first, True, route)
    assert result.converged and (route == "sequential" or result.fine_steps < first / 4)
    assert_close(result.state, exact(first))
    assert_close(result.at(999), exact(999))
    assert "first to meet" in repr(result) and pickle.loads(pickle.dumps(result)).reached


def test_cycles_stop_there_too():
    result = pitopt.solve(decay(1), [0.0], coarse=decay, coarsen=16, until=lambda i, u: u[0] > 2)
    assert result.route == "mgrit"
    assert loop(decay(1), [0.0], result.steps - 1)[0] <= 2 < loop(decay(1), [0.0], result.steps)[0]


@pytest.mark.parametrize(("options", "route"), ROUTES)
def test_the_steps_are_a_cap(options, route):
    result = pitopt.solve(relax, 0 * RATES, 5000, until=lambda i, u: u.min() > 2, **options)
    assert result.converged and not result.reached and result.steps == 5000
    assert_close(result.state, exact(5000))


def test_an_undeclared_step_is_tested_every_time():
    noise = np.random.default_rng(0).standard_normal(10**5)
    result = pitopt.solve(lambda i, u: noise[i], 0.0, len(noise), until=lambda i, u: u > 3.5)
    assert result.steps == np.argmax(noise > 3.5) + 1


@pytest.mark.parametrize(("options", "route"), ROUTES[1:])
def test_observations_take_hardly_a_call(options, route):
    at = np.linspace(0, 50_000, 200).astype(int)
    bare = pitopt.solve(relax, 0 * RATES, 50_000, **options)
    result = pitopt.solve(
        relax, 0 * RATES, 50_000, at=at, observe=lambda i, u: {"i": i, "u": u}, **options
    )
    assert list(result.observed) == list(at) and not result.earlier
    assert result.fine_steps <= 1.2 * bare.fine_steps
    for steps, seen in result.observed.items():
        assert seen["i"] == steps
        assert_close(seen["u"], exact(steps))


@pytest.mark.parametrize("name", ["until", "observe"])
@pytest.mark.parametrize("options", [{}, {"smooth": True}])
def test_an_exception_arrives_as_itself_and_the_run_resumes(tmp_path, name, options):
    functions = {"until": lambda i, u: u[0, 0] > 0.1, "observe": lambda i, u: u[0, :2]}
    options = {**options, "at": range(0, 20_000, 500)}
    whole = pitopt.solve(relax, 0 * RATES, **functions, **options)

    def failing(i, u):
        if i > 7000:
            raise LookupError("no more")
        return functions[name](i, u)

    options |= {"checkpoint": tmp_path / "run", "resume": True}
    with pytest.raises(LookupError, match="no more"):
        pitopt.solve(relax, 0 * RATES, **{**functions, name: failing}, **options)
    calls = itertools.count()
    resumed = pitopt.solve(
        lambda i, u: (next(calls), relax(i, u))[1], 0 * RATES, **functions, **options
    )
    assert resumed.steps == whole.steps and np.array_equal(resumed.state, whole.state)
    assert np.array_equal(*(list(run.observed.values()) for run in (resumed, whole)))
    assert next(calls) < 0.6 * whole.fine_steps


def test_a_checkpoint_refuses_other_functions(tmp_path):
    def run(level=0.1, observe=lambda i, u: u.sum() + i):
        options = {"checkpoint": tmp_path / "run", "resume": True, "at": [7], "affine": True}
        return pitopt.solve(
            relax, 0 * RATES, until=lambda i, u: u[0, 0] > level, observe=observe, **options
        )

    assert run().observed == run().observed == {7: pytest.approx(exact(7).sum() + 7)}
    with pytest.raises(ValueError, match="another condition"):
        run(level=0.05)
    with pytest.raises(ValueError, match="checkpoint"):
        run(observe=lambda i, u: u.max() + 1)
    with pytest.raises(TypeError, match="with a checkpoint, observe must return a real number"):
        run(observe=lambda i, u: "text")


def test_a_built_in_problem_stops_at_a_threshold():
    problem, rate = pitopt.Quadratic(np.eye(2), [3.0, 4.0]), 1e-5
    first = int(np.ceil(np.log(0.01 / 5) / np.log1p(-rate)))
    found = pitopt.iterate(problem, step_size=rate, until_residual=0.01)
    assert found.reached and found.steps == first
    found = pitopt.iterate(problem, 10**9, step_size=rate, until_objective=0.01**2 / 2 - 12.5)
    assert found.reached and abs(found.steps - first) <= 1


@pytest.mark.parametrize(
    ("options", "kind", "message"),
    [
        ({}, TypeError, "steps must be a whole number, not None, unless there is until"),
        ({"until": 3}, TypeError, "until must be callable"),
        ({"until": lambda i, u: None}, TypeError, "until must return True or False, not None"),
        ({"until": lambda i, u: u > 1}, TypeError, "until must return True or False"),
        ({"steps": 5, "observe": max}, ValueError, "observe needs at"),
    ],
)
def test_a_faulty_question_is_named(options, kind, message):
    with pytest.raises(kind, match=message):
        pitopt.solve(relax, 0 * RATES, **options)
