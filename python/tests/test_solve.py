"""`solve` against the user's own loop."""

import math
import pickle
import threading

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import splu

import pitopt
from helpers import assert_close, decay, drawn, forced, loop


@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.parametrize("shape", [(), (1,), (5,), (3, 4), (2, 1, 3)])
def test_a_smooth_step_of_any_shape_takes_few_calls(shape, batched):
    calls = []

    def step(i, u):
        calls.append(i)
        assert u.dtype == np.float64 and u.shape == np.shape(i) + shape
        assert i.dtype == np.int64 if batched else type(i) is int
        return forced(i, u)

    start = np.asfortranarray(drawn(*shape)).reshape(shape)
    result = pitopt.solve(step, start, steps=2e4, batched=batched, smooth=True)
    assert (result.status, result.route, result.notes) == ("converged", "collocation", [])
    assert len(calls) < (1000 if batched else 3000)
    assert_close(result.state, loop(forced, start, 20_000))


@pytest.mark.parametrize("batched", [False, True])
def test_an_affine_step_leaps(batched):
    rates = np.array([[1e-7, 1e-6], [1e-3, 0.9]])
    result = pitopt.solve(
        lambda i, u: u + rates * (1 - u), np.zeros((2, 2), int), 10**6, affine=True, batched=batched
    )
    assert result.route == "leap" and result.fine_steps < 20_000
    assert_close(result.state, -np.expm1(1e6 * np.log1p(-rates)))


def test_a_false_claim_gives_the_loops_result_with_a_note():
    result = pitopt.solve(forced, [0.5, 2.0], 20_000, affine=True)
    assert result.converged and result.notes
    assert_close(result.state, loop(forced, [0.5, 2.0], 20_000))


@pytest.mark.parametrize("size", [3, 300, 500])
def test_noise_in_the_index_is_left_to_the_loop(size):
    noise = drawn(20_000)

    def step(i, u):
        return 0.999 * u + noise[i]

    result = pitopt.solve(step, np.ones(size), 20_000, smooth=True)
    assert result.route == "sequential" and result.fine_steps < 20_400
    assert np.array_equal(result.state, loop(step, np.ones(size), 20_000))


def test_a_step_with_nothing_declared_is_taken_once():
    result = pitopt.solve(forced, [0.5], 3000)
    assert (result.route, result.fine_steps) == ("sequential", 3000)
    assert np.array_equal(result.state, loop(forced, [0.5], 3000))
    assert pitopt.solve(forced, [0.5], 0).state == [0.5]


@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.parametrize(
    ("options", "route", "coarsening"),
    [
        ({"coarse": decay, "coarsen": 16, "levels": 3}, "mgrit", [16, 16]),
        ({"coarse": decay, "coarsen": [8, 4], "cycle": "F", "relax": "fcf"}, "mgrit", [8, 4]),
        ({"coarse": decay, "coarsen": 64, "solver": "parareal"}, "parareal", [64]),
        ({"coarsen": np.int64(32), "guess": "random", "seed": 3}, "mgrit", [32]),
    ],
)
def test_the_hierarchy_is_the_one_asked_for(options, route, coarsening, batched):
    result = pitopt.solve(decay(1), [1.0, 2.0], 4096, batched=batched, **options)
    assert (result.route, result.coarsening, result.notes) == (route, coarsening, [])
    assert_close(result.state, loop(decay(1), [1.0, 2.0], 4096))


def test_earlier_iterates_are_kept_or_found_again():
    start = drawn(2, 2)
    expected = {steps: loop(forced, start, steps) for steps in (0, 777, 5000, 9000)}
    result = pitopt.solve(forced, start, 9000, smooth=True, at=[5000])
    start[:] = 0
    assert list(result.earlier) == [5000]
    for steps, state in expected.items():
        assert_close(result.at(steps), state)
    with pytest.raises(ValueError, match="steps .* 9000, not 9001"):
        result.at(9001)

    copy = pickle.loads(pickle.dumps(result))
    assert_close(copy.at(5000), expected[5000])
    with pytest.raises(ValueError, match="iterate 777 was not kept"):
        copy.at(777)


def in_place(i, u):
    u *= 0.5
    u[1:] += 1
    return u


BUFFER = np.zeros(3)


def into_buffer(i, u):
    BUFFER[:] = 1
    BUFFER[0] = 0
    BUFFER[:] += 0.5 * u
    return BUFFER


