"""Each refusal is a ValueError or a TypeError that names the argument."""

import datetime
import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import pitopt
from helpers import forced
from pitopt import Laplace, LeastSquares, Logistic, Obstacle, Quadratic, iterate, minimize, solve

EYE, GRID = np.eye(2), Laplace(4)


def damaged(**arrays):
    matrix = sparse.csr_matrix(EYE)
    for name, values in arrays.items():
        getattr(matrix, name)[:] = values
    return matrix


VALUES = {
    r"A\[1, 0\] is nan": lambda: Quadratic([[1, 0], [np.nan, 1]]),
    r"A\[1, 1\] is inf": lambda: Quadratic(sparse.diags([1, np.inf])),
    r"A must be square.*\(2, 3\)": lambda: Quadratic(np.ones((2, 3))),
    "A must have two axes": lambda: Quadratic([1, 2]),
    "A is not a rectangular array": lambda: Quadratic([[1, 2], [3]]),
    "A.*not symmetric": lambda: Quadratic([[1, 2], [0, 1]]),
    "A.*empty": lambda: Quadratic(np.zeros((0, 0))),
    "X has masked entries": lambda: LeastSquares(list(np.ma.masked_equal(EYE, 0)), EYE[0]),
    "A has masked entries": lambda: Quadratic(np.ma.masked_equal(EYE, 0)),
    "A: .*lies outside": lambda: Quadratic(damaged(indices=[0, -1])),
    "A: its indptr": lambda: Quadratic(damaged(indptr=[0, 3, 2])),
    "X: .*too large": lambda: LeastSquares(sparse.csr_matrix((1, 2**26)), [1]),
    "b must have 2 values": lambda: Quadratic(EYE, [1, 2, 3]),
    r"b\[1\] is nan": lambda: Quadratic(EYE, [1, np.nan]),
    "lower must have 2 values": lambda: Quadratic(EYE, lower=[1, 2, 3]),
    r"lower\[1\] is 3.0, but must be at most upper": lambda: Quadratic(EYE, lower=[0, 3], upper=2),
    "upper is nan": lambda: Quadratic(EYE, upper=np.nan),
    r"upper\[0\] is -inf": lambda: Quadratic(EYE, upper=-np.inf),
    "l1 must be 0 or more": lambda: Quadratic(EYE, l1=-1),
    "l2 must be finite": lambda: LeastSquares(EYE, [1, 2], l2=np.nan),
    "huber must be positive": lambda: LeastSquares(EYE, [1, 2], huber=0),
    "y must have 2 values": lambda: LeastSquares(EYE, EYE),
    "X is empty": lambda: LeastSquares(np.zeros((0, 2)), []),
    r"weights\[1\] is -1": lambda: LeastSquares(EYE, [1, 2], weights=[1, -1]),
    "weights are all zero": lambda: LeastSquares(EYE, [1, 2], weights=[0, 0]),
    "y: .*3 different values": lambda: Logistic(np.eye(3), [0.5, 1.5, 1.7]),
    r"y\[1\] is nan": lambda: Logistic(np.eye(3), pd.Series(["a", np.nan, "b"])),
    "n must be a whole number": lambda: Laplace(0),
    "n=1000000.*too large": lambda: Laplace(10**6, 3),
    "dim must be": lambda: Obstacle(4, 3),
    "form is one of penalty": lambda: Obstacle(4, form="wall"),
    "penalty needs form penalty": lambda: Obstacle(4, form="indicator", penalty=1),
    "shape must have 16 values": lambda: Obstacle(4, 2, shape=np.ones((2, 8))),
    "steps must be a whole number": lambda: iterate(GRID, 1.5),
    "start must have 4 values": lambda: minimize(GRID, start=[1]),
    "start is 'zero'": lambda: minimize(GRID, start="ones"),
    "solver is one of auto": lambda: minimize(GRID, solver="fast"),
    "momentum and restart_every need method": lambda: iterate(GRID, 9, momentum=0.5),
    "step_size 1 is too large": lambda: iterate(GRID, 9, step_size=1),
    "resume needs checkpoint": lambda: iterate(GRID, 9, resume=True),
    "at asks for iterate 10": lambda: iterate(GRID, 9, at=[10]),
    "l1_path needs a problem": lambda: minimize(GRID, l1_path=3),
    "memory is a size": lambda: minimize(GRID, memory="lots"),
    r"limit \(memory": lambda: minimize(GRID, memory=10),
    "coarsen must be a whole number from 2": lambda: solve(forced, [1], 9, coarsen=[4, 1]),
    "tol must be positive": lambda: solve(forced, [1], 9, tol=0),
    r"u0\[0, 1\] is inf": lambda: solve(forced, [[1, np.inf]], 9),
    "u0 must have a value": lambda: solve(forced, [], 9),
    "declared, to be smooth": lambda: solve(forced, [1], 9, solver="collocation"),
}
TYPES = {
    "A must hold real numbers, not complex128": lambda: Quadratic(1j * sparse.identity(2)),
    "A must hold real numbers, not text": lambda: Quadratic("A.mtx"),
    "A must hold real numbers, but A is None": lambda: Quadratic(None),
    r"X\[0, 1\] is 'red'": lambda: LeastSquares(pd.DataFrame({"a": [1], "b": ["red"]}), [1]),
    r"X\[0, 0\] is <NA>": lambda: LeastSquares(pd.DataFrame([[pd.NA, 1]]), [1]),
    "y must hold real numbers, not datetime": lambda: LeastSquares([[1]], np.array([0], "M8[D]")),
    "b and rhs": lambda: Quadratic(EYE, [1, 2], rhs=[1, 2]),
    "intercept must be True or False": lambda: LeastSquares(EYE, [1, 2], intercept="no"),
    "problem must be one such as": lambda: minimize(EYE),
    "'tolerance'; did you mean 'tol'|'tolerance'$": lambda: minimize(GRID, tolerance=1),
    "'max_cycle'; did you mean 'max_cycles'": lambda: minimize(GRID, max_cycle=1),
    "'method'": lambda: solve(forced, [1], 9, method="nesterov"),
    "steps must be a whole number, not '9'": lambda: solve(forced, [1], "9"),
    "step must be callable": lambda: solve(None, [1], 9),
    "coarse must be callable": lambda: solve(forced, [1], 9, coarse="implicit"),
    "u0 must hold real numbers, not complex128": lambda: solve(forced, [1j], 9, native=False),
    "checkpoint must be a path": lambda: solve(forced, [1], 9, checkpoint=3),
    "comm must be an intracommunicator": lambda: solve(forced, [1], 9, comm=2),
}


