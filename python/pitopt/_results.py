"""What runs return."""

from __future__ import annotations

import copy
import textwrap
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from . import _cycles, _options
from ._arrays import Floats


class ConvergenceWarning(UserWarning):
    """A run has ended with another status than "converged"."""

    __module__ = "pitopt"


def outcome_text(status: str, notes: list[str]) -> str:
    return "; ".join([f"the run did not converge: its status is {status!r}", *notes])


def warn_unless_converged(status: str, notes: list[str], stacklevel: int = 1) -> None:
    """`stacklevel` 1 blames the caller of the function that calls this one."""
    if status != "converged":
        warnings.warn(outcome_text(status, notes), ConvergenceWarning, stacklevel=stacklevel + 2)


def _shown(array: Any) -> str:
    if not isinstance(array, np.ndarray):
        return textwrap.shorten(repr(array), 200)
    text = np.array2string(array, precision=6, threshold=8, edgeitems=2, separator=", ")
    return f"{' '.join(text.split())}, of shape {array.shape}"


def _table(title: str, rows: list[tuple[str, object]]) -> str:
    lines = [f"  {name + ': ':<11}{value}" for name, value in rows]
    return "\n".join([f"pitopt.{title}", *lines])


@dataclass(kw_only=True, eq=False, repr=False)
class _Run:
    status: str
    route: str
    notes: list[str]
    steps: int
    cycles: int
    residuals: list[float]
    fine_steps: int
    coarse_steps: int
    coarsening: list[int]
    seconds: float
    earlier: dict[int, Any]
    reached: bool = False
    alpha: float | None = None
    _again: Callable[[int], Any] | None = field(default=None, init=False)

    @property
    def converged(self) -> bool:
        """Whether the status is "converged"."""
        return self.status == "converged"

    def plot(self, ax: Any = None, **style: Any) -> Any:
        """Draws `residuals` against the cycle with matplotlib, and returns the axes.

        They are new ones, or else `ax`. The `style`, such as a `label`, goes to the line.
        """
        return _cycles.draw(self.residuals, self.route, ax, style)

    def _iterate(self, steps: int, last: Any) -> Any:
        steps = _options.count("steps", steps, most=self.steps)
        if steps in self.earlier or steps == self.steps:
            return copy.deepcopy(self.earlier.get(steps, last))
        if self._again is None:
            raise ValueError(
                f"iterate {steps} was not kept, and this result cannot find it again: it is a "
                "copy, or a minimiser's. Ask `solve` or `iterate` for it with at="
            )
        return self._again(steps)

    def __getstate__(self) -> dict[str, Any]:
        # A step is often a closure, which cannot be pickled.
        return {**vars(self), "_again": None}

    def _described(self, rows: list[tuple[str, object]], title: str = "") -> str:
        work = f"{self.fine_steps} fine and {self.coarse_steps} coarse steps"
        rows = [
            ("status", self.status),
            ("route", self.route),
            *rows,
            ("steps", f"{self.steps}{', the first to meet the condition' * self.reached}"),
            ("work", f"{work}, {self.cycles} cycles, {self.seconds:.3g} s"),
            *([("alpha", f"{self.alpha:.3g}")] if self.alpha else []),
            *([("earlier", f"{len(self.earlier)} kept")] if self.earlier else []),
            *(("note", note) for note in self.notes),
        ]
        return _table(title or type(self).__name__, rows)


@dataclass(kw_only=True, eq=False, repr=False)
class Result(_Run):
    """What `solve` has found.

    Attributes
    ----------
    state : ndarray
        The last iterate, in the shape of the start, or of its kind if that is native.
    reached : bool
        Whether `until` has ended the run.
    observed : dict of int to anything
        What `observe` has returned at the steps of `at`.
    status : str
        "converged" if `state` is the loop's iterate to the tolerance. Else "diverged" or
        "max_cycles", or "stalled" with ``fallback=False``.
    route : str
        What ran: "leap", "collocation", "mgrit", "parareal", or "sequential" for the loop.
    notes : list of str
        Any fallback, and the cause of any other status than "converged".
    earlier : dict of int to ndarray
        The iterates that `at=` asked for.
    steps : int
        The steps that `state` stands after: all, unless the run ended early or met its condition.
    alpha : float or None
        For MGRIT: the time of a coarse step over that of a fine one, as measured in this run.
    fine_steps, coarse_steps, cycles, residuals, coarsening, seconds
        The work that it took, as in the command's JSON.
    """

    state: Any
    observed: dict[int, Any] = field(default_factory=dict)

    def __setstate__(self, fields: dict[str, Any]) -> None:
        # The first pickles have none.
        vars(self).update({"observed": {}, **fields})

    def at(self, steps: int) -> Any:
        """The iterate after so many steps. One that `at=` has not kept takes another run."""
        return self._iterate(steps, self.state)

    def __repr__(self) -> str:
        return self._described([("state", _shown(self.state))])


@dataclass(kw_only=True, eq=False, repr=False)
class FixedPoint:
    """What `fixed_point` has found.

    Attributes
    ----------
    state : ndarray
        The limit, in the shape of the start, or of its kind if that is native. Without a limit, it
        is the search's last point or the loop's last finite iterate.
    status : str
        "converged" if `state` is within the tolerance of a fixed point that does not repel the
        loop. Else "stalled" for noise, a cycle or chaos, "diverged" for a drift or overflow, or
        "max_steps".
    error : float
        An estimate of the relative distance from the fixed point, or infinity if none was found.
    notes : list of str
        The cause of any other status than "converged", and whether the limit is not isolated.
    fine_steps : int
        Calls of the step, those of all checks included.
    seconds : float
        The time that it took.
    """

    state: Any
    status: str
    error: float
    notes: list[str]
    fine_steps: int
    seconds: float

    @property
    def converged(self) -> bool:
        """Whether the status is "converged"."""
        return self.status == "converged"

    def _described(self, rows: list[tuple[str, object]], title: str) -> str:
        work = "work", f"{self.fine_steps} steps, {self.seconds:.3g} s"
        notes = [("note", note) for note in self.notes]
        return _table(title, [("status", self.status), *rows, work, *notes])

    def __repr__(self) -> str:
        rows: list[tuple[str, object]] = [("state", _shown(self.state))]
        return self._described([*rows, ("error", f"{self.error:.1e}")], "FixedPoint")


