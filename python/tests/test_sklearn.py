"""The estimators, against scikit-learn's own."""

import sys
import warnings

import numpy as np
import pytest
from scipy import sparse, special
from sklearn import ensemble, linear_model
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import pitopt
from helpers import assert_close, drawn
from pitopt.sklearn import ElasticNet, ElasticNetCV, Lasso, LassoCV, LogisticRegression

X = np.where(drawn(120, 8, seed=1) > -0.3, drawn(120, 8) + 0.5, 0)
SCORES = X @ drawn(8, 3, seed=2) * 2 + drawn(120, 3, seed=3)
WEIGHTS = np.floor(2 + 2 * drawn(120, seed=4))
CENTRED = SCORES - SCORES.mean(axis=0)
LABELS = {2: np.where(CENTRED[:, 0] > 0.3, "b", "a"), 3: CENTRED.argmax(axis=1) * 10}
# Before scikit-learn 1.8, `l1_ratio` counts only with this penalty.
MIXED = {"penalty": "elasticnet"} if LogisticRegression().l1_ratio is None else {}


def theirs(ours, **changes):
    """The same estimator from scikit-learn, run to the last digits."""
    tight = {"tol": 1e-13, "max_iter": 100_000, **changes}
    return getattr(linear_model, type(ours).__name__)(**{**ours.get_params(), **tight})


def assert_same_fit(ours, reference, features, y, weights=None):
    ours.fit(features, y, sample_weight=weights)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        reference.fit(X, y, sample_weight=weights)
    if getattr(ours, "C", 1) == np.inf and len(ours.classes_) > 2:
        # Only differences between classes are determined, and their sum drifts in Newton-CG.
        reference.coef_ -= reference.coef_.mean(axis=0)
        reference.intercept_ -= reference.intercept_.mean()
    assert_close(ours.coef_, reference.coef_, 1e-6)
    assert np.array_equal(ours.coef_ == 0, reference.coef_ == 0)
    assert np.shape(ours.intercept_) == np.shape(reference.intercept_)
    assert ours.intercept_ == pytest.approx(reference.intercept_, abs=1e-5)
    assert np.shape(ours.n_iter_) == np.shape(reference.n_iter_)
    assert ours.score(features, y) == pytest.approx(reference.score(X, y))


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.parametrize(
    "estimator",
    [
        Lasso(),
        ElasticNet(),
        LassoCV(),
        ElasticNetCV(),
        LogisticRegression(),
        LogisticRegression(l1_ratio=0.5),
    ],
)
def test_check_estimator(estimator):
    results = check_estimator(estimator)
    assert sum(result["status"] == "passed" for result in results) > 50


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("weights", [None, WEIGHTS])
@pytest.mark.parametrize("y", [SCORES[:, 0], SCORES[:, :1], SCORES])
@pytest.mark.parametrize(
    "ours",
    [
        Lasso(0.05),
        Lasso(0.02, fit_intercept=False, positive=True),
        ElasticNet(0.1, l1_ratio=0.3),
        ElasticNet(0.1, l1_ratio=0.0, positive=True),
    ],
)
def test_least_squares_equal_scikit_learns(ours, y, weights, form):
    assert_same_fit(ours, theirs(ours), form(X), y, weights)


@pytest.mark.parametrize("form", [np.asarray, sparse.csc_matrix])
@pytest.mark.parametrize("weights", [None, WEIGHTS])
@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize(
    "parameters",
    [
        {},
        {"C": 0.1, "fit_intercept": False},
        {"C": np.inf},
        {"class_weight": "balanced"},
        {"C": 0.5, "l1_ratio": 1},
        {"C": 0.5, "l1_ratio": 0.6},
    ],
)
def test_logistic_regression_equals_scikit_learns(parameters, classes, weights, form):
    ours = LogisticRegression(**parameters)
    reference = theirs(ours, solver="saga" if ours.l1_ratio else "newton-cg", random_state=0)
    assert_same_fit(ours, reference, form(X), LABELS[classes], weights)
    assert_close(ours.predict_proba(X), reference.predict_proba(X), 1e-6)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix])
