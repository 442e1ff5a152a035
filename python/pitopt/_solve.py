"""The N-th iterate of the user's own step."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from contextlib import nullcontext
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from . import _arrays, _callbacks, _cycles, _native, _options, _queries, _runs
from ._arrays import Floats
from ._cycles import Cycle
from ._forms import ArrayForm, NativeForm
from ._options import SolveOptions
from ._pool import Pool
from ._progress import watching
from ._ranks import Ranks
from ._results import Result, warn_unless_converged
from ._steps import Coarse, Step, Steps

if TYPE_CHECKING:
    from typing_extensions import Unpack

Map = Callable[[Floats], ArrayLike]
Transfers = Callable[[int], tuple[Map, Map] | None]


def solve(
    step: Step,
    u0: Any,
    steps: float | None = None,
    *,
    until: Callable[[int, Any], Any] | None = None,
    observe: Callable[[int, Any], Any] | None = None,
    native: bool | None = None,
    batched: bool = False,
    smooth: bool = False,
    affine: bool = False,
    stable: bool = False,
    resolution: int | None = None,
    atol: Any = None,
    jvp: Callable[[Any, Any, Any], Any] | None = None,
    resolvent: Callable[[float], Map] | None = None,
    coarse: Coarse | None = None,
    model: Step | None = None,
    transfer: Transfers | None = None,
    callback: Callable[[Cycle], object] | None = None,
    executor: Executor | None = None,
    workers: int | None = None,
    comm: Any = None,
    progress: bool = False,
    **options: Unpack[SolveOptions],
) -> Result:
    """The state after ``for i in range(steps): u = step(i, u)``, without taking those steps in turn.

    Parameters
    ----------
    step : callable
        ``step(i, u)`` returns the next state, and must depend on nothing else: it is called out
        of order, and at trial states. It may change `u`.
    u0 : array_like, or dicts, lists and tuples of arrays
        The start, of any shape. Arrays may be those of NumPy, JAX or PyTorch.
    steps : int, optional
        The number of steps. With `until` it is a cap, and may be left out.
    until : callable, optional
        Stop at the first ``i`` at which ``until(i, u)`` is true of the state after ``i`` steps.
        It is tested at least once in each `resolution` steps, and then in between.
    observe : callable, optional
        Keep ``observe(i, u)`` at the steps of `at`, in place of the states.
    native : bool, optional
        The functions get, and the result has, states of the kind of `u0`, real or complex, in
        single or double precision. Otherwise they are float64 NumPy arrays, which is the default
        if `u0` can be read as one.
    batched : bool
        `step` takes an integer array `i`, and a `u` with a leading axis of the same length.
    smooth : bool
        The step has no kink, jump or spike, in `u` or in `i`. This allows collocation.
    affine : bool
        The step is ``B @ u + c``, the same for every `i`. This allows leaps.
    stable : bool
        No small difference between two states grows exponentially, as in gradient descent on a
        convex function. This saves the calls that measure such growth.
    resolution : int, optional
        With `smooth` or `affine`, the step is compared with the computed path at least once in so
        many steps, so that no pulse or wall of this width is missed. The default is the root of
        `steps`, or a thousandth of them if that is more. With `until` it follows the steps so far.
    atol : float or array_like, optional
        Holds each value by itself: to `tol` times its size, plus this. An array is broadcast to the
        shape of `u0`. For nested states it may be nested alike.
    jvp : callable, optional
        For a `smooth` step: ``jvp(i, u, v)`` returns the derivative of ``step(i, u)`` along `v`,
        and takes the place of finite differences. It is batched if `step` is. Native states of JAX
        and PyTorch have one by default.
    resolvent : callable, optional
        For an `affine` step ``u + J @ u + c``: ``resolvent(g)`` returns a function that solves
        ``(I - g * J) @ x = r`` for an `r` that is flat, or else native. Any number of steps then
        takes about a hundred calls and solves, and the default `resolution` is an eighth of them.
        For a `smooth` step it is a preconditioner, and J need only be the stiff part.
    coarse : callable or {"chebyshev", "leap", "collocation"}, optional
        The coarse step of MGRIT. ``coarse(span)`` returns a step that stands for `span` steps from
        `i` on, and is batched if `step` is. The named ones are made of calls of `step`.
    model : callable, optional
        A smooth stand-in for a rough `step`, such as the full gradient's step for SGD. A named
        coarse step then calls this one.
    transfer : callable, optional
        ``transfer(span)`` returns the linear maps ``(restrict, interpolate)`` between the states of
        the level above and the smaller ones that ``coarse(span)`` takes, or `None` if they are the
        same. Each map takes one state.
    callback : callable, optional
        It gets a `Cycle` after each cycle of MGRIT, with the residual and the C-points.
    executor : concurrent.futures.Executor, optional
        Its workers take the intervals of MGRIT, the nodes of collocation and the columns of a
        Jacobian. Unless they are threads, `step` must be one that can be pickled.
    workers : int, optional
        Their number, if the executor is of a kind that does not tell it.
    comm : mpi4py.MPI.Intracomm, optional
        The ranks that share the steps, by MGRIT. Each makes the same call, and gets the result.
    progress : bool
        Draw a bar on standard error.
    tol : float, default 1e-8
        The relative error of the result, in the 2-norm unless there is an `atol`. For native
        states in single precision the default is 1e-3.
    at : int or sequence of int, optional
        Keep these earlier iterates too.
    solver : {"auto", "leap", "collocation", "mgrit", "parareal", "sequential"}
        The route.
    fallback : bool, default True
        If false, cycles that stall or diverge end the run with that status. Otherwise the loop
        takes over.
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
    own: dict[str, Any] = {"until": until, "observe": observe, "native": native}
    own |= {"batched": batched, "smooth": smooth, "affine": affine, "stable": stable}
    own |= {"resolution": resolution, "atol": atol, "jvp": jvp, "resolvent": resolvent}
    own |= {"coarse": coarse, "model": model, "transfer": transfer, "callback": callback}
    own |= {"executor": executor, "workers": workers, "comm": comm, "progress": progress}
    result, _ = run(step, u0, steps, own, options)
    warn_unless_converged(result.status, result.notes)
    return result


