"""What the estimators of `pitopt.sklearn` share."""

from __future__ import annotations

import sys
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning

from . import _arrays, _jobs, _options
from ._arrays import Floats
from ._problems import LeastSquares, Problem
from ._results import Solution, outcome_text

# A looser tolerance than pit's default would save no time.
_LOOSEST_TOLERANCE = 1e-8
FORMATS = ("csr", "csc", "coo")
PRECISIONS = (np.float64, np.float32)


def sample_weights(sample_weight: ArrayLike | None, rows: int) -> Floats:
    weights = _arrays.finite("sample_weight", 1.0 if sample_weight is None else sample_weight)
    weights = np.full(rows, weights) if weights.ndim == 0 else weights
    if weights.shape != (rows,):
        raise ValueError(f"sample_weight must have the shape {(rows,)}, not {weights.shape}")
    _arrays.refuse_any("sample_weight", weights, weights < 0, "0 or more")
    if not weights.any():
        raise ValueError("sample_weight is all zero, but must have a weight above zero")
    return weights


def earlier_fit(estimator: Any, shape: tuple[int, int]) -> tuple[Floats, Floats] | None:
    """Coefficients of this `shape` and their intercepts, if there is to be a warm start."""
    if not (estimator.warm_start and hasattr(estimator, "coef_")):
        return None
    coefficients = np.atleast_2d(_arrays.floats("coef_", estimator.coef_))
    if coefficients.shape != shape:
        return None
    return coefficients, np.broadcast_to(getattr(estimator, "intercept_", 0.0), shape[:1])


def least_squares(
    estimator: Any, data: tuple[Any, Floats, Floats | None], alpha: float, l1_ratio: float
) -> LeastSquares:
    """scikit-learn's objective on the `data`: X, y and any weights."""
    X, y, weights = data
    return LeastSquares(
        X,
        y,
        l1=alpha * l1_ratio,
        l2=alpha * (1 - l1_ratio),
        intercept=estimator.fit_intercept,
        weights=weights,
        lower=0 if estimator.positive else None,
    )


def stopping(estimator: Any) -> dict[str, Any]:
    return {
        "tol": float(np.clip(estimator.tol, _options.FINEST_TOLERANCE, _LOOSEST_TOLERANCE)),
        "max_cycles": _options.limit("max_iter", estimator.max_iter),
    }


def warn(status: str, notes: list[str]) -> None:
    """Blames the line that has called `fit`."""
    frame, level = sys._getframe(), 1
    own = ("pitopt.", "sklearn.callback.")
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(own):
        frame, level = frame.f_back, level + 1
    warnings.warn(outcome_text(status, notes), ConvergenceWarning, stacklevel=level)


def minimize(estimator: Any, problem: Problem, start: Floats | None = None) -> Solution:
    options = {**stopping(estimator), "start": start}
    solution = _jobs.run(problem, None, options, progress=bool(getattr(estimator, "verbose", 0)))
    if not solution.converged:
        warn(solution.status, solution.notes)
    return solution


def dual_gap(solution: Solution) -> float:
    """Without a penalty there is none, and scikit-learn gives the gradient's square."""
    return solution.gradient_norm**2 if solution.gap is None else solution.gap
