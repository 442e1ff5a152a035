"""A user's step with all that goes with it, as the caller and each worker prepare it."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from . import _callbacks, _options
from ._forms import ArrayForm, form_of

Step = Callable[[Any, Any], Any]
Coarse = str | Callable[[int], Step]

FLAGS = "batched", "smooth", "affine", "stable"
_COARSE_STEPS = "chebyshev", "leap", "collocation"


class _UnknownCoarse(TypeError, ValueError):
    """Programs may catch either, since a string is the wrong type unless it is one of the names."""


@dataclass(frozen=True)
class Steps:
    """It holds only what the user has given, so it can be pickled if that can."""

    step: Step
    u0: Any
    native: bool | None
    facts: dict[str, bool]
    coarse: Coarse | None = None
    model: Step | None = None
    jvp: Callable[..., Any] | None = None
    resolvent: Callable[..., Any] | None = None

    @classmethod
    def checked(cls, step: Step, u0: Any, given: Mapping[str, Any]) -> Steps:
        """From the keywords of a call."""
        step = _options.function("step", step)
        facts = {name: _options.flag(name, given.get(name, False)) for name in FLAGS}
        functions = {
            name: _options.function(name, given[name])
            for name in ("model", "jvp", "resolvent")
            if given.get(name) is not None
        }
        coarse = _checked_coarse(given.get("coarse"))
        if "model" in functions and not isinstance(coarse, str):
            raise ValueError("model needs coarse='chebyshev', 'leap' or 'collocation'")
        for name in ("jvp", "resolvent"):
            if name in functions and not (facts["affine"] or facts["smooth"]):
                raise ValueError(f"{name} needs smooth=True or affine=True")
        return cls(step, u0, given.get("native", False), facts, coarse, **functions)

    def fine_only(self) -> Steps:
        """Without what only a coarse step calls."""
        return Steps(self.step, self.u0, self.native, self.facts)

    def for_workers(self) -> Steps:
        """Without what no worker calls."""
        is_propagator = self.coarse in ("leap", "collocation") and self.model is None
        return self if is_propagator else replace(self, jvp=None, resolvent=None)

    def prepared(self) -> tuple[ArrayForm, dict[str, Any]]:
        """The form of the states, and the keywords that the compiled code gets."""
        form = form_of(self.u0, self.native, self.facts["batched"])
        given: dict[str, Any] = {**self.facts, "step": form.wrapped("step", self.step)}
        jvp = form.compile(self.step, needs_products=self.facts["smooth"] and self.jvp is None)
        if self.jvp is not None:
            jvp = form.wrapped("jvp", self.jvp)
        if jvp is not None:
            given["products"] = _callbacks.Products(jvp, form.shape, form.batched)
        if self.resolvent is not None:
            make = functools.partial(_callbacks.Resolvent, self.resolvent, form.resolvent)
            given["make_resolvent"] = make
        if self.model is not None:
            given["model"] = form.wrapped("model", self.model)
        given["coarse_step"] = _made(self.coarse, form) if callable(self.coarse) else self.coarse
        return form, given


def _checked_coarse(coarse: Any) -> Coarse | None:
    if not isinstance(coarse, str):
        return None if coarse is None else _options.function("coarse", coarse)
    if coarse.lower() not in _COARSE_STEPS:
        names = ", ".join(_COARSE_STEPS)
        raise _UnknownCoarse(f"coarse must be callable, or one of {names}, not {coarse!r:.60}")
    return coarse.lower()


def _made(make: Callable[[int], Step], form: ArrayForm) -> Callable[[int], Step]:
    # A worker asks for it with each task.
    @functools.cache
    def step_for(span: int) -> Step:
        return form.wrapped("coarse", _options.function(f"what coarse({span}) returns", make(span)))

    return step_for
