"""States as the user has them. The tests of PyTorch run wherever it is installed."""

import collections
import importlib
import pickle

import numpy as np
import pytest

import pitopt
from helpers import assert_close, drawn, python

Pair = collections.namedtuple("Pair", "left right")
STEPS = 20_000


@pytest.fixture(params=["numpy", "jax", "torch"])
def library(request):
    """The module with `asarray` and `tanh`."""
    if request.param == "torch":
        yield pytest.importorskip("torch")
    elif request.param == "jax":
        jax = importlib.import_module("jax")
        with jax.enable_x64(True):
            yield jax.numpy
    else:
        yield np


def mapped(function, tree):
    return {"a": function(tree["a"]), "rest": [Pair(*map(function, tree["rest"][0])), None]}


def leaves(tree):
    return [tree["a"], *tree["rest"][0]]


def flat(tree):
    return np.concatenate([np.asarray(leaf).ravel() for leaf in leaves(tree)])


def nested(library, dtype):
    values = {"a": drawn(30, 20), "rest": [Pair(drawn(7), drawn()), None]}
    return mapped(lambda array: library.asarray(np.array(array, dtype)), values)


@pytest.mark.parametrize(("dtype", "tol"), [("float64", 1e-8), ("float32", 1e-3)])
def test_the_step_and_the_result_have_the_kind_of_the_start(library, dtype, tol):
    start = nested(library, dtype)

    def step(i, u):
        assert type(u["rest"][0]) is Pair and u["rest"][1] is None
        assert all(leaf.dtype == start["a"].dtype for leaf in leaves(u))
        return mapped(lambda leaf: leaf + 2e-4 * (0.5 - library.tanh(leaf)), u)

    result = pitopt.solve(step, start, STEPS, smooth=True, at=[777])
    assert result.route == "collocation" and result.fine_steps < STEPS / 8 and not result.notes
    assert (result.coarse_steps > 0) == (library is not np), "the library's own products"
    expected = flat(start)
    for i in range(STEPS):
        expected = expected + 2e-4 * (0.5 - np.tanh(expected))
        if i + 1 == 777:
            assert_close(flat(result.at(777)), expected, tol)
    assert_close(flat(result.state), expected, tol)
    for found, like in zip(leaves(result.state), leaves(start), strict=True):
        assert (type(found), found.dtype, found.shape) == (type(like), like.dtype, like.shape)
    assert np.array_equal(flat(pickle.loads(pickle.dumps(result)).state), flat(result.state))
    assert "'a'" in repr(result)


@pytest.mark.parametrize(("dtype", "tol"), [("complex128", 1e-8), ("complex64", 1e-3)])
def test_complex_values_are_native_by_default(library, dtype, tol):
    start, rate = library.asarray(np.array([1 + 2j, -1j], dtype)), -1e-5 + 1e-4j
    result = pitopt.solve(lambda i, u: u + rate * u, start, STEPS, affine=True)
    assert result.state.dtype == start.dtype and result.fine_steps < STEPS / 8
    assert_close(np.asarray(result.state), np.asarray(start, complex) * (1 + rate) ** STEPS, tol)


def test_a_real_array_is_native_only_if_asked(library):
    start, kinds = library.asarray(np.ones(3, "float32")), []
    for native in (None, False, True):
        result = pitopt.solve(lambda i, u: u / 2, start, 3, native=native)
        kinds.append((type(result.state), result.state.dtype))
    assert kinds == 2 * [(np.ndarray, np.float64)] + [(type(start), start.dtype)]


def test_the_loop_keeps_its_bits_and_a_condition_gets_the_same_kind(library, tmp_path):
    def step(i, u):
        return mapped(lambda leaf: leaf + 0.001, u)

    expected = start = nested(library, "float32")
    options = {"checkpoint": tmp_path / "run", "resume": True, "at": [5], "resolution": 64}
    options |= {"until": lambda i, u: u["a"].min() > 0, "observe": lambda i, u: u["a"].max()}
    result, again = (pitopt.solve(step, start, **options) for _ in range(2))
    for i in range(result.steps):
        assert expected["a"].min() <= 0
        expected = step(i, expected)
    assert result.reached and np.array_equal(flat(result.state), flat(expected))
    assert np.array_equal(flat(again.state), flat(expected)) and again.observed == result.observed


