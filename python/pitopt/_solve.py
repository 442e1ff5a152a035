"""The N-th iterate of the user's own step."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from . import _arrays, _callbacks, _native, _options, _queries, _runs
from ._arrays import Floats
from ._forms import ArrayForm, NativeForm, form_of
from ._options import SolveOptions
from ._progress import watching
from ._ranks import Ranks
from ._results import Result, warn_unless_converged

if TYPE_CHECKING:
    from typing_extensions import Unpack

Step = Callable[[Any, Any], Any]
Map = Callable[[Floats], ArrayLike]
Transfers = Callable[[int], tuple[Map, Map] | None]

FLAGS = "batched", "smooth", "affine"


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
    resolution: int | None = None,
    atol: Any = None,
    jvp: Callable[[Any, Any, Any], Any] | None = None,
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
        The relative error of the result, in the 2-norm unless there is an `atol`. For native
        states in single precision the default is 1e-3.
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
    flags |= {"until": until, "observe": observe, "native": native}
    result, _ = run(step, u0, steps, flags, (coarse, transfer), (comm, progress), options)
    warn_unless_converged(result.status, result.notes)
    return result


def run(
    step: Step,
    u0: Any,
    steps: float | None,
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
        step, has_condition = _options.function("step", step), flags.get("until") is not None
        steps = _options.steps(steps, has_condition, "until")
        facts: dict[str, Any] = {name: _options.flag(name, flags[name]) for name in FLAGS}
        form = form_of(u0, flags.get("native", False), facts["batched"])
        if flags["resolution"] is not None:
            facts["resolution"] = _options.count("resolution", flags["resolution"], 1)
        keywords = _options.checked(caller, options, SolveOptions.__optional_keys__, steps)
        given = {"tol": form.tolerance, **keywords, **facts}
        given["derivatives"] = derivatives and derivatives(form.shape)
        given |= _step_extras(step, form, flags, facts) | _levels(form, coarse, transfer)
        given |= _questions(form, flags, keywords)
        visible = _options.flag("progress", progress) and ranks.is_first

    sweep = None if has_condition else steps // ranks.size
    arguments = form.wrapped("step", step), form.start.ravel(), steps, form, given
    with ranks.duplicate() as own, watching(visible, sweep) as watch:
        found = _runs.on_one_thread(_native.solve, *arguments, watch, own)
    found["state"] = form.state(found["state"])
    found["earlier"] = {done: form.state(vector) for done, vector in found["earlier"]}
    found["observed"] = {done: given["observe"].value(done, it) for done, it in found["observed"]}
    found["notes"] += form.notes
    others = found.pop("derivatives", None)
    result = Result(**found)
    again = {**_options.for_earlier_iterate(keywords), **facts}
    again |= {name: flags.get(name) for name in ("atol", "jvp", "resolvent")}
    again["native"] = isinstance(form, NativeForm)
    result._again = lambda steps: solve(step, form.state(form.start.copy()), steps, **again).state
    return result, others


def _step_extras(
    step: Step, form: ArrayForm, flags: Mapping[str, Any], facts: Mapping[str, Any]
) -> dict[str, Any]:
    """What the compiled code gets of `atol`, `jvp` and `resolvent`."""
    given: dict[str, Any] = {}
    if flags["atol"] is not None:
        given["atol"] = form.entries("atol", flags["atol"], _arrays.tolerances)
    for name in ("jvp", "resolvent"):
        if flags.get(name) is not None and not (facts["affine"] or facts["smooth"]):
            raise ValueError(f"{name} needs smooth=True or affine=True")
    jvp = form.compile(step, needs_products=facts["smooth"] and flags["jvp"] is None)
    if flags["jvp"] is not None:
        jvp = form.wrapped("jvp", _options.function("jvp", flags["jvp"]))
    if jvp is not None:
        given["products"] = _callbacks.Products(jvp, form.shape, form.batched)
    if flags.get("resolvent") is not None:
        make = _options.function("resolvent", flags["resolvent"])
        given["make_resolvent"] = partial(_callbacks.Resolvent, make, form.resolvent)
    return given


def _levels(
    form: ArrayForm, coarse: Callable[[int], Step] | None, transfer: Transfers | None
) -> dict[str, Any]:
    given: dict[str, Any] = {}
    if coarse is not None:
        make = _options.function("coarse", coarse)
        given["make_coarse"] = lambda span: form.wrapped(
            "coarse", _options.function(f"what coarse({span}) returns", make(span))
        )
    if transfer is not None:
        if isinstance(form, NativeForm):
            raise ValueError("transfer is for states that are float64 arrays, not native ones")
        restrictions = _options.function("transfer", transfer)
        given["make_transfer"] = _callbacks.transfers(restrictions, form.start)
    return given


def _questions(
    form: ArrayForm, flags: Mapping[str, Any], keywords: Mapping[str, Any]
) -> dict[str, Any]:
    given: dict[str, Any] = {}
    if flags.get("until") is not None:
        given["until"] = _queries.condition(_options.function("until", flags["until"]), form)
    if flags.get("observe") is not None:
        if "at" not in keywords:
            raise ValueError("observe needs at, the steps after which to call it")
        observe = _options.function("observe", flags["observe"])
        given["observe"] = _queries.Observations(observe, form, "checkpoint" in keywords)
    return given
