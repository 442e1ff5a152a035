"""The derivatives of a function of the trajectory."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import ArrayLike

from . import _fixed_point, _jobs, _options, _solve
from ._arrays import Floats
from ._callbacks import Derivatives
from ._fixed_point import LimitOptions
from ._options import ProblemOptions, SolveOptions
from ._problems import Problem
from ._results import Gradient, warn_unless_converged
from ._solve import Transfers
from ._steps import FLAGS, Coarse, Step

if TYPE_CHECKING:
    from typing_extensions import Unpack

Loss = Callable[[Floats], tuple[float, ArrayLike]]

# Those of `solve` that go with derivatives.
_STEP_KEYWORDS = (
    *FLAGS,
    *("resolution", "atol", "jvp", "coarse", "model", "transfer"),
    *("executor", "workers", "comm", "progress"),
)


@overload
def gradient(
    problem: Problem,
    /,
    steps: float,
    *,
    loss: Problem | Loss,
    comm: Any = None,
    progress: bool = False,
    **options: Unpack[ProblemOptions],
) -> Gradient: ...
@overload
def gradient(
    step: Step,
    /,
    u0: ArrayLike,
    steps: float,
    *,
    adjoint: Callable[[Any, Floats, Floats], Any],
    parameters: int = 0,
    loss: Loss | None = None,
    running_loss: Callable[[int, Floats], tuple[Any, ...]] | None = None,
    smooth_loss: bool = False,
    batched: bool = False,
    smooth: bool = False,
    affine: bool = False,
    stable: bool = False,
    resolution: int | None = None,
    atol: ArrayLike | None = None,
    jvp: Callable[[Any, Floats, Floats], ArrayLike] | None = None,
    coarse: Coarse | None = None,
    model: Step | None = None,
    transfer: Transfers | None = None,
    executor: Executor | None = None,
    workers: int | None = None,
    comm: Any = None,
    progress: bool = False,
    **options: Unpack[SolveOptions],
) -> Gradient: ...
@overload
def gradient(
    step: Callable[[Floats], ArrayLike],
    /,
    u0: ArrayLike,
    *,
    adjoint: Callable[[Floats, Floats], Any],
    loss: Loss,
    parameters: int = 0,
    **options: Unpack[LimitOptions],
) -> Gradient: ...
def gradient(
    iteration: Problem | Callable[..., Any], /, *arguments: Any, **keywords: Any
) -> Gradient:
    """The derivatives of a loss on the iterates, by the start and by the step's parameters.

    ``gradient(problem, steps, loss=...)`` goes with `iterate`, and gives the derivatives by l1, l2
    and the step size. ``gradient(step, u0, steps, adjoint=..., loss=...)`` goes with `solve`.
    Without `steps` it goes with `fixed_point`: the loss is then that of the limit, and neither
    ``step(u)`` nor ``adjoint(u, v)`` takes an index. Each takes the keywords of the function that it
    goes with, but for `checkpoint` and `callback`. An `executor` serves the run, not its adjoint.

    Parameters
    ----------
    loss : callable or Problem
        ``loss(u)`` returns the value and the gradient at the last iterate. A built-in problem may
        take another as its loss, such as one on validation data, whose smooth term then counts.
    adjoint : callable
        ``adjoint(i, u, v)`` returns v times the Jacobian of ``step(i, u)`` in `u`. With
        `parameters`, it returns that and v times the Jacobian in those. It is batched if `step` is.
    parameters : int
        How many the step has. `smooth` and `affine` must hold for all their values.
    running_loss : callable, optional
        ``running_loss(i, u)`` returns the value and the gradient of a term that is added for every
        iterate, from ``i = 0`` to `steps`. Its gradient in the parameters may follow.
    smooth_loss : bool
        That term has no kink, jump or spike, in `u` or in `i`. Otherwise every step is taken.

    Returns
    -------
    Gradient

    Warns
    -----
    ConvergenceWarning
        If the status is not "converged".
    """
    if isinstance(iteration, Problem):
        found = _of_problem(iteration, *arguments, **keywords)
    elif len(arguments) < 2 and "steps" not in keywords:
        found = _of_limit(iteration, *arguments, **keywords)
    else:
        found = _of_step(iteration, *arguments, **keywords)
    warn_unless_converged(found.status, found.notes)
    return found


def _of_problem(
    problem: Problem,
    steps: float,
    *,
    loss: Problem | Loss,
    comm: Any = None,
    progress: bool = False,
    **options: Any,
) -> Gradient:
    if isinstance(loss, Problem):
        if loss._parts.get("standardize"):
            raise ValueError("a loss has no penalty to standardize; leave standardize out")
        given: object = loss._built
    else:
        function = _options.function("loss", loss)
        given = Derivatives((problem.unknowns,), lambda u: function(problem._built.result(u)))
    count = _options.count("steps", steps)
    run, found = _jobs.run_with_loss(problem, count, options, (comm, progress), given)
    value, l1, l2, step_size, start, calls = found
    by_name = {"l1": l1, "l2": l2, "step_size": step_size}
    return Gradient(value=value, start=start, adjoint_steps=calls, run=run, **by_name)


def _of_step(
    step: Step,
    u0: ArrayLike,
    steps: float,
    *,
    adjoint: Callable[..., Any],
    parameters: int = 0,
    loss: Loss | None = None,
    running_loss: Callable[..., Any] | None = None,
    smooth_loss: bool = False,
    **options: Any,
) -> Gradient:
    own = {name: options.pop(name) for name in _STEP_KEYWORDS if name in options}

    def derivatives(shape: tuple[int, ...]) -> Derivatives:
        if loss is None and running_loss is None:
            raise TypeError("gradient() needs a loss, a running_loss or both")
        return Derivatives(
            shape,
            None if loss is None else _options.function("loss", loss),
            None if running_loss is None else _options.function("running_loss", running_loss),
            _options.flag("smooth_loss", smooth_loss),
            _options.function("adjoint", adjoint),
            _options.count("parameters", parameters, most=2**27),
            bool(own.get("batched")),
        )

    run, found = _solve.run(step, u0, steps, own, options, derivatives)
    value, start, by_parameters, calls = found
    start = start.reshape(run.state.shape)
    return Gradient(
        value=value, start=start, parameters=by_parameters, adjoint_steps=calls, run=run
    )


def _of_limit(
    step: Callable[..., Any],
    u0: ArrayLike,
    *,
    adjoint: Callable[..., Any],
    loss: Loss,
    parameters: int = 0,
    **options: Any,
) -> Gradient:
    pull_back = _options.function("adjoint", adjoint)

    def derivatives(shape: tuple[int, ...]) -> Derivatives:
        return Derivatives(
            shape,
            _options.function("loss", loss),
            adjoint=lambda _, state, costate: pull_back(state, costate),
            parameters=_options.count("parameters", parameters, most=2**27),
        )

    run, (value, by_parameters, calls) = _fixed_point.run(step, u0, options, derivatives)
    start = np.full(run.state.shape, 0.0 if run.converged else np.nan)
    return Gradient(
        value=value, start=start, parameters=by_parameters, adjoint_steps=calls, run=run
    )


# A missing argument is then blamed on the function that the user has called.
_of_problem.__qualname__ = _of_step.__qualname__ = _of_limit.__qualname__ = "gradient"
