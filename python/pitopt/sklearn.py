"""Estimators for scikit-learn. Each is scikit-learn's own, with pit's solver in `fit`."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

try:
    from scipy import sparse
    from sklearn import linear_model
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.utils.class_weight import compute_class_weight
    from sklearn.utils.multiclass import check_classification_targets
    from sklearn.utils.validation import validate_data
except ImportError as error:
    raise ImportError("pitopt.sklearn needs scikit-learn: install pitopt[sklearn]") from error

from . import _arrays, _jobs
from ._arrays import Floats
from ._problems import LeastSquares, Logistic, Multinomial, Problem
from ._results import Solution, outcome_text

if TYPE_CHECKING:
    from typing_extensions import Self

__all__ = ["ElasticNet", "Lasso", "LogisticRegression"]

# A looser tolerance than pit's default would save no time, and rounding allows no finer one.
_TOLERANCES = 1e-13, 1e-8
_FORMATS = ("csr", "csc", "coo")
_PRECISIONS = (np.float64, np.float32)


def _sample_weights(sample_weight: ArrayLike | None, rows: int) -> Floats:
    weights = _arrays.finite("sample_weight", 1.0 if sample_weight is None else sample_weight)
    weights = np.full(rows, weights) if weights.ndim == 0 else weights
    if weights.shape != (rows,):
        raise ValueError(f"sample_weight must have the shape {(rows,)}, not {weights.shape}")
    _arrays.refuse_any("sample_weight", weights, weights < 0, "0 or more")
    if not weights.any():
        raise ValueError("sample_weight is all zero, but must have a weight above zero")
    return weights


def _earlier_fit(estimator: Any, shape: tuple[int, int]) -> tuple[Floats, Floats] | None:
    """Coefficients of this `shape` and their intercepts, if there is to be a warm start."""
    if not (estimator.warm_start and hasattr(estimator, "coef_")):
        return None
    coefficients = np.atleast_2d(_arrays.floats("coef_", estimator.coef_))
    if coefficients.shape != shape:
        return None
    return coefficients, np.broadcast_to(getattr(estimator, "intercept_", 0.0), shape[:1])


def _minimize(estimator: Any, problem: Problem, start: Floats | None) -> Solution:
    options = {
        "tol": np.clip(estimator.tol, *_TOLERANCES),
        "max_cycles": estimator.max_iter,
        "start": start,
    }
    solution = _jobs.run(problem, None, options, progress=bool(getattr(estimator, "verbose", 0)))
    if not solution.converged:
        message = outcome_text(solution.status, solution.notes)
        warnings.warn(message, ConvergenceWarning, stacklevel=3)
    return solution


class _LeastSquaresFit:
    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        check_input: bool = True,
    ) -> Self:
        """Fit a model to each column of `y`, and return the estimator. Input is always checked."""
        own: Any = self
        own._validate_params()
        X, y = validate_data(
            own, X, y, accept_sparse=_FORMATS, dtype=_PRECISIONS, multi_output=True, y_numeric=True
        )
        (rows, features), targets = X.shape, _arrays.floats("y", y).reshape(X.shape[0], -1).T
        weights = None if sample_weight is None else _sample_weights(sample_weight, rows)
        earlier = _earlier_fit(own, (len(targets), features))
        starts = None if earlier is None else np.column_stack(earlier)
        matrix = _arrays.matrix("X", X)
        fits, cycles = np.zeros((len(targets), features + 1)), []
        for number, target in enumerate(targets):
            problem = LeastSquares(
                matrix,
                target,
                l1=own.alpha * own.l1_ratio,
                l2=own.alpha * (1 - own.l1_ratio),
                intercept=own.fit_intercept,
                weights=weights,
                lower=0 if own.positive else None,
            )
            start = None if starts is None else starts[number, : problem.unknowns]
            solution = _minimize(own, problem, start)
            fits[number, : problem.unknowns] = solution.x
            cycles.append(max(solution.cycles, 1))
        coefficients, intercepts = fits[:, :-1].astype(X.dtype), fits[:, -1].astype(X.dtype)
        own.coef_, own.n_iter_ = (coefficients, cycles) if cycles[1:] else (*coefficients, *cycles)
        own.intercept_ = 0.0
        if own.fit_intercept:
            own.intercept_ = intercepts if np.ndim(y) == 2 else intercepts[0]
        return self


class ElasticNet(_LeastSquaresFit, linear_model.ElasticNet):  # type: ignore[misc]
    """Least squares with l1 and l2 penalties: `sklearn.linear_model.ElasticNet`, solved by pit.

    The parameters and the objective are scikit-learn's. `tol` is the objective's relative error,
    and counts only below 1e-8. `max_iter` and `n_iter_` count cycles. `precompute`, `copy_X`,
    `selection` and `random_state` change nothing, and there is no `dual_gap_`.
    """


class Lasso(_LeastSquaresFit, linear_model.Lasso):  # type: ignore[misc]
    """Least squares with an l1 penalty: `sklearn.linear_model.Lasso`, solved by pit.

    See `ElasticNet` for the parameters that concern the solver.
    """


class LogisticRegression(linear_model.LogisticRegression):  # type: ignore[misc]
    """Binary or multinomial logistic regression: scikit-learn's own, solved by pit.

    The parameters and the objective are those of `sklearn.linear_model.LogisticRegression`, and
    every penalty goes with every `solver`. That only matters as "liblinear", which penalises the
    intercept and takes two classes. `tol` is the objective's relative error, and counts only
    below 1e-8. `max_iter` and `n_iter_` count cycles. `dual`, `n_jobs` and `random_state` change
    nothing.
    """

    def fit(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> LogisticRegression:
        """Fit the model, and return the estimator."""
        self._validate_params()
        X, y = validate_data(self, X, y, accept_sparse=_FORMATS, dtype=_PRECISIONS)
        check_classification_targets(y)
        classes, labels = np.unique(y, return_inverse=True)
        weights = self._weights(classes, labels, _sample_weights(sample_weight, len(labels)))
        counted = np.unique(labels[weights > 0])
        self._check_classes(classes, counted)
        (rows, features), dtype = X.shape, X.dtype

        # liblinear's intercept is the coefficient of one more column.
        is_column = self.fit_intercept and self.solver == "liblinear"
        scales = np.append(np.ones(features), self.intercept_scaling if is_column else 1.0)
        if is_column:
            join = sparse.hstack if sparse.issparse(X) else np.hstack
            X = join([X, np.full((rows, 1), scales[-1])])
        l1, l2 = (share / self.C / weights.sum() for share in self._penalty_shares())
        kind: Any = Logistic if len(classes) == 2 else Multinomial
        intercept = self.fit_intercept and not is_column
        problem = kind(X, labels, l1=l1, l2=l2, intercept=intercept, weights=weights)

        fits = np.zeros((1 if len(classes) == 2 else len(classes), features + 1))
        solved = np.s_[counted if len(classes) > 2 else [0], : features + bool(self.fit_intercept)]
        earlier = _earlier_fit(self, (len(fits), features))
        start = None if earlier is None else (np.column_stack(earlier) / scales)[solved].ravel()
        solution = _minimize(self, problem, start)
        fits[solved] = solution.x.reshape(fits[solved].shape)
        fits *= scales
        if len(classes) > 2:
            # The softmax leaves these open, and scikit-learn has them sum to zero.
            undetermined = np.s_[counted, 0 if l1 == l2 == 0 else features :]
            fits[undetermined] -= fits[undetermined].mean(axis=0)
            # A class with no weight is never predicted.
            fits[np.setdiff1d(labels, counted), -1] = np.finfo(dtype).min / 4

        self.classes_ = classes
        self.coef_, self.intercept_ = fits[:, :-1].astype(dtype), fits[:, -1].astype(dtype)
        self.n_iter_ = np.array([max(solution.cycles, min(self.max_iter, 1))], dtype=np.int32)
        return self

    def _weights(self, classes: NDArray[Any], labels: NDArray[np.intp], weights: Floats) -> Floats:
        if self.class_weight is None:
            return weights
        with np.errstate(divide="ignore"):
            of_class: Floats = compute_class_weight(
                self.class_weight, classes=classes, y=classes[labels], sample_weight=weights
            )
        _arrays.refuse_any("class_weight", of_class, ~(of_class >= 0), "0 or more")
        weighted: Floats = weights * np.where(weights > 0, of_class[labels], 0.0)
        return weighted

    def _check_classes(self, classes: NDArray[Any], counted: NDArray[np.intp]) -> None:
        if len(counted) < 2:
            raise ValueError(
                "y must have samples of at least 2 classes, but only one class has any weight: "
                f"{classes[counted].tolist()}"
            )
        if len(classes) > 2 and self.solver == "liblinear":
            raise ValueError("Only binary classification is supported with solver='liblinear'")
        if getattr(self, "multi_class", "deprecated") not in ("deprecated", "auto"):
            raise ValueError("multi_class is not supported; use OneVsRestClassifier for 'ovr'")

    def _penalty_shares(self) -> tuple[float, float]:
        """Of l1 and of l2. Since scikit-learn 1.8, `l1_ratio` alone may say that."""
        penalty = getattr(self, "penalty", "deprecated")
        if penalty is None:
            return 0.0, 0.0
        if penalty == "elasticnet" and self.l1_ratio is None:
            raise ValueError("l1_ratio must be given when penalty is 'elasticnet'")
        share = {"l1": 1.0, "l2": 0.0}.get(penalty, self.l1_ratio or 0.0)
        return share, 1 - share