def run(
    step: Step,
    u0: Any,
    steps: float | None,
    own: Mapping[str, Any],
    options: Mapping[str, Any],
    derivatives: Callable[[tuple[int, ...]], _callbacks.Derivatives] | None = None,
) -> tuple[Result, Any]:
    """The result, and any `derivatives`, which are made for a state's shape. It does not warn.

    `own` has the keywords that `solve` names, and `options` those that all runs share.
    """
    ranks, caller = Ranks(own.get("comm")), "gradient" if derivatives else "solve"
    with ranks.together():
        functions, has_condition = Steps.checked(step, u0, own), own.get("until") is not None
        steps = _options.steps(steps, has_condition, "until")
        keywords = _options.checked(caller, options, SolveOptions.__optional_keys__, steps)
        form, prepared = functions.prepared()
        given = {"tol": form.tolerance, **keywords, **prepared}
        given["derivatives"] = derivatives and derivatives(form.shape)
        given |= _accuracy(form, own) | _transfer(form, own) | _questions(form, own, keywords)
        pool = given["pool"] = _pool(functions, own)
        reporter = _cycles.reporter(own.get("callback"), form.states)
        visible = _options.flag("progress", own.get("progress", False)) and ranks.is_first

    sweep = None if has_condition else steps // ranks.size
    with (
        ranks.duplicate() as comm,
        watching(visible, sweep, reporter) as watch,
        pool.serving((form, prepared), watch) if pool else nullcontext(),
    ):
        arguments = form.start.ravel(), steps, form, given, watch, comm
        found = _runs.on_one_thread(_native.solve, *arguments)
    found["state"] = form.state(found["state"])
    found["earlier"] = {done: form.state(vector) for done, vector in found["earlier"]}
    found["observed"] = {done: given["observe"].value(done, it) for done, it in found["observed"]}
    found["notes"] += form.notes + (pool.notes(found["route"]) if pool else [])
    others = found.pop("derivatives", None)
    result = Result(**found)
    again = {**_options.for_earlier_iterate(keywords), **functions.facts}
    again |= {name: own.get(name) for name in ("resolution", "atol", "jvp", "resolvent")}
    again["native"] = isinstance(form, NativeForm)
    result._again = lambda steps: solve(step, form.state(form.start.copy()), steps, **again).state
    return result, others


def _accuracy(form: ArrayForm, own: Mapping[str, Any]) -> dict[str, Any]:
    given: dict[str, Any] = {}
    if own.get("resolution") is not None:
        given["resolution"] = _options.count("resolution", own["resolution"], 1)
    if own.get("atol") is not None:
        given["atol"] = form.entries("atol", own["atol"], _arrays.tolerances)
    return given


def _transfer(form: ArrayForm, own: Mapping[str, Any]) -> dict[str, Any]:
    if own.get("transfer") is None:
        return {}
    is_native, is_named = isinstance(form, NativeForm), isinstance(own.get("coarse"), str)
    if is_native:
        raise ValueError("transfer is for states that are float64 arrays, not native ones")
    if is_named:
        raise ValueError("transfer needs a coarse step of your own, which takes the smaller states")
    restrictions = _options.function("transfer", own["transfer"])
    return {"make_transfer": _callbacks.transfers(restrictions, form.start)}


def _pool(functions: Steps, own: Mapping[str, Any]) -> Pool | None:
    if own.get("executor") is not None:
        return Pool(own["executor"], own.get("workers"), functions)
    if own.get("workers") is not None:
        raise ValueError("workers counts those of an executor, but there is none")
    return None


def _questions(
    form: ArrayForm, own: Mapping[str, Any], keywords: Mapping[str, Any]
) -> dict[str, Any]:
    given: dict[str, Any] = {}
    if own.get("until") is not None:
        given["until"] = _queries.condition(_options.function("until", own["until"]), form)
    if own.get("observe") is not None:
        if "at" not in keywords:
            raise ValueError("observe needs at, the steps after which to call it")
        observe = _options.function("observe", own["observe"])
        given["observe"] = _queries.Observations(observe, form, "checkpoint" in keywords)
    return given
