"""The limit of the user's own step."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Mapping
from typing import Any, TypedDict

import numpy as np

from . import _arrays, _native, _options, _runs
from ._arrays import Floats
from ._callbacks import Derivatives
from ._forms import ArrayForm, form_of
from ._progress import watching
from ._results import FixedPoint, warn_unless_converged
from ._states import to_numpy

# These are checked as they are for `solve`.
_SHARED = "tol", "memory", "checkpoint", "resume"


class LimitOptions(TypedDict, total=False):
    """What a search for a limit takes. `None` means the default."""

    tol: float | None
    atol: Any
    follow: bool
    objective: Callable[[Any], Any] | None
    lower: Any
    upper: Any
    max_steps: float | None
    progress: bool
    memory: int | str | None
    checkpoint: str | os.PathLike[str] | None
    resume: bool | None


def fixed_point(
    step: Callable[[Any], Any],
    u0: Any,
    tol: float | None = None,
    *,
    atol: Any = None,
    follow: bool = False,
    objective: Callable[[Any], Any] | None = None,
    lower: Any = None,
    upper: Any = None,
    max_steps: float | None = None,
    native: bool | None = None,
    progress: bool = False,
    memory: int | str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    resume: bool | None = None,
) -> FixedPoint:
    """The limit of ``while True: u = step(u)``, in far fewer calls than that loop takes.

    Parameters
    ----------
    step : callable
        ``step(u)`` returns the next state, and may change `u`. It may have kinks. It is also called
        at trial states, where NaN or an exception only shortens the trial.
    u0 : array_like, or dicts, lists and tuples of arrays
        The start, as for `solve`.
    tol : float, default 1e-8
        The relative error of the result, in the 2-norm unless there is an `atol`. For native
        states in single precision the default is 1e-3.
    atol : float or array_like, optional
        Holds each value by itself: to `tol` times its size, plus this.
    follow : bool
        Follow the loop's path until it is sure to end at the point that was found. That takes more
        calls, and gives the loop's own limit where there are several, or a continuum.
    objective : callable, optional
        ``objective(u)`` is a number that the loop never raises. No long step raises it either.
    lower, upper : float or array_like, optional
        Bounds that the loop keeps. `step` is never called outside them. Like `atol`, they are
        broadcast to the shape of `u0`, or nested alike.
    max_steps : int, default 1,000,000
        The most calls of `step`.
    native, progress, memory, checkpoint, resume
        As for `solve`.

    Returns
    -------
    FixedPoint

    Warns
    -----
    ConvergenceWarning
        If the status is not "converged".

    Examples
    --------
    >>> import pitopt
    >>> found = pitopt.fixed_point(lambda u: u + 1e-4 * u * (2 - u * u), [0.01])
    >>> found.status, found.state.round(7), found.fine_steps < 100
    ('converged', array([1.4142136]), True)
    """
    options = {"tol": tol, "atol": atol, "follow": follow, "objective": objective}
    options |= {"lower": lower, "upper": upper, "max_steps": max_steps, "progress": progress}
    options |= {"memory": memory, "checkpoint": checkpoint, "resume": resume}
    found, _ = run(step, u0, options, native=native)
    warn_unless_converged(found.status, found.notes)
    return found


def run(
    step: Callable[[Any], Any],
    u0: Any,
    options: Mapping[str, Any],
    derivatives: Callable[[tuple[int, ...]], Derivatives] | None = None,
    native: bool | None = False,
) -> tuple[FixedPoint, Any]:
    """The limit, and any `derivatives`, which are made for a state's shape. It does not warn."""
    function, form = _options.function("step", step), form_of(u0, native, batched=False)
    shared = {
        name: value
        for name, value in options.items()
        if name in _SHARED or name not in LimitOptions.__optional_keys__
    }
    given = {"tol": form.tolerance, **_options.checked("gradient", shared, _SHARED, None)}
    given |= _own_keywords(form, options)
    given["derivatives"] = derivatives and derivatives(form.shape)

    def indexed(_: int, state: Any) -> Any:
        return function(state)

    form.compile(indexed, needs_products=False)
    arguments = form.wrapped("step", indexed), form.start.ravel(), form, given
    # A trial may leave the step's domain, which is nothing to warn of.
    quiet: dict[str, Any] = {kind: "ignore" for kind, how in np.geterr().items() if how == "warn"}
    visible = _options.flag("progress", options.get("progress", False))
    with watching(visible, None) as watch, np.errstate(**quiet):
        found = _runs.on_one_thread(_native.fixed_point, *arguments, watch)
    found["state"] = form.state(found["state"])
    found["notes"] += form.notes
    others = found.pop("derivatives", None)
    return FixedPoint(**found), others


def _own_keywords(form: ArrayForm, options: Mapping[str, Any]) -> dict[str, Any]:
    given: dict[str, Any] = {"follow": _options.flag("follow", options.get("follow", False))}
    if options.get("max_steps") is not None:
        given["max_steps"] = _options.limit("max_steps", options["max_steps"])
    if options.get("atol") is not None:
        given["atol"] = form.entries("atol", options["atol"], _arrays.tolerances)
    if options.get("lower") is not None or options.get("upper") is not None:
        for name, default in (("lower", -math.inf), ("upper", math.inf)):
            bound = default if options.get(name) is None else options[name]
            given[name] = form.entries(name, bound, _arrays.limits)
    if options.get("objective") is not None:
        given["objective"] = _objective(_options.function("objective", options["objective"]), form)
    return given


def _objective(function: Callable[[Any], Any], form: ArrayForm) -> Callable[[int, Floats], float]:
    def value(vector: Floats) -> float:
        returned = function(form.state(vector))
        array = _arrays.floats("the result of objective", to_numpy(returned))
        if returned is None or array.size != 1:
            raise TypeError(f"objective must return a number, not {returned!r:.60}")
        return float(array.item())

    def at_trial(_: int, vector: Floats) -> float:
        try:
            return value(vector)
        except Exception:  # noqa: BLE001
            return math.nan

    # A fault in the function itself must not pass for a trial outside its domain.
    value(form.start.ravel().copy())
    return at_trial
