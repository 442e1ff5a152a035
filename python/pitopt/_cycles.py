"""Watching the cycles of MGRIT, and drawing their convergence."""

from __future__ import annotations

import importlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _options
from ._arrays import Floats


@dataclass(frozen=True, eq=False, repr=False)
class Cycle:
    """What a `callback` gets after each cycle of MGRIT. On ranks it has that rank's C-points.

    Attributes
    ----------
    cycle : int
        Its number, from 1.
    residual : float
        The 2-norm of the residual after its relaxation, as in the result's `residuals`.
    indices : ndarray
        The steps after which the C-points stand.
    points : ndarray
        The C-points after its correction, along a leading axis.
    residuals : ndarray
        The norm of the residual at each of them.
    """

    cycle: int
    residual: float
    indices: NDArray[np.int64]
    points: Any
    residuals: Floats

    def __repr__(self) -> str:
        return f"cycle {self.cycle}: residual {self.residual:.2e} at {len(self.indices)} C-points"


Cycle.__module__ = "pitopt"


def reporter(callback: Any, states: Callable[[Floats], Any]) -> Callable[..., None] | None:
    """What the compiled code calls for any `callback`. `states` shapes its rows for the user."""
    if callback is None:
        return None
    function = _options.function("callback", callback)

    def report(
        cycle: int, residual: float, first: int, spacing: int, rows: Floats, residuals: Floats
    ) -> None:
        indices = first + spacing * np.arange(len(rows))
        function(Cycle(cycle, residual, indices, states(rows), residuals))

    return report


def draw(residuals: Sequence[float], route: str, axes: Any, style: dict[str, Any]) -> Any:
    if axes is None:
        try:
            pyplot = importlib.import_module("matplotlib.pyplot")
        except ImportError as error:
            raise ImportError("plot needs matplotlib: pip install matplotlib") from error
        axes = pyplot.subplots()[1]
    values = np.array(residuals, dtype=float)
    # A logarithmic axis has no place for these.
    values[~(np.isfinite(values) & (values > 0))] = np.nan
    axes.plot(values, **{"marker": "o", **style})
    axes.set(xlabel="cycle", ylabel="residual", yscale="log")
    axes.xaxis.get_major_locator().set_params(integer=True)
    if not residuals:
        axes.set_title(f"the route {route} has no cycles")
    if "label" in style:
        axes.legend()
    return axes
