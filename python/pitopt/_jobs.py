"""`iterate` and `minimize`, on the built-in problems."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _callbacks, _cycles, _native, _options
from ._arrays import Floats
from ._cycles import Cycle
from ._options import ProblemOptions
from ._problems import Problem
from ._progress import watching
from ._ranks import Ranks
from ._results import PathPoint, Solution, warn_unless_converged

if TYPE_CHECKING:
    from typing_extensions import Unpack

_CORES = os.cpu_count() or 1


def iterate(
    problem: Problem,
    steps: float | None = None,
    *,
    callback: Callable[[Cycle], object] | None = None,
    comm: Any = None,
    progress: bool = False,
    **options: Unpack[ProblemOptions],
) -> Solution:
    """The iterate of a method after so many steps: the one that its loop would give.

    Parameters
    ----------
    problem : Quadratic, LeastSquares, Logistic, Obstacle or Laplace
    steps : int, optional
        The number of steps. With a threshold it is a cap, and may be left out.
    until_objective, until_residual : float, optional
        Stop at the first iterate whose objective, or whose ``‖Au − b‖`` or ``‖Xu − y‖``, is at
        most this.
    coarse : str or callable, optional
        The coarse step of MGRIT, by the command's name for it. Or ``coarse(span)`` returns a
        ``step(i, u)`` of your own, which stands for `span` steps from `i` on. Its `u` is the
        method's state: for an obstacle the height above it, and with momentum two vectors in one.
    callback : callable, optional
        It gets a `Cycle` after each cycle of MGRIT, whose points are such states.
    fallback : bool, default True
        If false, cycles that stall or diverge end the run with that status.
    comm : mpi4py.MPI.Intracomm, optional
        The ranks that share the steps, by MGRIT. Each makes the same call, and gets the result.
    progress : bool
        Draw a bar on standard error.
    start : "zero", "random", array_like or Solution
        Where to begin; at zero by default. `minimize` takes a solution's multipliers too.
    method : {"gradient", "nesterov", "heavy-ball", "admm", "sgd", "pdhg"}
        The iteration, with `step_size`, `momentum`, `restart_every`, `batch` and `seed`.
    tol : float, default 1e-8
        The relative error of the result.
    at : int or sequence of int, optional
        Keep these earlier iterates too.
    checkpoint : path, optional
        Save the progress there. With ``resume=True``, continue from that file if it exists.
    solver, coarsen, levels, relax, cycle, guess, residual_tol, max_cycles, threads, memory
        The route, its hierarchy and its limits, as the options of the `pit` command.

    Returns
    -------
    Solution

    Warns
    -----
    ConvergenceWarning
        If the status is not "converged".
    """
    count = _options.steps(steps, _has_threshold(options), "until_objective or until_residual")
    solution, _ = run_with_loss(problem, count, options, (comm, progress), None, callback)
    warn_unless_converged(solution.status, solution.notes)
    return solution


def _has_threshold(options: Mapping[str, Any]) -> bool:
    return any(options.get(name) is not None for name in ("until_objective", "until_residual"))


def minimize(
    problem: Problem,
    *,
    comm: Any = None,
    progress: bool = False,
    **options: Unpack[ProblemOptions],
) -> Solution:
    """A minimiser, by the fastest route.

    Parameters
    ----------
    problem : Quadratic, LeastSquares, Logistic, Obstacle or Laplace
    tol : float, default 1e-8
        The relative error of the objective.
    l1_path : int or sequence of float, optional
        Solve for so many l1 weights, from the least that gives zero down to the problem's own, or
        else to a thousandth of the first; or for these weights, in their order. They are in the
        solution's `path`.
    cv : int, optional
        For a regression: choose among those weights, or among 100, by cross-validation on so many
        folds. `seed` deals the rows.
    comm, progress, **options
        As for `iterate`, but for `at`, `callback` and a coarse step of your own.
        Only ``solver="mgrit"`` and "parareal" use ranks.

    Returns
    -------
    Solution

    Warns
    -----
    ConvergenceWarning
        If the status is not "converged".
    """
    solution = run(problem, None, options, comm, progress)
    warn_unless_converged(solution.status, solution.notes)
    return solution


def run(
    problem: Problem,
    steps: int | None,
    options: Mapping[str, Any],
    comm: Any = None,
    progress: bool = False,
) -> Solution:
    """Takes so many `steps`, or minimises if there is no count. It does not warn."""
    return run_with_loss(problem, steps, options, (comm, progress), None)[0]


def run_with_loss(
    problem: Problem,
    steps: int | None,
    options: Mapping[str, Any],
    surroundings: tuple[Any, bool],
    loss: object,
    callback: Callable[[Cycle], object] | None = None,
) -> tuple[Solution, Any]:
    """The same, with the derivatives of any `loss`."""
    comm, progress = surroundings
    ranks = Ranks(comm)
    with ranks.together():
        if not hasattr(problem, "_built"):
            raise TypeError(f"problem must be one such as pitopt.Quadratic, not {problem!r:.60}")
        caller = "minimize" if steps is None else "gradient" if loss else "iterate"
        keywords = _options.checked(caller, options, ProblemOptions.__optional_keys__, steps)
        if loss and _has_threshold(keywords):
            raise ValueError("gradient needs a fixed number of steps; find it with `iterate` first")
        make_coarse = keywords.pop("coarse") if callable(keywords.get("coarse")) else None
        if make_coarse and caller != "iterate":
            raise TypeError(f"a coarse step of your own is for iterate, not for {caller}")
        if make_coarse and keywords.get("solver", "").lower() in ("leap", "collocation"):
            raise ValueError("a coarse step is for MGRIT, not for solver leap or collocation")
        reporter = _cycles.reporter(callback, np.asarray)
        start = keywords.get("start", "zero")
        if isinstance(start, Solution):
            if steps is None and start.converged:
                keywords["multipliers"] = start.multipliers
            start = start.x
        named = start if isinstance(start, str) else None
        if named is None:
            start = keywords["start"] = problem._point("start", start)
        elif named not in ("zero", "random"):
            raise ValueError(f"start is 'zero', 'random' or an array, not {start!r:.60}")
        visible = _options.flag("progress", progress) and ranks.is_first
        ranks.check_threads()

    given = {"threads": allowed_threads(), "seed": problem._parts.get("seed"), **keywords}
    given.update(start=None if named else start, random_start=named == "random", loss=loss)
    given["coarse_step"] = make_coarse and partial(_callbacks.CoarseStep, make_coarse)
    sweep = None if steps is None or _has_threshold(keywords) else steps // ranks.size
    with ranks.duplicate() as own, watching(visible, sweep, reporter) as watch:
        report, dual, points, derivatives = _native.run(problem._built, steps, given, watch, own)
    solution = _solution(json.loads(report), dual, points)
    if steps is not None:
        again = _options.for_earlier_iterate(keywords)
        solution._again = lambda steps: iterate(problem, steps, **again).x
    return solution, derivatives


def allowed_threads() -> int | None:
    """joblib and batch systems limit their workers by this variable. It may have a count for each
    level of nesting, of which the first is ours."""
    limit = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    return min(int(limit), _CORES) if limit.isdecimal() and int(limit) else None


def _solution(report: dict[str, Any], dual: tuple[Any, ...], points: list[Floats]) -> Solution:
    """From the command's JSON, where a number that is not finite is null."""

    def filled(fields: dict[str, Any]) -> dict[str, Any]:
        return {name: math.nan if value is None else value for name, value in fields.items()}

    x, *others = points
    earlier = {own["steps"]: point for own, point in zip(report.pop("at"), others, strict=False)}
    path = [
        PathPoint(x=point, **filled(own))
        for own, point in zip(report.pop("path"), others, strict=False)
    ]
    report["residuals"] = [math.nan if own is None else own for own in report["residuals"]]
    optional = "error_bound", "gap", "primal_residual", "dual_residual"
    own = {name: report.pop(name) for name in optional}
    own.update(zip(("multipliers", "bound_multipliers", "ray"), dual, strict=True))
    return Solution(x=x, earlier=earlier, path=path, **(filled(report) | own))
