"""The N-th iterate of the user's own step."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from . import _arrays, _callbacks, _native, _options, _runs
from ._arrays import Floats
from ._options import SolveOptions
from ._progress import watching
from ._ranks import Ranks
from ._results import Result, warn_unless_converged

if TYPE_CHECKING:
    from typing_extensions import Unpack

Step = Callable[[Any, Floats], ArrayLike]
Map = Callable[[Floats], ArrayLike]
Transfers = Callable[[int], tuple[Map, Map] | None]

FLAGS = "batched", "smooth", "affine"

# With the axis of a batch, that is what every version of NumPy allows.
_MOST_AXES = 31


class _Calling:
    """How the compiled code calls the steps of a run."""

    def __init__(self, shape: tuple[int, ...], batched: bool) -> None:
        self.shape, self.batched = shape, batched
        self.notes: list[str] = []

    def convert(self, name: str, returned: Any, shape: list[int]) -> Floats:
        """For whatever is not a contiguous float64 array of the right shape already."""
        if returned is None:
            raise TypeError(f"{name} returned None, but must return the next state")
        array = _arrays.as_array(f"the result of {name}", returned)
        if array.shape != tuple(shape):
            raise ValueError(
                f"{name} returned the shape {array.shape} for a u of the shape {tuple(shape)}"
            )
        if array.dtype.kind == "f" and array.itemsize < 8 and name == "step" and not self.notes:
            self.notes.append(
                f"the step returns {array.dtype}, whose rounding keeps any route but the loop "
                "from a small tolerance; computing in float64 would help"
            )
        return np.asarray(_arrays.floats(f"the result of {name}", array), order="C")


def solve(
    step: Step,
    u0: ArrayLike,
    steps: float,
    *,
    batched: bool = False,
    smooth: bool = False,
    affine: bool = False,
    resolution: int | None = None,
    atol: ArrayLike | None = None,
    jvp: Callable[[Any, Floats, Floats], ArrayLike] | None = None,
    resolvent: Callable[[float], Map] | None = None,
    coarse: Callable[[int], Step] | None = None,
    transfer: Transfers | None = None,
    comm: Any = None,
    progress: bool = False,
    **options: Unpack[SolveOptions],
) -> Result:
    """The state after ``for i in range(steps): u = step(i, u)``, without taking those steps in turn.

    Parameters
    ----------
    step : callable
        ``step(i, u)`` returns the next state, and must depend on nothing else: it is called out
        of order, and at trial states. `u` is a float64 array that it may change.
    u0 : array_like
        The start, of any shape.
    steps : int
        The number of steps.
    batched : bool
        `step` takes an integer array `i`, and a `u` with a leading axis of the same length.
    smooth : bool
        The step has no kink, jump or spike, in `u` or in `i`. This allows collocation.
    affine : bool
        The step is ``B @ u + c``, the same for every `i`. This allows leaps.
    resolution : int, optional
        With `smooth` or `affine`, the step is compared with the computed path at least once in so
        many steps, so that no pulse or wall of this width is missed. The default is the root of
        `steps`, or a thousandth of them if that is more.
    atol : float or array_like, optional
        Holds each value by itself: to `tol` times its size, plus this. An array is broadcast to the
        shape of `u0`.
    jvp : callable, optional
        For a `smooth` step: ``jvp(i, u, v)`` returns the derivative of ``step(i, u)`` along `v`,
        and takes the place of finite differences. It is batched if `step` is.
    resolvent : callable, optional
        For an `affine` step ``u + J @ u + c``: ``resolvent(g)`` returns a function that solves
        ``(I - g * J) @ x = r`` for a flat `r`. Any number of steps then takes about a hundred calls
        and solves, and the default `resolution` is an eighth of them. For a `smooth` step it is a
        preconditioner, and J need only be the stiff part.
    coarse : callable, optional
        ``coarse(span)`` returns a step that stands for `span` steps from `i` on, for MGRIT. It is
        batched if `step` is.
    transfer : callable, optional
        ``transfer(span)`` returns the linear maps ``(restrict, interpolate)`` between the states of
        the level above and the smaller ones that ``coarse(span)`` takes, or `None` if they are the
        same. Each map takes one state.
    comm : mpi4py.MPI.Intracomm, optional
        The ranks that share the steps, by MGRIT. Each makes the same call, and gets the result.
    progress : bool
        Draw a bar on standard error.
    tol : float, default 1e-8
        The relative error of the result, in the 2-norm unless there is an `atol`.
    at : int or sequence of int, optional
        Keep these earlier iterates too.
    solver : {"auto", "leap", "collocation", "mgrit", "parareal", "sequential"}
        The route.
    checkpoint : path, optional
        Save the progress there. With ``resume=True``, continue from that file if it exists.
    coarsen, levels, relax, cycle, guess, seed, residual_tol, max_cycles, memory
        The hierarchy and its limits, as the options of the `pit` command.

    Returns
    -------
    Result

    Warns
    -----
    ConvergenceWarning
        If the status is not "converged".
    """
    flags: dict[str, Any]
    flags = {"batched": batched, "smooth": smooth, "affine": affine, "resolution": resolution}
    flags |= {"atol": atol, "jvp": jvp, "resolvent": resolvent}
    result, _ = run(step, u0, steps, flags, (coarse, transfer), (comm, progress), options)
    warn_unless_converged(result.status, result.notes)
    return result


def run(
    step: Step,
    u0: ArrayLike,
    steps: float,
    flags: Mapping[str, Any],
    levels: tuple[Callable[[int], Step] | None, Transfers | None],
    surroundings: tuple[Any, bool],
    options: Mapping[str, Any],
    derivatives: Callable[[tuple[int, ...]], _callbacks.Derivatives] | None = None,
) -> tuple[Result, Any]:
    """The result, and any `derivatives`, which are made for a state's shape. It does not warn."""
    (coarse, transfer), (comm, progress) = levels, surroundings
    ranks, caller = Ranks(comm), "gradient" if derivatives else "solve"
    with ranks.together():
        step, steps = _options.function("step", step), _options.count("steps", steps)
        start = _arrays.finite("u0", u0).copy()
        if start.size == 0 or start.ndim > _MOST_AXES:
            raise ValueError(
                f"u0 must have a value and at most {_MOST_AXES} axes, not the shape {start.shape}"
            )
        facts: dict[str, Any] = {name: _options.flag(name, flags[name]) for name in FLAGS}
        if flags["resolution"] is not None:
            facts["resolution"] = _options.count("resolution", flags["resolution"], 1)
        if flags["atol"] is not None:
            facts["atol"] = _absolute_tolerances(flags["atol"], start.shape)
        keywords = _options.checked(caller, options, SolveOptions.__optional_keys__, steps)
        given = {**keywords, **facts, "derivatives": derivatives and derivatives(start.shape)}
        if "atol" in facts:
            given["atol"] = facts["atol"].ravel()
        for name in ("jvp", "resolvent"):
            if flags.get(name) is not None and not (facts["affine"] or facts["smooth"]):
                raise ValueError(f"{name} needs smooth=True or affine=True")
        if flags["jvp"] is not None:
            facts["jvp"] = _options.function("jvp", flags["jvp"])
            given["products"] = _callbacks.Products(facts["jvp"], start.shape, facts["batched"])
        if flags.get("resolvent") is not None:
            facts["resolvent"] = _options.function("resolvent", flags["resolvent"])
            given["make_resolvent"] = partial(_callbacks.Resolvent, facts["resolvent"])
        if coarse is not None:
            given["make_coarse"] = _checking(_options.function("coarse", coarse))
        if transfer is not None:
            make = _options.function("transfer", transfer)
            given["make_transfer"] = _callbacks.transfers(make, start)
        visible = _options.flag("progress", progress) and ranks.is_first

    calling = _Calling(start.shape, facts["batched"])
    with ranks.duplicate() as own, watching(visible, steps // ranks.size) as watch:
        found = _runs.on_one_thread(
            _native.solve, step, start.ravel(), steps, calling, given, watch, own
        )
    found["state"] = found["state"].reshape(start.shape)
    found["earlier"] = {done: state.reshape(start.shape) for done, state in found["earlier"]}
    found["notes"] += calling.notes
    others = found.pop("derivatives", None)
    result = Result(**found)
    again = {**_options.for_earlier_iterate(keywords), **facts}
    result._again = lambda steps: solve(step, start, steps, **again).state
    return result, others


def _absolute_tolerances(atol: ArrayLike, shape: tuple[int, ...]) -> Floats:
    """One for all values, or an array of this `shape`."""
    entries = _arrays.finite("atol", atol)
    _arrays.refuse_any("atol", entries, entries < 0, "0 or more")
    try:
        return np.array(np.broadcast_to(entries, shape if entries.ndim else ()), order="C")
    except ValueError:
        raise ValueError(f"atol has the shape {entries.shape}, but u0 has {shape}") from None


def _checking(coarse: Callable[[int], Step]) -> Callable[[int], Step]:
    return lambda span: _options.function(f"what coarse({span}) returns", coarse(span))
