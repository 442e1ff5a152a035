"""What goes wrong in a user's step."""

import itertools
import traceback

import numpy as np
import pytest

import pitopt
from helpers import assert_close, decay, forced, loop

ROUTES = [
    {},
    {"smooth": True},
    {"smooth": True, "batched": True},
    {"affine": True},
    {"coarsen": 16},
    {"coarse": decay, "batched": True},
]


class Mine(Exception):
    pass


@pytest.mark.parametrize("options", ROUTES)
@pytest.mark.parametrize("kind", [Mine, ValueError, StopIteration, KeyboardInterrupt, SystemExit])
@pytest.mark.parametrize("once", [False, True])
def test_an_exception_arrives_as_itself(options, kind, once):
    error, calls = kind("mine"), itertools.count()

    def failing(i, u):
        call = next(calls)
        if call == 30 or (call > 30 and not once):
            raise error
        return 0.9999 * u

    with pytest.raises(kind) as caught:
        pitopt.solve(failing, [1.0, 2.0], 50_000, **options)
    assert caught.value is error
    assert traceback.extract_tb(caught.tb)[-1].name == "failing"


def test_an_exception_at_a_trial_state_is_left_to_the_loop():
    def step(i, u):
        if u[0] < 1:
            raise Mine("outside the domain")
        return u + 1e-3 * (2 - u)

    result = pitopt.solve(step, [1.0], 1000, guess="random")
    assert result.route == "sequential" and "Mine: outside the domain" in result.notes[0]
    assert_close(result.state, loop(step, [1.0], 1000))


def test_the_coarse_step_and_its_maker_raise_too():
    def failing(*_):
        raise Mine

    for coarse in failing, lambda span: failing:
        with pytest.raises(Mine):
            pitopt.solve(decay(1), [1.0], 1000, coarse=coarse)
    with pytest.raises(TypeError, match=r"what coarse\(8\) returns must be callable"):
        pitopt.solve(decay(1), [1.0], 1000, coarse=lambda span: None)
    with pytest.raises(TypeError, match="coarse returned None"):
        pitopt.solve(decay(1), [1.0], 1000, coarse=lambda span: lambda i, u: None)


@pytest.mark.parametrize(
    "step",
    [
        lambda i, u: forced(i, u) / np.linalg.norm(u),
        lambda i, u: forced(i, u) + 1e-2 * (np.roll(u, 1, axis=0) - u),
        lambda i, u: forced(i[0], u),
        lambda i, u: forced(i[-1], u),
    ],
)
def test_a_step_that_mixes_the_rows_of_a_batch_is_refused(step):
    with pytest.raises(ValueError, match="step gives another result .* batched=True"):
        pitopt.solve(step, [1.0, 0.5, 0.2], 50_000, batched=True, smooth=True)


def test_a_step_that_fails_on_batches_is_not_hidden_by_the_loop():
    with pytest.raises(ValueError, match="could not be broadcast"):
        pitopt.solve(lambda i, u: u + 1e-9 * i, np.ones(3), 50_000, batched=True, smooth=True)


@pytest.mark.parametrize(
    ("step", "kind", "message"),
    [
        (lambda i, u: None, TypeError, "step returned None"),
        (lambda i, u: u[0], ValueError, r"step returned the shape \(3,\) .* \(2, 3\)"),
        (lambda i, u: u.T, ValueError, r"step returned the shape \(3, 2\)"),
        (lambda i, u: u * 1j, TypeError, "result of step must hold real numbers, not complex128"),
        (lambda i, u: u.astype(str), TypeError, "result of step must hold real numbers, not text"),
        (lambda i, u: [[1], [2, 3]], ValueError, "result of step is not a rectangular array"),
        (lambda u: u, TypeError, "takes 1 positional argument"),
    ],
)
def test_a_bad_result_is_named(step, kind, message):
    with pytest.raises(kind, match=message):
        pitopt.solve(step, np.ones((2, 3)), 100)