def test_the_other_options_take_native_states():
    start, rates = {"slow": 1.0, "fast": np.ones(300)}, {"slow": 1e-5, "fast": 1e-3}

    def scaled(factor):
        return lambda *arguments: {key: factor(rates[key]) * arguments[-1][key] for key in rates}

    step = scaled(lambda rate: 1 - rate)
    for options in (
        {"smooth": True, "jvp": step, "atol": {"slow": 1e-9, "fast": 1e-12}},
        {"smooth": True, "batched": True, "atol": 1e-9},
        {"affine": True, "resolvent": lambda g: scaled(lambda rate: 1 / (1 + g * rate))},
        {"coarse": lambda span: scaled(lambda rate: 1 / (1 + span * rate)), "coarsen": 16},
    ):
        result = pitopt.solve(step, start, 5000, **options)
        assert result.route != "sequential" and not result.notes, options
        assert type(result.state["slow"]) is float
        assert abs(result.state["slow"] - (1 - 1e-5) ** 5000) < 1e-8
        assert abs(result.state["fast"] - (1 - 1e-3) ** 5000).max() < 1e-8


def test_jax_takes_plain_stretches_in_one_compiled_loop():
    jnp, calls = importlib.import_module("jax.numpy"), []

    def step(i, u):
        calls.append(i)
        return u + i % 2

    result = pitopt.solve(step, jnp.zeros(2), 10**6, native=True)
    assert result.state.tolist() == [5e5, 5e5] and len(calls) < 5 and not result.notes
    result = pitopt.solve(lambda i, u: u + 1 if i % 2 else u, jnp.zeros(2), 10, native=True)
    assert result.state.tolist() == [5, 5] and "cannot compile" in result.notes[0]


def test_a_step_of_torch_may_use_autograd():
    torch = pytest.importorskip("torch")

    def step(i, u):
        return (u - 1e-4 * torch.autograd.grad((u**2).sum() / 2, u)[0]).detach().requires_grad_()

    start = torch.ones(500, dtype=torch.float64, requires_grad=True)
    result = pitopt.solve(step, start, STEPS, smooth=True)
    assert result.route == "collocation" and result.state.requires_grad
    assert_close(result.state.detach().numpy(), np.full(500, (1 - 1e-4) ** STEPS))


def test_numpy_is_the_only_package_that_is_imported():
    program = "import sys, pitopt; pitopt.solve(lambda i, u: u, {'a': 1j}, 3); print(*sys.modules)"
    assert not {"jax", "torch", "scipy"} & set(python(program).split())


@pytest.mark.parametrize(
    ("start", "step", "kind", "message"),
    [
        ({"a": "text"}, None, TypeError, r"u0\['a'\] must be a number, an array"),
        ({"a": np.ones(2, "float16")}, None, TypeError, r"u0\['a'\] must hold .* not float16"),
        ({"a": [np.array([1, np.nan])]}, None, ValueError, r"u0\['a'\]\[0\]\[1\] is nan"),
        ({}, None, ValueError, "u0 must have a value"),
        ({"a": 1.0}, lambda i, u: {"b": 1.0}, TypeError, r"entries \['a'\] of u0, but has \['b'\]"),
        ({"a": 1.0}, lambda i, u: None, TypeError, r"must have the entries \['a'\]"),
        ({"a": 1.0}, lambda i, u: {"a": [1, 2]}, ValueError, r"step\['a'\] has the shape \(2,\)"),
        ({"a": 1.0}, lambda i, u: {"a": 1j}, TypeError, r"step\['a'\] holds complex128"),
    ],
)
def test_a_faulty_state_is_named(start, step, kind, message):
    with pytest.raises(kind, match=message):
        pitopt.solve(step or (lambda i, u: u), start, 3)


def test_the_limit_of_a_native_step_is_found(library):
    start = {"w": library.asarray(np.zeros(3, np.float32))}
    found = pitopt.fixed_point(lambda u: {"w": library.cos(u["w"])}, start, native=True)
    assert found.converged and np.allclose(found.state["w"], 0.7390851, 1e-3)
    assert type(found.state["w"]) is type(start["w"])