def test_liblinear_means_a_penalised_intercept(form):
    ours = LogisticRegression(solver="liblinear", intercept_scaling=3, class_weight={"a": 2})
    assert_same_fit(ours, theirs(ours), form(X), LABELS[2])


@pytest.mark.parametrize(("penalty", "l1_ratio"), [("l1", 1), ("l2", 0), ("elasticnet", 0.4)])
def test_penalty_keeps_its_meaning(penalty, l1_ratio):
    named = LogisticRegression(penalty=penalty, l1_ratio=0.4).fit(X, LABELS[2])
    assert np.array_equal(
        named.coef_, LogisticRegression(l1_ratio=l1_ratio, **MIXED).fit(X, LABELS[2]).coef_
    )


@pytest.mark.parametrize("seed", range(24))
def test_a_multinomial_fit_is_optimal_in_any_units(seed):
    """The optimality conditions, on data that is wide or tall, offset, and has repeated columns."""
    random = np.random.default_rng(seed)
    rows, columns, classes = (
        random.choice([15, 200]),
        random.choice([3, 150]),
        random.integers(3, 7),
    )
    plain = random.normal(size=(rows, columns)) * (random.random((rows, columns)) < 0.6)
    plain[:, 0], plain[:, 1] = plain[:, 2], seed % 2
    y = np.append(np.arange(classes), random.integers(classes, size=rows - classes))
    units = 10.0 ** random.integers(-3, 4, columns)
    offsets = units * random.choice([0, 1e4], columns)
    l1_ratio, C = [0, 0.5, 1][seed % 3], random.choice([0.1, 10])
    model = LogisticRegression(C=C, l1_ratio=l1_ratio, **MIXED).fit(plain * units + offsets, y)

    scores = plain * units @ model.coef_.T + (model.coef_ @ offsets + model.intercept_)
    misses = special.softmax(scores, axis=1) - np.eye(classes)[y]
    slopes = C * misses.T @ (plain * units) + (1 - l1_ratio) * model.coef_
    held = np.maximum(abs(slopes) - l1_ratio, 0)
    forces = np.where(model.coef_ == 0, held, abs(slopes + l1_ratio * np.sign(model.coef_)))
    assert abs(misses.sum(axis=0)).max() < 1e-7 * rows
    assert (forces < 1e-7 * (C * rows * units + 1)).all()


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("classes", [2, 3])
def test_a_class_with_no_weight_stays_in_the_model(classes, intercept):
    y = LABELS[classes]
    ours = LogisticRegression(fit_intercept=intercept).fit(X, y, sample_weight=y != y[0])
    reference = theirs(ours, tol=1e-10).fit(X, y, sample_weight=y != y[0])
    assert ours.coef_ == pytest.approx(reference.coef_, abs=1e-4)
    assert ours.predict_proba(X) == pytest.approx(reference.predict_proba(X), abs=1e-4)
    assert abs(ours.intercept_).max() <= 40 * intercept


def test_bagging_meets_a_class_with_no_weight():
    bag = ensemble.BaggingClassifier(LogisticRegression(), 20, random_state=0)
    assert not bag.fit(X, np.arange(120) < 2).predict(X).any()


def test_limits_that_mean_none():
    for kind, y in ((LogisticRegression, LABELS[3]), (Lasso, SCORES), (LassoCV, SCORES[:, 0])):
        assert_close(
            kind(max_iter=sys.maxsize, tol=0).fit(X, y).coef_, kind().fit(X, y).coef_, 1e-6
        )


