"""Parallel-in-iteration optimization: the N-th iterate of any iteration, and fast minimisers.

`solve` takes your own step, and `fixed_point` finds its limit. `iterate` and `minimize` take a
`Quadratic`, `LeastSquares`, `Logistic`, `Obstacle` or `Laplace`. `gradient` differentiates a loss on
the iterates of either. `plan` and `two_level_bound` make predictions for MGRIT. `scipy_method`
serves `scipy.optimize.minimize`, `pitopt.prox` has further terms, and `pitopt.sklearn` estimators.

>>> import pitopt
>>> result = pitopt.solve(lambda i, u: u + 1e-6 * (1 - u), [0.0], steps=10**6, affine=True)
>>> result.route, result.state.round(6)
('leap', array([0.632121]))
"""

import importlib
from typing import TYPE_CHECKING

from ._native import VERSION

__version__: str = VERSION
__all__ = [
    "ConvergenceWarning",
    "Cycle",
    "FixedPoint",
    "Gradient",
    "Laplace",
    "LeastSquares",
    "Logistic",
    "Obstacle",
    "PathPoint",
    "Plan",
    "Problem",
    "Quadratic",
    "Result",
    "Solution",
    "fixed_point",
    "gradient",
    "iterate",
    "minimize",
    "plan",
    "scipy_method",
    "solve",
    "two_level_bound",
]

if TYPE_CHECKING:
    from . import prox as prox
    from ._cycles import Cycle
    from ._fixed_point import fixed_point
    from ._gradient import gradient
    from ._jobs import iterate, minimize
    from ._model import Plan, plan, two_level_bound
    from ._problems import Laplace, LeastSquares, Logistic, Obstacle, Problem, Quadratic
    from ._results import ConvergenceWarning, FixedPoint, Gradient, PathPoint, Result, Solution
    from ._scipy import scipy_method
    from ._solve import solve
else:
    _MODULES = (
        "._results",
        "._cycles",
        "._solve",
        "._fixed_point",
        "._problems",
        "._jobs",
        "._gradient",
        "._model",
        "._scipy",
    )

    # The `pit` command imports this package too, and must not wait for NumPy.
    def __getattr__(name: str) -> object:
        if name in ("prox", "sklearn"):
            return importlib.import_module(f".{name}", __name__)
        for module in _MODULES:
            found = name in __all__ and vars(importlib.import_module(module, __name__)).get(name)
            if found:
                globals()[name] = found
                return found
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
