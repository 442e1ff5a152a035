"""What `test_ranks.py` runs on every rank."""

import sys
from pathlib import Path

import numpy as np
import pytest
from mpi4py import MPI

import pitopt
from helpers import assert_close, decay, loop

WORLD = MPI.COMM_WORLD
LAST = WORLD.rank == WORLD.size - 1


def ranks_share_the_steps_and_get_the_same_bits():
    # Such a state is too long for an eager message.
    start = np.linspace(1, 2, 6000).reshape(2, 3000)
    for batched in False, True:
        options = {"coarse": decay, "coarsen": 16, "levels": 3, "at": [500], "batched": batched}
        states = []

        def step(i, u, states=states):
            states.append(np.size(i))
            return decay(1)(i, u)

        shared = pitopt.solve(step, start, 1024, comm=WORLD, **options)
        alone = pitopt.solve(decay(1), start, 1024, **options)
        assert shared.route == "mgrit" and sum(states) < 0.65 * alone.fine_steps
        assert np.array_equal(shared.state, alone.state) and shared.residuals == alone.residuals
        assert_close(shared.state, loop(decay(1), start, 1024))
        assert_close(shared.at(500), loop(decay(1), start, 500))
    if LAST:
        assert_close(shared.at(77), loop(decay(1), start, 77))


def a_propagator_is_a_coarse_step_and_a_callback_sees_this_ranks_points(coarse):
    seen, options = [], {"coarse": coarse, "coarsen": 512, "stable": True}
    shared = pitopt.solve(decay(1), [1.0], 6144, comm=WORLD, callback=seen.append, **options)
    alone = pitopt.solve(decay(1), [1.0], 6144, **options)
    assert np.array_equal(shared.state, alone.state) and shared.fine_steps == alone.fine_steps
    assert shared.route == "mgrit" and len(set(WORLD.allgather(shared.alpha))) == 1
    indices = np.concatenate(WORLD.allgather(seen[0].indices))
    assert indices.tolist() == list(range(512, 6145, 512))


def the_users_messages_are_left_alone():
    request = WORLD.isend("mine", (WORLD.rank + 1) % WORLD.size)
    assert pitopt.solve(decay(1), [1.0], 512, comm=WORLD).route == "mgrit"
    assert WORLD.recv() == "mine"
    request.wait()


def a_built_in_problem_runs_on_ranks():
    problem = pitopt.Obstacle(40)
    shared = pitopt.iterate(problem, 5000, comm=WORLD)
    assert np.array_equal(shared.x, pitopt.iterate(problem, 5000, solver="mgrit").x)
    with pytest.raises(ValueError, match="cannot use . MPI ranks"):
        pitopt.minimize(problem, comm=WORLD)


def an_exception_ends_every_rank():
    def at_an_index(i, u):
        if i == 400:
            raise KeyError(i)
        return decay(1)(i, u)

    with pytest.raises(KeyError, match="400"):
        pitopt.solve(at_an_index, [1.0], 512, comm=WORLD)
    with pytest.raises(TypeError, match="step returned None"):
        pitopt.solve(lambda i, u: None if LAST else u, [1.0], 512, comm=WORLD)
    with pytest.raises(ZeroDivisionError):
        pitopt.solve(decay(1), [1.0], 512, comm=WORLD, coarse=lambda m: decay(m // (not LAST)))
    with pytest.raises(ValueError, match="u0"):
        pitopt.solve(decay(1), [np.nan if LAST else 1.0], 512, comm=WORLD)


def what_one_rank_refuses_is_an_error_on_all():
    with pytest.raises(ValueError, match="nonsense"):
        pitopt.solve(decay(1), [1.0], 512, comm=WORLD, relax="nonsense" if LAST else "f")
    with pytest.raises(ValueError, match="memory"):
        pitopt.solve(decay(1), [1.0], 512, comm=WORLD, memory="much" if LAST else "1GiB")
    for options in {"method": "nonsense"}, {"memory": 100}:
        with pytest.raises(ValueError, match=r"nonsense|memory"):
            pitopt.iterate(pitopt.Laplace(40), 512, comm=WORLD, **(options if LAST else {}))
    with pytest.raises(ValueError, match="the same call"):
        pitopt.solve(decay(1), [1.0], 512, comm=WORLD, coarse=decay if LAST else None)


def data_that_differs_is_an_error_on_all():
    everywhere = lambda i, u: u + 1e-3 * (1 + 1e-5 * LAST - u)
    at_the_end = lambda i, u: u + 1e-3 * (1 - u) + 1e-3 * (LAST and u[0] > 0.9)
    for step in everywhere, at_the_end:
        with pytest.raises(ValueError, match=f"other results on rank {WORLD.size - 1}"):
            pitopt.solve(step, [0.0], 4096, comm=WORLD)


def a_checkpoint_of_ranks_resumes_alone():
    options = {"coarse": decay, "coarsen": 64, "checkpoint": Path(sys.argv[1]) / "run"}
    with pytest.warns(pitopt.ConvergenceWarning):
        pitopt.solve(decay(1), [1.0], 4096, comm=WORLD, max_cycles=1, **options)
    if LAST:
        resumed = pitopt.solve(decay(1), [1.0], 4096, resume=True, **options)
        assert resumed.state == pitopt.solve(decay(1), [1.0], 4096, **options).state


ranks_share_the_steps_and_get_the_same_bits()
a_propagator_is_a_coarse_step_and_a_callback_sees_this_ranks_points("collocation")
a_propagator_is_a_coarse_step_and_a_callback_sees_this_ranks_points("leap")
the_users_messages_are_left_alone()
a_built_in_problem_runs_on_ranks()
an_exception_ends_every_rank()
what_one_rank_refuses_is_an_error_on_all()
data_that_differs_is_an_error_on_all()
a_checkpoint_of_ranks_resumes_alone()
print("passed")