def test_callbacks_are_called():
    callback = pytest.importorskip("sklearn.callback")
    monitor = callback.ScoringMonitor(scoring="accuracy")
    model = LogisticRegression().set_callbacks(monitor).fit(X, LABELS[3])
    scores = [row["accuracy"] for row in monitor.get_logs().data]
    assert scores[-1] == model.score(X, LABELS[3])


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("weights", [None, WEIGHTS])
@pytest.mark.parametrize(
    "ours",
    [
        LassoCV(),
        LassoCV(alphas=[0.01, 1, 0.1], cv=3, fit_intercept=False, n_jobs=1),
        LassoCV(
            alphas=7, eps=0.1, positive=True, cv=list(GroupKFold(2).split(X, groups=LABELS[3]))
        ),
        ElasticNetCV(alphas=9),
        ElasticNetCV(alphas=9, l1_ratio=[0.2, 1]),
        ElasticNetCV(alphas=[0.3, 0.003], l1_ratio=[0.0, 0.5]),
    ],
)
def test_cross_validation_equals_scikit_learns(ours, weights, form):
    reference = theirs(ours)
    assert_same_fit(ours, reference, form(X), SCORES[:, 0] + 50, weights)
    for name in ("alpha_", "alphas_", "mse_path_", "l1_ratio_")[: 3 + hasattr(ours, "l1_ratio")]:
        assert_close(getattr(ours, name), getattr(reference, name), 1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_cross_validation_on_wide_data_equals_scikit_learns(seed):
    """The columns are in their own units, and some are offset, repeated, constant or empty."""
    random = np.random.default_rng(seed)
    plain = random.normal(size=(40, 300)) * (random.random((40, 300)) < [1, 0.3][seed % 2])
    plain[:, 5], plain[:, 6], plain[:, 7] = plain[:, 0], 1, 0
    wide = plain * random.uniform(0.1, 10, 300) + random.choice([0, 1e3], 300)
    y = plain[:, :4].sum(axis=1) + 0.3 * random.normal(size=40)
    ours = ElasticNetCV(l1_ratio=[1, 1, 0.7][seed % 3], alphas=12, eps=0.02, positive=seed > 3)
    assert_close(ours.fit(wide, y).mse_path_, theirs(ours).fit(wide, y).mse_path_, 1e-6)


@pytest.mark.parametrize(
    ("estimator", "y", "grid"),
    [
        (Lasso(), SCORES[:, 0], {"lasso__alpha": [1e-3, 0.1, 1]}),
        (LogisticRegression(), LABELS[3], {"logisticregression__C": [1e-3, 0.1, 10]}),
    ],
)
def test_a_grid_search_over_a_pipeline_equals_scikit_learns(estimator, y, grid):
    ours, reference = (
        GridSearchCV(make_pipeline(StandardScaler(), model), grid, n_jobs=jobs).fit(X, y)
        for model, jobs in ((estimator, 2), (theirs(estimator, tol=1e-10), 1))
    )
    assert ours.best_params_ == reference.best_params_
    assert ours.cv_results_["mean_test_score"] == pytest.approx(
        reference.cv_results_["mean_test_score"]
    )


@pytest.mark.parametrize(
    ("model", "y"),
    [
        (Lasso(0.01, warm_start=True), SCORES),
        (LogisticRegression(l1_ratio=1, warm_start=True), LABELS[2]),
        (LogisticRegression(solver="liblinear", intercept_scaling=2, warm_start=True), LABELS[2]),
        (LogisticRegression(warm_start=True), LABELS[3]),
    ],
)
def test_a_warm_start_begins_at_the_last_fit(model, y, monkeypatch):
    first, cycles, run = model.fit(X, y).coef_.copy(), [], pitopt._jobs.run

    def recorded(*arguments, **keywords):
        solution = run(*arguments, **keywords)
        cycles.append(solution.cycles)
        return solution

    monkeypatch.setattr(pitopt._jobs, "run", recorded)
    assert_close(model.fit(X, y).coef_, first)
    assert set(cycles) == {0}


@pytest.mark.parametrize("classes", [2, 3])
def test_separable_classes_with_no_penalty_warn(classes):
    y = np.arange(12) % classes
    with pytest.warns(ConvergenceWarning, match="separable") as caught:
        model = LogisticRegression(C=np.inf).fit(np.eye(classes)[y], y)
    assert model.score(np.eye(classes)[y], y) == 1 and caught[0].filename == __file__


def test_bad_parameters_are_named():
    with pytest.raises(ValueError, match="alpha"):
        Lasso(-1).fit(X, SCORES)
    with pytest.raises(ValueError, match="l1_ratio=0"):
        ElasticNetCV(l1_ratio=0).fit(X, SCORES[:, 0])
    with pytest.raises(ValueError, match=r"sample_weight\[0\] is -1"):
        LogisticRegression().fit(X, LABELS[2], sample_weight=-1)
