"""A problem's `constraints=`, `composite=` and `prox=`, as the compiled code takes them."""

from __future__ import annotations

from typing import Any

import numpy as np

from . import _arrays
from ._arrays import Floats
from .prox import Term


def _term(name: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, Term):
        raise TypeError(f"{name} must be a term of pitopt.prox, not {value!r:.60}")
    return value._parts


def _listed(value: Any, length: int) -> list[Any]:
    """A tuple of this `length` is one item, unless it holds such items."""
    is_many = isinstance(value, (list, tuple)) and (
        len(value) != length or isinstance(value[0], tuple) or hasattr(value[0], "lb")
    )
    return [] if value is None else list(value) if is_many else [value]


def _matrix(name: str, value: Any) -> Any:
    is_plain = isinstance(value, (list, tuple, np.ndarray))
    return _arrays.operand(name, np.atleast_2d(_arrays.finite(name, value)) if is_plain else value)


def sides(name: str, lower: Any, upper: Any, rows: int) -> tuple[Floats, Floats]:
    """With a value for each of the `rows`."""
    both = []
    for side, given, absent in (("lower", lower, -np.inf), ("upper", upper, np.inf)):
        values = _arrays.bound(
            f"{name}: {side}", absent if given is None else given, (rows,), "row"
        )
        assert values is not None
        _arrays.refuse_any(f"{name}: {side}", values, values == -absent, f"finite or {absent}")
        both.append(values if len(values) == rows else values.repeat(rows))
    _arrays.refuse_any(f"{name}: lower", both[0], both[0] > both[1], "at most upper")
    return both[0], both[1]


def _constraint(value: Any) -> dict[str, Any]:
    if hasattr(value, "lb") and hasattr(value, "A"):
        value = value.A, value.lb, value.ub
    if not (isinstance(value, (tuple, list)) and len(value) == 3):
        raise TypeError(
            "constraints must be a scipy.optimize.LinearConstraint, a tuple (K, lower, upper), or "
            f"a list of those, not {value!r:.60}"
        )
    matrix = _matrix("constraints", value[0])
    lower, upper = sides("constraints", value[1], value[2], matrix.shape[0])
    return {"K": matrix, "term": {"kind": "Bounds", "lower": lower, "upper": upper}}


def _composed(value: Any) -> dict[str, Any]:
    if not (isinstance(value, (tuple, list)) and len(value) == 2):
        raise TypeError(
            f"composite must be a pair (K, term), or a list of those, not {value!r:.60}"
        )
    return {"K": _matrix("composite", value[0]), "term": _term("composite", value[1])}


def parts(constraints: Any, composite: Any, prox: Any) -> dict[str, Any]:
    """Only those that are given."""
    listed = map(_constraint, _listed(constraints, 3))
    found = {
        "constraints": [block for block in listed if block["K"].shape[0]],
        "composite": [_composed(each) for each in _listed(composite, 2)],
        "prox": None if prox is None else _term("prox", prox),
    }
    return {name: part for name, part in found.items() if part}


def with_sides(blocks: list[dict[str, Any]], lower: Any, upper: Any) -> list[dict[str, Any]]:
    """The `blocks` of constraints, with any side that is given in place of theirs."""
    if not blocks:
        raise ValueError("the problem has no constraints")
    lower, upper = [
        np.concatenate([block["term"][name] for block in blocks]) if given is None else given
        for name, given in (("lower", lower), ("upper", upper))
    ]
    lower, upper = sides("constraints", lower, upper, sum(block["K"].shape[0] for block in blocks))
    replaced, first = [], 0
    for block in blocks:
        own = slice(first, first := first + block["K"].shape[0])
        term = {"kind": "Bounds", "lower": lower[own], "upper": upper[own]}
        replaced.append({"K": block["K"], "term": term})
    return replaced
