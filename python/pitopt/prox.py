"""Terms that are known by their proximal map, for a problem's `prox=` and `composite=`."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _arrays, _options
from ._arrays import Floats

__all__ = ["L1", "Ball", "Bounds", "GroupL1", "ObstaclePenalty", "Prox", "Simplex", "Term"]


class Term:
    """Any of the terms of this module."""

    def __init__(self, **parts: Any) -> None:
        self._parts = {"kind": type(self).__name__, **parts}

    def __repr__(self) -> str:
        return f"pitopt.prox.{self._parts['kind']}(...)"


class Bounds(Term):
    """``lower <= z <= upper``, with one value for all or one for each."""

    def __init__(self, lower: ArrayLike | None = None, upper: ArrayLike | None = None) -> None:
        super().__init__(
            lower=_arrays.sides("lower", -np.inf if lower is None else lower),
            upper=_arrays.sides("upper", np.inf if upper is None else upper),
        )


class L1(Term):
    """``sum(weight * abs(z))``, with one weight for all or one for each."""

    def __init__(self, weight: ArrayLike) -> None:
        super().__init__(weight=_arrays.finite("weight", weight).flatten())


class GroupL1(Term):
    """``weight * sum(norm(z[group]) for group in groups)``. No two groups share an index."""

    def __init__(self, weight: float, groups: Iterable[ArrayLike]) -> None:
        is_table = isinstance(groups, np.ndarray) and groups.ndim == 2
        tables = [groups] if is_table else [np.ravel(group)[None] for group in groups]
        listed = []
        for table in map(np.asarray, tables):
            if table.size and (table.dtype.kind not in "iu" or table.min() < 0):
                raise ValueError(f"groups must hold indices, 0 or more, not {table[0]!s:.60}")
            listed += table.tolist()
        super().__init__(weight=_options.weight("weight", weight), groups=listed)


class ObstaclePenalty(Term):
    """``weight * sum(maximum(-z, 0))``, the exact penalty for ``z >= 0``."""

    def __init__(self, weight: float) -> None:
        super().__init__(weight=_options.weight("weight", weight))


class Ball(Term):
    """``norm(z) <= radius``."""

    def __init__(self, radius: float) -> None:
        super().__init__(radius=_options.weight("radius", radius))


class Simplex(Term):
    """``z >= 0`` and ``sum(z) == total``."""

    def __init__(self, total: float = 1.0) -> None:
        super().__init__(total=_options.weight("total", total))


class Prox(Term):
    """A convex term of your own.

    Parameters
    ----------
    prox : callable
        ``prox(z, t)`` returns the x that minimises ``t * value(x) + sum((x - z)**2) / 2``.
    value : callable, optional
        ``value(z)`` returns the term, or infinity outside its domain. Without it the term is a
        constraint, and `prox` the projection.
    """

    def __init__(
        self,
        prox: Callable[[Floats, float], ArrayLike],
        value: Callable[[Floats], float] | None = None,
    ) -> None:
        checked = None if value is None else _options.function("value", value)
        super().__init__(functions=_Functions(_options.function("prox", prox), checked))


class _Functions:
    """What the compiled code calls."""

    # How far a projection may move a point of its set, as a share of that point.
    _ROUNDING = 1e-12

    def __init__(self, prox: Callable[..., Any], value: Callable[..., Any] | None) -> None:
        self._prox, self._value = prox, value

    def prox(self, length: float, point: Floats) -> Floats:
        return _arrays.returned("prox", self._prox(point, length), len(point))

    def value(self, _: float, point: Floats) -> Floats:
        if self._value is not None:
            return _arrays.returned("value", self._value(point), 1)
        moved = np.linalg.norm(self.prox(1.0, point.copy()) - point)
        return np.array([0.0 if moved <= self._ROUNDING * np.linalg.norm(point) else np.inf])
