"""pit as a method of `scipy.optimize.minimize`."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _arrays, _native, _options, _runs
from ._arrays import Floats
from ._results import outcome_text, warn_unless_converged

# The last is SciPy's own, for a callback that has raised StopIteration.
_CODES = {"converged": 0, "max_cycles": 1, "stalled": 2, "diverged": 3, "unbounded": 4}
_STOPPED = 99


class _Stopped(Exception):
    """The callback has ended the run."""

    def __init__(self, point: Floats) -> None:
        self.point = point


class _Functions:
    """The user's functions, as the compiled code calls them."""

    def __init__(self, fun: Any, jac: Any, args: tuple[Any, ...], callback: Any, size: int) -> None:
        self._fun, self._args = _options.function("fun", fun), args
        if jac is None:
            raise ValueError(
                "pitopt.scipy_method needs jac: a function for the gradient, or True if fun returns "
                "it too. Finite differences are too inexact for its test of a minimiser"
            )
        self._jac = _options.function("jac", jac)
        self._callback = None if callback is None else _options.function("callback", callback)
        self._takes_result = callback is not None and _takes_result(callback)
        self._nowhere = np.full(size, np.nan)
        self.values = self.gradients = self.cycles = 0

    def _call(self, function: Callable[..., Any], point: Floats, overflowed: Any) -> Any:
        try:
            return function(point, *self._args)
        except OverflowError:
            # The solver probes far away, where `math` raises and NumPy would give infinity.
            return overflowed

    def value(self, point: Floats) -> float:
        self.values += 1
        value = self._call(self._fun, point, np.inf)
        if isinstance(value, float):
            return value
        array = _arrays.floats("the result of fun", value)
        if array.size != 1:
            raise ValueError(f"fun must return one number, not the shape {array.shape}")
        return float(array.item())

    def gradient(self, point: Floats) -> Floats:
        self.gradients += 1
        found = _arrays.floats("the result of jac", self._call(self._jac, point, self._nowhere))
        return _arrays.flattened("the result of jac", found, point.size, "entry of x0")

    def callback(self, point: Floats) -> None:
        from scipy.optimize import OptimizeResult

        self.cycles += 1
        if self._callback is None:
            return
        try:
            if self._takes_result:
                result = OptimizeResult(x=point.copy(), fun=self.value(point.copy()))
                self._callback(intermediate_result=result)
            else:
                self._callback(point.copy())
        except StopIteration:
            raise _Stopped(point) from None


def _takes_result(callback: Callable[..., Any]) -> bool:
    try:
        return set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:
        return False


def _bounds(bounds: Any, size: int) -> dict[str, Any]:
    """From a `Bounds`, or from a (lower, upper) for each unknown, where `None` is no bound."""
    sides: tuple[Any, Any]
    if bounds is None:
        sides = -np.inf, np.inf
    elif hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        sides = bounds.lb, bounds.ub
    else:
        try:
            pairs = [(lower, upper) for lower, upper in bounds]
        except (TypeError, ValueError):
            raise ValueError("bounds must be a Bounds, or a sequence of (lower, upper)") from None
        sides = (
            [-np.inf if lower is None else np.squeeze(lower) for lower, _ in pairs],
            [np.inf if upper is None else np.squeeze(upper) for _, upper in pairs],
        )
    lower, upper = (_arrays.bound("bounds", side, (size,), "entry of x0") for side in sides)
    assert lower is not None and upper is not None
    for at in np.flatnonzero((lower > upper) | (lower == np.inf) | (upper == -np.inf))[:1]:
        raise ValueError(f"bounds leave no value for x[{at}]")
    return {"lower": lower, "upper": upper}


def scipy_method(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: tuple[Any, ...] = (),
    *,
    jac: Callable[..., Any] | None = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    tol: float | None = None,
    maxiter: float | None = None,
    disp: bool = False,
    **others: Any,
) -> Any:
    """For ``scipy.optimize.minimize(fun, x0, jac=jac, method=pitopt.scipy_method)``.

    It minimises a smooth convex function within bounds, and never calls it outside them. `jac` is
    required, `hess` and `hessp` are not used, and `constraints` are refused.

    Parameters
    ----------
    fun, x0, args, jac, bounds, callback
        As for `scipy.optimize.minimize`. The callback is called after each cycle.
    tol : float, default 1e-8
        The relative error of the objective. 0 means the finest that rounding allows, 1e-13.
    maxiter : int, optional
        The most cycles; it may be infinite. It also allows only about ``2000 * (maxiter + 1)`` gradients.
    disp : bool
        Print how the run has ended.

    Returns
    -------
    scipy.optimize.OptimizeResult
        Its `status` is 0 for converged, 1 for max_cycles, 2 for stalled, 3 for diverged, 4 for
        unbounded, and 99 if the callback has raised StopIteration.
    """
    from scipy.optimize import OptimizeResult, OptimizeWarning

    if constraints is not None and (not isinstance(constraints, (list, tuple)) or constraints):
        raise ValueError("pitopt.scipy_method cannot handle constraints, only bounds")
    # A later SciPy may pass arguments that the user has not set.
    if unknown := [name for name, value in others.items() if value is not None]:
        message = f"Unknown solver options: {', '.join(unknown)}"
        warnings.warn(message, OptimizeWarning, stacklevel=3)
    start = _arrays.finite("x0", x0).flatten()
    if start.size == 0:
        raise ValueError("x0 is empty")
    functions = _Functions(fun, jac, args, callback, start.size)
    keywords = _bounds(bounds, start.size)
    if tol is not None:
        is_zero = _options.number("tol", tol) == 0
        keywords["tol"] = _options.FINEST_TOLERANCE if is_zero else _options.positive("tol", tol)
    keywords["max_cycles"] = None if maxiter is None else _options.limit("maxiter", maxiter)

    try:
        with np.errstate(all="ignore"), _runs.watched() as watch:
            arguments = functions, start, keywords, watch
            x, status, cycles, notes = _runs.on_one_thread(_native.minimize_function, *arguments)
    except _Stopped as stopped:
        x, cycles = stopped.point, functions.cycles
        code, message = _STOPPED, "`callback` raised `StopIteration`."
    else:
        code = _CODES[status]
        message = outcome_text(status, notes) if code else "; ".join([status, *notes])
        warn_unless_converged(status, notes, stacklevel=2)
    if disp:
        print(message)
    return OptimizeResult(
        x=x,
        fun=functions.value(x.copy()),
        jac=functions.gradient(x.copy()),
        success=code == 0,
        status=code,
        message=message,
        nit=cycles,
        nfev=functions.values,
        njev=functions.gradients,
    )