@pytest.mark.parametrize(
    "step",
    [
        in_place,
        into_buffer,
        lambda i, u: into_buffer(i, u)[:],
        lambda i, u: in_place(i, u).tolist(),
        lambda i, u: np.repeat(in_place(i, u), 2)[::2],
        lambda i, u: in_place(i, u).astype(">f8"),
    ],
)
def test_a_step_may_change_its_state_and_return_any_array(step):
    start = np.array([1.0, 2.0, 3.0])
    assert np.array_equal(pitopt.solve(step, start, 40).state, loop(in_place, start, 40))
    assert start.tolist() == [1, 2, 3]


def test_single_precision_is_noted():
    result = pitopt.solve(lambda i, u: (0.5 * u).astype(np.float32), [1.0], 3)
    assert result.state == [0.125] and "float32" in result.notes[0]


def test_steps_run_on_the_callers_thread():
    threads = set()

    def step(i, u):
        threads.add(threading.get_ident())
        return decay(1)(i, u)

    def run():
        pitopt.solve(step, np.ones(3), 512, coarsen=4, levels=3)

    other = threading.Thread(target=run)
    other.start()
    run()
    other.join()
    assert threads == {threading.get_ident(), other.ident}


def test_a_step_may_call_pitopt():
    def implicit(i, u):
        return pitopt.minimize(pitopt.Quadratic([[2.0]], pitopt.solve(in_place, u, 1).state)).x

    assert pitopt.solve(implicit, [1.0], 5).state == pytest.approx([0.25**5])


def test_a_run_that_does_not_converge_warns():
    with pytest.warns(pitopt.ConvergenceWarning, match="diverged.*after step 1023") as caught:
        result = pitopt.solve(lambda i, u: [2 * float(u[0])], [1.0], 2000)
    assert caught[0].filename == __file__
    assert not result.converged and result.state == [math.ldexp(1, 1023)]
    with pytest.warns(pitopt.ConvergenceWarning, match="max_cycles"):
        pitopt.solve(decay(1), [1.0], 4096, coarsen=64, guess="random", max_cycles=1)


def test_the_repr_is_short():
    lines = repr(pitopt.solve(forced, np.ones((40, 50)), 10)).splitlines()
    assert lines[:3] == ["pitopt.Result", "  status:    converged", "  route:     sequential"]
    assert lines[3].endswith("of shape (40, 50)") and len(lines[3]) < 250


def diffusion(points):
    """J, and the step u + Ju + c for a state of any shape."""
    J = sparse.diags([0.25, -0.5, 0.25], [-1, 0, 1], shape=(points, points), format="csc")
    return J, lambda i, u: u + (J @ u.ravel()).reshape(u.shape) + 1e-6


@pytest.mark.parametrize(("size", "most"), [(0.01, 100), (1, 400)])
def test_a_resolvent_makes_a_long_run_cheap(size, most):
    """The larger start shrinks tenfold, so it takes several leaps to keep its digits."""
    (J, step), start = diffusion(600), size * drawn(20, 30)
    identity = sparse.identity(600, format="csc")
    result = pitopt.solve(
        step, start, 2**20, affine=True, resolvent=lambda g: splu(identity - g * J).solve
    )
    rates, modes = np.linalg.eigh(J.toarray())
    limit = np.linalg.solve(J.toarray(), np.full(600, -1e-6))

    def exact(steps):
        left = modes @ ((1 + rates) ** steps * (modes.T @ (start.ravel() - limit)))
        return (limit + left).reshape(20, 30)

    assert_close(result.state, exact(2**20))
    assert_close(result.at(50_000), exact(50_000))
    assert result.route == "leap" and result.fine_steps + result.coarse_steps < most
    assert not result.notes and pickle.loads(pickle.dumps(result)).converged


@pytest.mark.parametrize(
    ("more", "kind", "message"),
    [
        ({"affine": False, "resolvent": print}, ValueError, "affine=True"),
        ({"resolvent": 3}, TypeError, "resolvent must be callable"),
        ({"resolvent": lambda g: None}, TypeError, r"what resolvent\(.*\) returns"),
        (
            {"resolvent": lambda g: lambda r: r[1:]},
            ValueError,
            "resolvent's solution has the shape",
        ),
        ({"resolvent": lambda g: 1 / 0}, ZeroDivisionError, "zero"),
        ({"resolvent": lambda g: lambda r: {}["mine"]}, KeyError, "mine"),
    ],
)
def test_a_faulty_resolvent_is_named(more, kind, message):
    with pytest.raises(kind, match=message):
        pitopt.solve(diffusion(9)[1], np.ones(9), 10**6, **{"affine": True, **more})
