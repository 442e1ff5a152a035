"""Estimators for scikit-learn. Each is scikit-learn's own, with pit's solver in `fit`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

try:
    from scipy import sparse
    from sklearn import linear_model
    from sklearn.utils.class_weight import compute_class_weight
    from sklearn.utils.multiclass import check_classification_targets
    from sklearn.utils.validation import validate_data
except ImportError as error:
    raise ImportError("pitopt.sklearn needs scikit-learn: install pitopt[sklearn]") from error

from . import _arrays
from . import _sklearn_fit as shared
from ._arrays import Floats
from ._problems import Logistic, Multinomial
from ._sklearn_cv import CrossValidatedFit

if TYPE_CHECKING:
    from typing_extensions import Self

__all__ = ["ElasticNet", "ElasticNetCV", "Lasso", "LassoCV", "LogisticRegression"]

# A class with no weight gets this share of each row's, so that its intercept is finite.
_TRACE = 1e-12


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
            own,
            X,
            y,
            accept_sparse=shared.FORMATS,
            dtype=shared.PRECISIONS,
            multi_output=True,
            y_numeric=True,
        )
        (rows, features), targets = X.shape, _arrays.floats("y", y).reshape(X.shape[0], -1).T
        weights = None if sample_weight is None else shared.sample_weights(sample_weight, rows)
        earlier = shared.earlier_fit(own, (len(targets), features))
        starts = None if earlier is None else np.column_stack(earlier)
        matrix = _arrays.matrix("X", X)
        fits, cycles, gaps = np.zeros((len(targets), features + 1)), [], []
        for number, target in enumerate(targets):
            problem = shared.least_squares(own, (matrix, target, weights), own.alpha, own.l1_ratio)
            start = None if starts is None else starts[number, : problem.unknowns]
            solution = shared.minimize(own, problem, start)
            fits[number, : problem.unknowns] = solution.x
            cycles.append(max(solution.cycles, 1))
            gaps.append(shared.dual_gap(solution))
        own.dual_gap_ = np.array(gaps) if gaps[1:] else np.float64(*gaps)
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


class ElasticNetCV(CrossValidatedFit, linear_model.ElasticNetCV):  # type: ignore[misc]
    """`ElasticNet`, with `alpha` and `l1_ratio` chosen by cross-validation.

    The parameters, the grid and the folds are those of `sklearn.linear_model.ElasticNetCV`. The
    folds run side by side on all cores, or on `n_jobs`. See `ElasticNet` for the solver.
    """


class LassoCV(CrossValidatedFit, linear_model.LassoCV):  # type: ignore[misc]
    """`Lasso`, with `alpha` chosen by cross-validation. See `ElasticNetCV`."""


def _with_all_classes(
    X: Any, labels: NDArray[np.intp], weights: Floats
) -> tuple[Any, NDArray[np.intp], Floats]:
    """The data, and a faint copy of the rows that count for each class that has no weight."""
    counted = np.flatnonzero(weights)
    absent = np.setdiff1d(labels, labels[counted])
    if not absent.size:
        return X, labels, weights
    rows = np.tile(counted, 1 + absent.size)
    labels = np.append(labels[counted], absent.repeat(counted.size))
    weights = weights[rows] * np.where(np.arange(rows.size) < counted.size, 1.0, _TRACE)
    return (X.tocsr() if sparse.issparse(X) else X)[rows], labels, weights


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
        X, y = validate_data(self, X, y, accept_sparse=shared.FORMATS, dtype=shared.PRECISIONS)
        check_classification_targets(y)
        classes, labels = np.unique(y, return_inverse=True)
        self._check_classes(classes)
        weights = self._weights(classes, labels, shared.sample_weights(sample_weight, len(labels)))
        self.classes_ = classes
        # Callbacks came with scikit-learn 1.9.
        if not hasattr(self, "_init_callback_context"):
            self._solve(*_with_all_classes(X, labels, weights))
            return self
        from sklearn.callback import with_callbacks

        metadata = None if sample_weight is None else {"sample_weight": sample_weight}
        task = {"estimator": self, "X": X, "y": y, "metadata": metadata}
        with_callbacks(LogisticRegression._solve_as_task)(self, task, labels, weights)
        return self

    def set_callbacks(self, *callbacks: Any) -> LogisticRegression:
        """Set scikit-learn's callbacks, with any `solver`. A fit has one subtask: the solve."""
        from sklearn.callback import CallbackSupportMixin

        CallbackSupportMixin.set_callbacks(self, *callbacks)
        return self

    def _solve_as_task(
        self, task: dict[str, Any], labels: NDArray[np.intp], weights: Floats
    ) -> None:
        fit = self._init_callback_context(max_subtasks=1)
        fit.call_on_fit_task_begin(**task)
        solve = fit.subcontext(task_name="solve")
        solve.call_on_fit_task_begin(**task)
        self._solve(*_with_all_classes(task["X"], labels, weights))
        for context in (solve, fit):
            context.call_on_fit_task_end(**task, reconstruction_attributes={})

    def _solve(self, X: Any, labels: NDArray[np.intp], weights: Floats) -> None:
        (rows, features), dtype, classes = X.shape, X.dtype, self.classes_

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
        solved = np.s_[:, : features + bool(self.fit_intercept)]
        earlier = shared.earlier_fit(self, (len(fits), features))
        start = None if earlier is None else (np.column_stack(earlier) / scales)[solved].ravel()
        solution = shared.minimize(self, problem, start)
        fits[solved] = solution.x.reshape(fits[solved].shape)
        fits *= scales
        self.coef_, self.intercept_ = fits[:, :-1].astype(dtype), fits[:, -1].astype(dtype)
        self.n_iter_ = np.array([max(solution.cycles, min(self.max_iter, 1))], dtype=np.int32)
        self.dual_gap_ = shared.dual_gap(solution)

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

    def _check_classes(self, classes: NDArray[Any]) -> None:
        if len(classes) < 2:
            raise ValueError(
                f"y must have samples of at least 2 classes, but has only one class: {classes[0]}"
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
