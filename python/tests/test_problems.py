"""The built-in problems, against the command and against exact solutions."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.io
from scipy import sparse
from sklearn.linear_model import Lasso, LogisticRegression

import pitopt
from helpers import assert_close, command, drawn
from pitopt import Laplace, LeastSquares, Logistic, Obstacle, Quadratic

X = drawn(40, 5)
Y = X @ [3, -2, 0, 0, 1] + drawn(40, seed=1)
LABELS = np.where(Y + 2 * drawn(40, seed=2) > 0, "yes", "no")
CLASSES = np.array(["ash", "elm", "oak"])[(X[:, :3] + drawn(40, 3, seed=4)).argmax(axis=1)]
WEIGHTS = 1 + drawn(40, seed=3)
A = sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(30, 30))
B, SHAPE = drawn(30), drawn(6, 6)

PROBLEMS = {
    "laplace --n 12 --dim 2": lambda: Laplace(12, 2),
    "obstacle --n 40 --penalty 500": lambda: Obstacle(n=40, penalty=500),
    "obstacle --n 6 --dim 2 --form indicator --shape shape.npy": lambda: Obstacle(
        6, dim=2, form="indicator", shape=SHAPE
    ),
    "quadratic A.mtx": lambda: Quadratic(A),
    "quadratic A.mtx --rhs b.npy --lower 0 --upper 2 --l1 0.1": lambda: Quadratic(
        A, rhs=B, lower=0, upper=2, l1=0.1
    ),
    "lasso y.csv --target y --l1 0.1 --l2 0.01 --intercept --weights w.npy": lambda: LeastSquares(
        X, Y, l1=0.1, l2=0.01, intercept=True, weights=WEIGHTS
    ),
    "lasso y.csv --target y --huber 0.3 --lower -1": lambda: LeastSquares(
        X, Y, huber=0.3, lower=-1
    ),
    "logistic labels.csv --target y --l2 0.01 --intercept": lambda: Logistic(
        X, LABELS, l2=0.01, intercept=True
    ),
    "logistic classes.csv --target y --l1 0.01 --intercept --standardize": lambda: Logistic(
        X, CLASSES, l1=0.01, intercept=True, standardize=True
    ),
}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    scipy.io.mmwrite(folder / "A.mtx", A)
    for name, values in ("b", B), ("w", WEIGHTS), ("shape", SHAPE):
        np.save(folder / name, values)
    for name, target in ("y", Y), ("labels", LABELS), ("classes", CLASSES):
        pd.DataFrame(X, columns=list("abcde")).assign(y=target).to_csv(
            folder / f"{name}.csv", index=False
        )
    return folder


def assert_equals_command(solution, report, x):
    assert np.array_equal(solution.x, x)
    assert list(solution.earlier) == [own["steps"] for own in report["at"]]
    # The command's first notes are on the files that it has read.
    assert solution.notes == report["notes"][len(report["notes"]) - len(solution.notes) :]
    for name in report.keys() - {"seconds", "at", "path", "read", "coefficients", "notes"}:
        own = getattr(solution, name)
        assert (own.tolist() if isinstance(own, np.ndarray) else own) == report[name], name


@pytest.mark.parametrize("words", PROBLEMS)
def test_results_equal_the_commands(files, words):
    problem = PROBLEMS[words]()
    assert_equals_command(pitopt.minimize(problem), *command(files, f"minimize {words}"))
    assert_equals_command(
        pitopt.iterate(pickle.loads(pickle.dumps(problem)), steps=20_000),
        *command(files, f"iterate {words} --steps 20000"),
    )


@pytest.mark.parametrize(
    "options",
    [
        {"method": "nesterov", "restart_every": 50, "step_size": 1e-4, "tol": 1e-6},
        {"method": "heavy-ball", "momentum": 0.5, "solver": "sequential", "at": 70},
        {"start": "random", "seed": 7, "threads": 1, "memory": "64MiB"},
        {"coarsen": 8, "levels": 3, "relax": "f", "cycle": "f", "coarse": "implicit"},
        {"guess": "random", "residual_tol": 1e-6, "max_cycles": 50},
    ],
)
def test_keywords_are_the_commands_options(files, options):
    words = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in options.items())
    assert_equals_command(
        pitopt.iterate(Laplace(20), 3000, **options),
        *command(files, f"iterate laplace --n 20 --steps 3000 {words}"),
    )


def test_a_path_equals_the_commands(files):
    solution = pitopt.minimize(LeastSquares(X, Y, intercept=True), l1_path=6)
    report, table = command(files, "minimize lasso y.csv --target y --intercept --l1-path 6")
    assert np.array_equal([[point.l1, *point.x] for point in solution.path], table)
    assert [own.nonzeros for own in solution.path] == [own["nonzeros"] for own in report["path"]]


def test_cross_validation_equals_the_commands(files):
    solution = pitopt.minimize(Logistic(X, CLASSES), cv=4, l1_path=[0.1, 0.01, 0.001], seed=3)
    words = "minimize logistic classes.csv --target y --cv 4 --l1-path .1,.01,.001 --seed 3"
    report, _ = command(files, words)
    assert solution.cv == report["cv"] == pickle.loads(pickle.dumps(solution)).cv
    assert solution.x.tolist() == [own["value"] for own in report["coefficients"]]


def test_leaving_one_out_equals_a_loop_over_scikit_learn():
    """Each fold is standardized by its own rows."""
    units = 10.0 ** np.arange(-4, 6, 2)
    problem = LeastSquares((X + 9) * units, Y, intercept=True, standardize=True)
    solution = pitopt.minimize(problem, cv=40, l1_path=4)

    def error(l1, row):
        others = np.arange(40) != row
        scaled = X / X[others].std(axis=0)
        model = Lasso(l1, tol=1e-12).fit(scaled[others], Y[others])
        return (model.predict(scaled)[row] - Y[row]) ** 2

    errors = np.array([[error(point.l1, row) for row in range(40)] for point in solution.path])
    assert_close([own["error"] for own in solution.cv["curve"]], errors.mean(axis=1), 1e-7)
    spreads = [own["standard_error"] for own in solution.cv["curve"]]
    assert_close(spreads, errors.std(axis=1, ddof=1) / 40**0.5, 1e-7)
    best = Lasso(solution.path[errors.mean(axis=1).argmin()].l1, tol=1e-12)
    assert_close(solution.x[:5] * units, best.fit(X / X.std(axis=0), Y).coef_ / X.std(axis=0), 1e-7)


@pytest.mark.parametrize("classes", [2, 3])
def test_leaving_one_out_of_wide_data_equals_single_fits(classes):
    wide, y = drawn(12, 200) + 3, np.arange(12) % classes
    model = {"intercept": True, "lower": -0.5, "l2": 1e-3}
    solution = pitopt.minimize(Logistic(wide, y, **model), cv=12, l1_path=[0.2, 0.1, 0.05])

    def error(l1, row):
        others = np.arange(12) != row
        fit = pitopt.minimize(Logistic(wide[others], y[others], l1=l1, **model)).x
        scores = np.append(0, fit.reshape(-1, 201) @ np.append(wide[row], 1))[-classes:]
        return np.logaddexp.reduce(scores) - scores[y[row]]

    for own in solution.cv["curve"]:
        assert own["error"] == pytest.approx(np.mean([error(own["l1"], row) for row in range(12)]))


def test_several_classes_equal_scikit_learns():
    problem = Logistic(X, CLASSES, l2=1 / 40, intercept=True)
    reference = LogisticRegression(solver="newton-cg", tol=1e-12).fit(X, CLASSES)
    expected = np.column_stack([reference.coef_, reference.intercept_])
    assert problem.classes == reference.classes_.tolist()
    assert_close(pitopt.minimize(problem).x.reshape(3, -1), expected, 1e-6)
    lower = np.where(np.arange(18).reshape(3, 6) == 7, 9.0, -np.inf)
    assert pitopt.minimize(Logistic(X, CLASSES, l2=1, intercept=True, lower=lower)).x[7] == 9


def test_the_command_continues_a_checkpoint_from_python(files):
    options = {"coarsen": 8, "guess": "random", "checkpoint": files / "run"}
    with pytest.warns(pitopt.ConvergenceWarning, match="max_cycles"):
        pitopt.iterate(Quadratic(A), 4000, max_cycles=2, **options)
    words = "iterate quadratic A.mtx --steps 4000 --coarsen 8 --guess random"
    resumed = command(files, f"{words} --checkpoint run --resume")
    assert np.array_equal(resumed[1], command(files, words)[1])


def test_iterates_are_those_of_gradient_descent():
    start = drawn(30, seed=4)
    solution = pitopt.iterate(Quadratic(A, B), 3000, start=start, step_size=0.2, at=[10])
    best, step = np.linalg.solve(A.toarray(), B), np.eye(30) - 0.2 * A.toarray()
    for steps in 10, 500, 3000:
        assert_close(
            solution.at(steps), best + np.linalg.matrix_power(step, steps) @ (start - best)
        )


def test_an_obstacle_starts_from_a_membrane():
    problem = Obstacle(6, 2, shape=SHAPE)
    membrane = pitopt.minimize(problem).x.reshape(6, 6)
    assert (membrane >= SHAPE).all()
    assert_close(pitopt.iterate(problem, 1, start=membrane).x, membrane.ravel(), 1e-7)


COUNTS = np.array([[4, 1, 0], [1, 3, 0], [0, 0, 2], [0, 1, 1]])


def unaligned(array):
    packed = np.zeros(array.shape, [("flag", "u1"), ("value", "f8")])
    packed["value"] = array
    return packed["value"]


def with_duplicates(array):
    """Compressed rows whose columns are unsorted, and each there twice."""
    rows, columns = array.shape
    indices = np.tile(np.arange(columns)[::-1], 2 * rows)
    values = np.hstack([array[:, ::-1] - 1, np.ones_like(array)]).ravel()
    return sparse.csr_matrix((values, indices, np.arange(rows + 1) * 2 * columns))


def read_only(array):
    array = array.astype(float)
    array.flags.writeable = False
    return array


DTYPES = ["i1", "u2", "i8", "u8", "f2", "f4", ">f8", "g", "O"]
FORMATS = ["csr", "csc", "coo", "lil", "dok", "dia", "bsr"]
FORMS = [
    *(lambda array, dtype=dtype: array.astype(dtype, order="F") for dtype in DTYPES),
    *(getattr(sparse, f"{name}_{kind}") for name in FORMATS for kind in ("array", "matrix")),
    lambda array: sparse.csc_array(array, dtype="f4"),
    lambda array: with_duplicates(array).tocoo(),
    with_duplicates,
    unaligned,
    read_only,
    np.ndarray.tolist,
    np.ma.masked_invalid,
    lambda array: np.repeat(array[::-1].astype(float), 2, axis=1)[::-1, ::2],
    pd.DataFrame,
    lambda array: pd.DataFrame(array).convert_dtypes(),
    lambda array: pd.DataFrame(array).astype(pd.SparseDtype(float, 0)),
]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_matrix_gives_one_result_and_is_left_alone(form):
    target = np.array([[1], [5], [2], [0]])
    given = [form(COUNTS), form(target), form(COUNTS[:3]), form(target[:3])]
    before = pickle.dumps(copy.deepcopy(given))
    found = pitopt.minimize(LeastSquares(*given[:2])).x
    assert_close(found, np.linalg.lstsq(COUNTS, target[:, 0], rcond=None)[0], 1e-12)
    assert np.array_equal(found, pitopt.minimize(LeastSquares(1.0 * COUNTS, target[:, 0])).x)
    solved = pitopt.minimize(Quadratic(*given[2:])).x
    assert_close(solved, np.linalg.solve(COUNTS[:3], target[:3, 0]), 1e-12)
    assert pickle.dumps(copy.deepcopy(given)) == before


def test_a_frame_may_mix_numbers_and_truth_values():
    frame = pd.DataFrame({"age": [20, 30, 45, 50], "member": [True, False, False, True]})
    found = pitopt.minimize(LeastSquares(frame, pd.Series([43.0, 61, 91, 103]), intercept=True))
    assert_close(found.x, [2, 2, 1])


@pytest.mark.parametrize(
    "labels",
    [LABELS == "yes", np.where(LABELS == "yes", 7, 3), pd.Series(LABELS), pd.Categorical(LABELS)],
)
def test_labels_may_be_of_any_kind(labels):
    expected = pitopt.minimize(Logistic(X, np.where(LABELS == "yes", 1.0, -1.0), l2=0.1))
    assert np.array_equal(pitopt.minimize(Logistic(X, labels, l2=0.1)).x, expected.x)


def test_a_problem_keeps_its_own_copy():
    matrix, rhs = np.eye(2), np.array([1.0, 2.0])
    problem = Quadratic(matrix, rhs)
    matrix[:], rhs[:] = 0, 0
    assert_close(pitopt.minimize(problem, seed=1).x, [1, 2])


def test_notes_name_a_frames_columns():
    frame = pd.DataFrame({"size": X[:, 0], "rare": (LABELS == "yes") & (Y > 2)})
    assert 'column "rare" occurs' in pitopt.minimize(Logistic(frame, LABELS)).notes[-1]


def test_a_run_that_does_not_converge_warns():
    with pytest.warns(pitopt.ConvergenceWarning, match="unbounded.*indefinite") as caught:
        solution = pitopt.minimize(Quadratic([[1, 0], [0, -1]]))
    assert solution.status == "unbounded" and caught[0].filename == __file__


def test_reprs_are_short():
    problem = LeastSquares(X, Y, l1=0.1, intercept=True, lower=0)
    shown = "pitopt.LeastSquares(X=<40 x 5>, l1=0.1, intercept=True, lower=0.0, y=<40>)"
    assert repr(problem) == shown
    lines = repr(pitopt.minimize(problem)).splitlines()
    assert lines[:3] == ["pitopt.Solution", "  status:    converged", "  route:     working-set"]
