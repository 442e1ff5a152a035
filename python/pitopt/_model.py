"""Predictions for MGRIT: its speedup, and its convergence on a linear problem."""

from __future__ import annotations

import json
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arrays, _native, _options


class _Fields(dict[str, Any]):
    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None


class Plan(_Fields):
    """The JSON of `pit plan`, as a dict whose keys are also attributes. It prints as a table.

    Attributes
    ----------
    best : dict
        The fastest hierarchy: its `levels`, its coarsening factor `m`, its modelled `speedup` over
        the loop, and the `processors` that it keeps busy.
    plans : list of dict
        The same for each number of levels, from two up.
    """

    __module__ = "pitopt"

    def __init__(self, report: str, text: str) -> None:
        super().__init__(json.loads(report, object_hook=_Fields))
        self._text = text

    def __reduce__(self) -> tuple[Any, ...]:
        return Plan, (json.dumps(self), self._text)

    def __repr__(self) -> str:
        return self._text


def plan(
    steps: float,
    alpha: float,
    cycles: int = 10,
    processors: int | None = None,
    *,
    coarsen: int | None = None,
    relax: str | None = None,
) -> Plan:
    """The best hierarchy for MGRIT, and its modelled speedup. Communication is not counted.

    Parameters
    ----------
    steps : int
    alpha : float
        The cost of a coarse step, in fine steps. A result of MGRIT has it as `alpha`.
    cycles : int
        The cycles that a run takes.
    processors : int, optional
        The most workers or ranks. By default there is one for each interval.
    coarsen : int, optional
        Hold the coarsening factor at this.
    relax : {"fcf", "f"}
        The relaxation. `solve` takes "f" unless it is given a hierarchy or a guess.

    Returns
    -------
    Plan
    """
    report, text = _native.plan(
        _options.count("steps", steps),
        _options.positive("alpha", alpha),
        _options.count("cycles", cycles, 1),
        None if processors is None else _options.count("processors", processors, 1),
        None if coarsen is None else _options.count("coarsen", coarsen, 2),
        None if relax is None else _options.word("relax", relax),
    )
    return Plan(report, text)


def two_level_bound(
    fine: ArrayLike, coarse: ArrayLike, *, coarsen: int, steps: float, relax: str = "fcf"
) -> float:
    """The most that a two-level cycle leaves of the residual, on a linear problem.

    The bound is that of Dobrev, Kolev, Petersson and Schroder (2017). It holds if the matrices of
    the fine and the coarse step have the same orthogonal eigenvectors.

    Parameters
    ----------
    fine, coarse : array_like
        The eigenvalues of one fine step and of one coarse step, real or complex, in the same order.
    coarsen : int
        The fine steps that a coarse one stands for.
    steps : int
        Those of the run.
    relax : {"fcf", "f"}
    """
    pair = _eigenvalues("fine", fine), _eigenvalues("coarse", coarse)
    if len(pair[0]) != len(pair[1]):
        raise ValueError(f"fine has {len(pair[0])} eigenvalues, but coarse has {len(pair[1])}")
    factor, count = _options.count("coarsen", coarsen, 2), _options.count("steps", steps)
    return _native.two_level_bound(*pair, factor, count, _options.word("relax", relax))


def _eigenvalues(name: str, value: ArrayLike) -> NDArray[np.complex128]:
    array = _arrays.as_array(name, value)
    if array.dtype.kind not in "iufc":
        raise TypeError(f"{name} must be numbers, the eigenvalues of that step, not {value!r:.60}")
    if array.ndim > 1:
        raise ValueError(f"{name} must be a vector of eigenvalues, not of the shape {array.shape}")
    return array.astype(np.complex128).ravel()