@pytest.mark.parametrize("message", [*VALUES, *TYPES])
def test_the_message_names_the_argument(message):
    with pytest.raises(ValueError if message in VALUES else TypeError, match=message) as caught:
        {**VALUES, **TYPES}[message]()
    assert "--" not in str(caught.value)


ODD = [
    *(0, -1, 3, 2**63, 10**400, 0.5, 1e-320, 1e308, np.nan, -np.inf, 1j, True),
    *(
        "",
        "\udc80",
        b"x",
        (),
        [[]],
        [None],
        [0, 0],
        [2**70],
        {},
        {"a": 1},
        EYE,
        object(),
        datetime.date.min,
    ),
]
OPTIONS = (
    "solver tol coarsen levels relax cycle guess residual_tol max_cycles seed at memory resume"
)
RUNS = f"{OPTIONS} coarse progress comm"
MODEL = "X y l1 l2 intercept weights lower upper"
CALLS = [
    (
        solve,
        {"step": forced, "u0": [1], "steps": 70, "native": False},
        f"step u0 steps batched smooth affine {RUNS}",
    ),
    (iterate, {"problem": GRID, "steps": 70}, f"problem steps start step_size threads {RUNS}"),
    (iterate, {"problem": GRID, "steps": 70, "method": "fista"}, "method momentum restart_every"),
    (minimize, {"problem": LeastSquares(EYE, [1, 2])}, f"start l1_path batch {RUNS}"),
    (Quadratic, {"A": EYE, "upper": 9}, "A b lower upper l1"),
    (LeastSquares, {"X": EYE, "y": [1, 2], "lower": [0, 0]}, f"{MODEL} huber"),
    (Logistic, {"X": EYE, "y": [1, 2], "intercept": True, "upper": [1, 1]}, MODEL),
    (Obstacle, {"n": 2}, "n dim form penalty shape"),
    (Laplace, {"n": 2}, "n dim seed"),
]


@pytest.mark.filterwarnings("ignore::pitopt.ConvergenceWarning")
@pytest.mark.parametrize(("call", "given", "names"), CALLS)
def test_odd_values_end_in_a_result_or_a_refusal_by_name(call, given, names):
    unnamed = []
    for name, value in itertools.product(names.split(), ODD):
        try:
            made = call(**{**given, name: value})
        except (ValueError, TypeError) as error:
            if name not in str(error) and not (
                name in "AX" or str(error).startswith("at the start")
            ):
                unnamed.append((name, value, error))
            continue
        try:
            found = minimize(made) if isinstance(made, pitopt.Problem) else made
        except ValueError:
            continue
        assert not found.converged or np.isfinite(found.at(found.steps)).all(), (name, value)
    assert not unnamed
