"""The `fit` of `LassoCV` and `ElasticNetCV`."""

from __future__ import annotations

import numbers
from typing import TYPE_CHECKING, Any

import numpy as np
from joblib import effective_n_jobs
from numpy.typing import ArrayLike
from sklearn import get_config
from sklearn.model_selection import check_cv
from sklearn.utils.metadata_routing import process_routing
from sklearn.utils.validation import validate_data

from . import _arrays, _jobs, _native, _options, _runs
from . import _sklearn_fit as shared
from ._arrays import Floats
from ._problems import Problem

if TYPE_CHECKING:
    from typing_extensions import Self


def _alphas(estimator: Any, problem: Problem, ratios: list[float]) -> tuple[Floats, bool]:
    """A falling row for each of the `ratios`, and whether they are the user's."""
    given = estimator.alphas
    if given is None or isinstance(given, str):
        # Before scikit-learn 1.9 the count may be a parameter of its own.
        given = estimator.n_alphas if isinstance(estimator.n_alphas, numbers.Integral) else 100
    if not isinstance(given, numbers.Integral):
        alphas = _arrays.finite("alphas", given).ravel()
        _arrays.refuse_any("alphas", alphas, alphas < 0, "0 or more")
        if not alphas.size:
            raise ValueError("alphas is empty")
        return np.tile(np.sort(alphas)[::-1], (len(ratios), 1)), True
    if 0 in ratios:
        raise ValueError("with l1_ratio=0 no alpha gives zero, so give alphas a list of your own")
    try:
        largest = _jobs.run(problem, None, {"l1_path": 1}).path[0].l1
    except ValueError as error:
        if "there is no path" not in str(error):
            raise
        # Every alpha gives zero.
        return np.full((len(ratios), int(given)), np.finfo(float).resolution), False
    return np.outer(np.divide(largest, ratios), np.geomspace(1, estimator.eps, int(given))), False


def _folds(estimator: Any, X: Any, y: Floats, routed: dict[str, Any]) -> list[Any]:
    for_splitter = {}
    if get_config()["enable_metadata_routing"]:
        for_splitter = process_routing(estimator, "fit", **routed).splitter.split
    elif others := sorted(set(routed) - {"sample_weight"}):
        raise ValueError(f"fit takes {others} only if enable_metadata_routing=True")
    rows = np.arange(len(y), dtype=np.uintp)
    splits = check_cv(estimator.cv).split(X, y, **for_splitter)
    folds = [(rows[train], rows[test]) for train, test in splits]
    if not folds:
        raise ValueError("cv gives no folds")
    return folds


def _test_errors(
    estimator: Any, problem: Problem, folds: list[Any], alphas: Floats, ratio: float
) -> Floats:
    """A row for each of the `alphas`, and a column for each fold. NaN where there is no fit."""
    jobs = estimator.n_jobs
    threads = _jobs.allowed_threads() if jobs is None else effective_n_jobs(jobs)
    keywords = {**shared.stopping(estimator), "threads": threads}
    candidates = [(alpha * ratio, alpha * (1 - ratio)) for alpha in alphas.tolist()]
    with _runs.watched() as watch:
        found = _native.cross_validate(problem._built, folds, candidates, keywords, watch)
    table = np.full((len(alphas), len(folds)), np.nan)
    for number, (errors, failure) in enumerate(found):
        table[: len(errors), number] = errors
        if failure:
            shared.warn(failure[0], [f"in fold {number + 1}, {failure[1]}"])
    return table


class CrossValidatedFit:
    def fit(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None, **params: Any
    ) -> Self:
        """Choose alpha, fit on all rows, and return the estimator. `params` go to the splitter."""
        model: Any = self
        model._validate_params()
        X, y = validate_data(
            model, X, y, accept_sparse=shared.FORMATS, dtype=shared.PRECISIONS, y_numeric=True
        )
        targets, weights = _arrays.floats("y", y), None
        if sample_weight is not None:
            weights = params["sample_weight"] = shared.sample_weights(sample_weight, len(targets))
        ratios = np.ravel(getattr(model, "l1_ratio", 1.0)).tolist()
        if not ratios or not all(0 <= _options.number("l1_ratio", ratio) <= 1 for ratio in ratios):
            raise ValueError(f"l1_ratio must lie between 0 and 1, not {ratios}")
        folds = _folds(model, X, targets, params)
        if weights is not None:
            for number in (k for k, (_, test) in enumerate(folds, 1) if not weights[test].any()):
                raise ValueError(f"sample_weight is zero on all the test rows of fold {number}")

        data = _arrays.matrix("X", X), targets, weights
        problem = shared.least_squares(model, data, 0.0, 1.0)
        alphas, are_given = _alphas(model, problem, ratios)
        grid = zip(alphas, ratios, strict=True)
        errors = np.array([_test_errors(model, problem, folds, *row) for row in grid])
        best = np.unravel_index(np.nanargmin(errors.mean(axis=2)), alphas.shape)
        model.alpha_, ratio = alphas[best], ratios[best[0]]
        # The grid's first alpha gives zero only up to rounding, and a larger one gives it exactly.
        alpha = model.alpha_ * (1 if are_given or best[1] else 2)
        solution = shared.minimize(model, shared.least_squares(model, data, alpha, ratio))

        if hasattr(model, "l1_ratio"):
            model.l1_ratio_ = ratio
        model.alphas_ = alphas[0] if are_given or len(ratios) == 1 else alphas
        model.mse_path_ = np.squeeze(errors)
        fit = solution.x.astype(X.dtype)
        model.coef_, model.intercept_ = fit[: X.shape[1]], fit[-1] if model.fit_intercept else 0.0
        model.n_iter_, model.dual_gap_ = max(solution.cycles, 1), shared.dual_gap(solution)
        return self