@dataclass(kw_only=True, eq=False)
class PathPoint:
    """The minimiser `x` for one `l1` weight of a path."""

    l1: float
    status: str
    objective: float
    nonzeros: int
    x: Floats = field(repr=False)


@dataclass(kw_only=True, eq=False, repr=False)
class Solution(_Run):
    """What `iterate` or `minimize` has found.

    Attributes
    ----------
    x : ndarray
        The iterate or the minimiser, as a vector. An intercept comes last, and for an obstacle
        it is the membrane.
    objective, gradient_norm : float
        The objective there, and the norm of the generalised gradient.
    multipliers, bound_multipliers : ndarray
        One for each row of `constraints` and `composite`, and with those one for each unknown.
        ``gradient + K.T @ multipliers + bound_multipliers`` is zero at a minimiser.
    gap : float or None
        The duality gap of a minimiser, which bounds the objective's error.
    primal_residual, dual_residual : float or None
        The largest violation of a constraint, and the largest slope that the gap does not cover,
        each as a share of its row's size.
    ray : ndarray or None
        What proves the status "unbounded" or "infeasible".
    status : str
        "converged", "max_cycles", "stalled", "diverged", "unbounded" or "infeasible".
    route : str
        What ran, such as "leap" or "working-set".
    notes : list of str
        Any fallback, and the cause of any other status than "converged".
    earlier : dict of int to ndarray
        The iterates that `at=` asked for.
    reached : bool
        Whether `until_objective` or `until_residual` has ended the run.
    path : list of PathPoint
        The minimisers that `l1_path=` asked for.
    cv : dict or None
        What `cv=` has found, as in the command's JSON. `x` is then the minimiser for its "l1".
    steps, step_size, initial_gradient_norm, error_bound
    fine_steps, coarse_steps, cycles, residuals, coarsening, alpha, seconds
        As in the command's JSON.
    """

    x: Floats
    objective: float
    gradient_norm: float
    initial_gradient_norm: float
    step_size: float
    error_bound: float | None
    path: list[PathPoint]
    cv: dict[str, Any] | None = None
    multipliers: Floats = field(default_factory=lambda: np.zeros(0))
    bound_multipliers: Floats = field(default_factory=lambda: np.zeros(0))
    gap: float | None = None
    primal_residual: float | None = None
    dual_residual: float | None = None
    ray: Floats | None = None

    def __setstate__(self, fields: dict[str, Any]) -> None:
        # The first pickles have none.
        vars(self).update({"multipliers": np.zeros(0), "bound_multipliers": np.zeros(0), **fields})

    def at(self, steps: int) -> Floats:
        """The iterate after so many steps. One that `at=` has not kept takes another run."""
        x: Floats = self._iterate(steps, self.x)
        return x

    def __repr__(self) -> str:
        rows: list[tuple[str, object]] = [
            ("x", _shown(self.x)),
            ("objective", f"{self.objective:.12g}"),
            ("gradient", f"{self.gradient_norm:.2e}, from {self.initial_gradient_norm:.2e}"),
        ]
        if self.gap is not None:
            rows.append(("gap", f"{self.gap:.2e}"))
        if self.path:
            ends = f"from {self.path[0].l1:.3g} to {self.path[-1].l1:.3g}"
            rows.append(("path", f"{len(self.path)} weights, {ends}"))
        if self.cv:
            rows.append(("l1", f"{self.cv['l1']:.6g}, by {self.cv['folds']}-fold cross-validation"))
        return self._described(rows)


@dataclass(kw_only=True, eq=False, repr=False)
class Gradient:
    """What `gradient` has found. Its numbers are NaN unless the status is "converged".

    Attributes
    ----------
    value : float
        The loss.
    start : ndarray
        Its derivative by the start, in that shape.
    parameters : ndarray or None
        For a step of your own, its derivative by each parameter.
    l1, l2, step_size : float or None
        For a built-in problem, its derivatives by these. Each holds the other two fixed, and there
        is none by an l1 of zero.
    run : Result, Solution or FixedPoint
        The run itself, with the last iterate. Its status, notes and seconds cover the adjoint too.
    adjoint_steps : int
        Calls of the adjoint.
    """

    value: float
    start: Floats
    parameters: Floats | None = None
    l1: float | None = None
    l2: float | None = None
    step_size: float | None = None
    run: Result | Solution | FixedPoint
    adjoint_steps: int

    @property
    def status(self) -> str:
        """That of the run."""
        return self.run.status

    @property
    def notes(self) -> list[str]:
        """Those of the run."""
        return self.run.notes

    def __repr__(self) -> str:
        rows: list[tuple[str, object]] = [("value", f"{self.value:.12g}")]
        for name in ("start", "parameters", "l1", "l2", "step_size"):
            own = getattr(self, name)
            if own is not None:
                rows.append((name, _shown(own) if isinstance(own, np.ndarray) else f"{own:.8g}"))
        return self.run._described(rows, "Gradient")


# Pickles name the public module, so that they outlast this one.
Result.__module__ = PathPoint.__module__ = Solution.__module__ = Gradient.__module__ = "pitopt"
FixedPoint.__module__ = "pitopt"
