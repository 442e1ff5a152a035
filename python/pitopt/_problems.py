"""The built-in problems."""

from __future__ import annotations

import traceback
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from . import _arrays, _native, _options, _rows
from ._arrays import Floats
from .prox import Term

if TYPE_CHECKING:
    from typing_extensions import Self


class Problem:
    """A problem for `iterate` and `minimize`. It holds a copy of its data, and can be pickled."""

    __module__ = "pitopt"

    def _define(self, kind: str, blame: str, **parts: Any) -> None:
        """All `parts` are checked, but for the one to `blame` if the crates refuse them."""
        _check_order(kind, parts)
        try:
            self.__setstate__((kind, parts))
        except ValueError as error:
            # What the user's own function has raised keeps its traceback and its text.
            if len(traceback.extract_tb(error.__traceback__)) > 2:
                raise
            is_its_own = not {"constraints", "composite", "prox"} & parts.keys()
            raise ValueError(f"{blame}: {error}" if is_its_own else error) from None

    def __getstate__(self) -> tuple[str, dict[str, Any]]:
        return self._kind, self._parts

    def __setstate__(self, state: tuple[str, dict[str, Any]]) -> None:
        self._kind: str = state[0]
        self._parts: dict[str, Any] = state[1]
        self._built = _native.Problem(*state)

    def replace(
        self,
        *,
        b: ArrayLike | None = None,
        y: ArrayLike | None = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        constraint_lower: ArrayLike | None = None,
        constraint_upper: ArrayLike | None = None,
    ) -> Self:
        """The problem with these vectors in place of its own. The two share their factors.

        `b` is for a `Quadratic`, and `y` for `LeastSquares`. The last two are the sides of all
        rows of `constraints`. Give `minimize` the last solution as its `start`.
        """
        kind, parts = self._kind, dict(self._parts)
        if kind not in ("Quadratic", "LeastSquares", "Logistic"):
            raise TypeError(f"{kind} has no vectors to replace")
        rows, columns = parts["A" if kind == "Quadratic" else "X"].shape
        for name, values, owner in (("b", b, "Quadratic"), ("y", y, "LeastSquares")):
            if values is not None and kind != owner:
                raise TypeError(f"{name} is for {owner}, not for {kind}")
            if values is not None:
                parts[name] = _arrays.vector(name, values, rows, "row")
        if lower is not None or upper is not None:
            lengths = (columns, columns + parts.get("intercept", False), self.unknowns)
            given = _bounds(lower, upper, lengths, "unknown")
            parts |= {name: side for name, side in given.items() if side is not None}
            _check_order(kind, parts)
        if constraint_lower is not None or constraint_upper is not None:
            blocks = parts.get("constraints", [])
            parts["constraints"] = _rows.with_sides(blocks, constraint_lower, constraint_upper)
        other = object.__new__(type(self))
        other._kind, other._parts = kind, parts
        other._built = _native.Problem(kind, parts, self._built)
        return other

    @property
    def unknowns(self) -> int:
        """The length of a solution."""
        return self._built.unknowns

    def _point(self, name: str, value: Any) -> Floats:
        if "dim" in self._parts:
            return _arrays.field(name, value, self._parts["n"], self._parts["dim"])
        return _arrays.vector(name, value, self.unknowns, "unknown")

    def __repr__(self) -> str:
        shown = []
        for name, part in self._parts.items():
            if isinstance(part, (_native.Matrix, _arrays.Operator)):
                shown.append(f"{name}=<{part.shape[0]} x {part.shape[1]}>")
            elif isinstance(part, np.ndarray):
                shown.append(f"{name}={part[0]}" if part.size == 1 else f"{name}=<{part.size}>")
            elif name in ("constraints", "composite"):
                shown.append(f"{name}=<{sum(block['K'].shape[0] for block in part)} rows>")
            elif name == "prox":
                shown.append(f"{name}=<{part['kind']}>")
            elif part and not isinstance(part, list):
                shown.append(f"{name}={part!r}")
        return f"pitopt.{self._kind}({', '.join(shown)})"


def _check_order(kind: str, parts: dict[str, Any]) -> None:
    lower, upper = parts.get("lower"), parts.get("upper")
    if lower is None or upper is None:
        return
    # Only a list reaches an intercept.
    common = max(lower.size, upper.size) if 1 in (lower.size, upper.size) else None
    shared = common or min(lower.size, upper.size)
    if common and kind != "Quadratic":
        shared = min(shared, parts["X"].shape[1])
    low, high = np.broadcast_arrays(lower[:shared], upper[:shared])
    _arrays.refuse_any("lower", low, low > high, "at most upper")


def _bounds(lower: Any, upper: Any, lengths: tuple[int, ...], each: str) -> dict[str, Any]:
    bounds = {
        "lower": _arrays.bound("lower", lower, lengths, each),
        "upper": _arrays.bound("upper", upper, lengths, each),
    }
    for (name, values), beyond in zip(bounds.items(), (np.inf, -np.inf), strict=True):
        if values is not None:
            _arrays.refuse_any(name, values, values == beyond, f"finite or {-beyond}")
    return bounds


class Quadratic(Problem):
    """``u @ A @ u / 2 - b @ u + l1 * abs(u).sum()``, within bounds.

    Parameters
    ----------
    A : array_like, sparse matrix or LinearOperator
        Symmetric and positive semidefinite.
    b : array_like, optional
        Ones by default. It may be given as `rhs`, as to the command.
    lower, upper : float or array_like, optional
        One bound for all unknowns, or one for each.
    l1 : float
        The weight of the 1-norm.
    constraints : scipy.optimize.LinearConstraint or (K, lower, upper), or a list of those
        ``lower <= K @ u <= upper``. K is an array, a sparse matrix or a LinearOperator.
    composite : (K, term), or a list of those
        Adds ``term(K @ u)``, for a term of `pitopt.prox`.
    prox : term of `pitopt.prox`, optional
        Adds ``term(u)``, in place of bounds and `l1`.
    """

    __module__ = "pitopt"

    def __init__(
        self,
        A: Any,
        b: ArrayLike | None = None,
        *,
        rhs: ArrayLike | None = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        l1: float = 0.0,
        constraints: Any = None,
        composite: Any = None,
        prox: Term | None = None,
    ) -> None:
        matrix = _arrays.operand("A", A, is_symmetric=True)
        size, columns = matrix.shape
        if size != columns:
            raise ValueError(f"A must be square, but its shape is {matrix.shape}")
        if b is not None and rhs is not None:
            raise TypeError("b and rhs are the same argument; give one of them")
        name, b = ("b", b) if rhs is None else ("rhs", rhs)
        self._define(
            "Quadratic",
            "A, counting from 1",
            A=matrix,
            b=None if b is None else _arrays.vector(name, b, size, "row of A"),
            l1=_options.weight("l1", l1),
            **_bounds(lower, upper, (size,), "row of A"),
            **_rows.parts(constraints, composite, prox),
        )


def _linear_model(
    X: Any, l1: Any, l2: Any, intercept: Any, weights: Any, standardize: Any = False
) -> dict[str, Any]:
    """All parts of a regression but its targets and its bounds."""
    features, intercept = _arrays.operand("X", X), _options.flag("intercept", intercept)
    rows, columns = features.shape
    if rows == 0 or columns + intercept == 0:
        raise ValueError(f"X is empty: its shape is {features.shape}")
    if weights is not None:
        weights = _arrays.vector("weights", weights, rows, "row of X")
        _arrays.refuse_any("weights", weights, weights < 0, "0 or more")
        if not weights.any():
            raise ValueError("weights are all zero, so no row counts")
    names = getattr(X, "columns", None)
    return {
        "X": features,
        "names": None if names is None else [_options.word("X", str(name)) for name in names],
        "weights": weights,
        "l1": _options.weight("l1", l1),
        "l2": _options.weight("l2", l2),
        "intercept": intercept,
        "standardize": _options.flag("standardize", standardize),
    }


def _model_bounds(parts: dict[str, Any], lower: Any, upper: Any, models: int = 1) -> dict[str, Any]:
    columns = parts["X"].shape[1]
    each = columns + parts["intercept"]
    # A row for each class.
    flat = (
        np.ravel(side) if isinstance(side, np.ndarray) and side.shape == (models, each) else side
        for side in (lower, upper)
    )
    return _bounds(next(flat), next(flat), (columns, each, models * each), "column of X")


class LeastSquares(Problem):
    """``mean((X @ u - y)**2) / 2 + l1 * abs(u).sum() + l2 * (u @ u) / 2``: the command's `lasso`.

    Parameters
    ----------
    X : array_like, data frame, sparse matrix or LinearOperator
        A row for each sample.
    y : array_like
        A number for each row.
    l1, l2 : float
        The weights of the penalties.
    intercept : bool
        Add an intercept with no penalty and no bounds. It is the last unknown.
    weights : array_like, optional
        How much each row counts: a weight of 2 is the row given twice.
    lower, upper : float or array_like, optional
        One bound for all coefficients, or one for each.
    huber : float, optional
        Huber's loss in place of squares: a residual beyond this counts only linearly.
    standardize : bool
        Divide each column by its standard deviation, so that one penalty suits all. Results,
        starts, bounds and constraints stay in your own units.
    constraints, composite, prox
        As for `Quadratic`. K may leave out the intercept.
    """

    __module__ = "pitopt"

    def __init__(
        self,
        X: Any,
        y: ArrayLike,
        *,
        l1: float = 0.0,
        l2: float = 0.0,
        intercept: bool = False,
        weights: ArrayLike | None = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        huber: float | None = None,
        standardize: bool = False,
        constraints: Any = None,
        composite: Any = None,
        prox: Term | None = None,
    ) -> None:
        parts = _linear_model(X, l1, l2, intercept, weights, standardize)
        parts |= _rows.parts(constraints, composite, prox)
        parts |= _model_bounds(parts, lower, upper)
        parts["y"] = _arrays.vector("y", y, parts["X"].shape[0], "row of X")
        parts["huber"] = None if huber is None else _options.positive("huber", huber)
        self._define("LeastSquares", "X", **parts)


def _labels(y: Any, rows: int) -> dict[str, Any]:
    """Numbers as they are, and texts by their places among the classes."""
    labels = _arrays.flattened("y", _arrays.as_array("y", y), rows, "row of X")
    is_text = np.array([isinstance(label, (str, bytes)) for label in labels.tolist()])
    if not is_text.any():
        return {"y": _arrays.finite("y", labels)}
    _arrays.refuse_any("y", labels, ~is_text, "a text, as the other labels are")
    classes, places = np.unique(labels, return_inverse=True)
    return {"y": places.astype(float), "classes": [_options.word("y", str(own)) for own in classes]}


def _classes(parts: dict[str, Any]) -> list[Any]:
    counts = np.s_[:] if parts["weights"] is None else parts["weights"] > 0
    labels: list[Any] = np.unique(parts["y"][counts]).tolist()
    return [parts["classes"][int(label)] for label in labels] if "classes" in parts else labels


class Logistic(Problem):
    """The mean log-loss ``+ l1 * abs(u).sum() + l2 * (u @ u) / 2``.

    The labels `y` are numbers or texts. Of two, the larger is the class +1. With more, each of the
    `classes` has coefficients of its own, and ``x.reshape(len(classes), -1)`` has a row for each.
    The other parameters are those of `LeastSquares`.
    """

    __module__ = "pitopt"

    def __init__(
        self,
        X: Any,
        y: ArrayLike,
        *,
        l1: float = 0.0,
        l2: float = 0.0,
        intercept: bool = False,
        weights: ArrayLike | None = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        standardize: bool = False,
        constraints: Any = None,
        composite: Any = None,
        prox: Term | None = None,
    ) -> None:
        parts = _linear_model(X, l1, l2, intercept, weights, standardize)
        parts |= _rows.parts(constraints, composite, prox)
        parts |= _labels(y, parts["X"].shape[0])
        count = len(_classes(parts))
        parts |= _model_bounds(parts, lower, upper, count if count > 2 else 1)
        self._define("Logistic", "X and y", **parts)

    @property
    def classes(self) -> list[Any]:
        """The labels in ascending order, but for any whose rows all have the weight 0."""
        return _classes(self._parts)


class Multinomial(Problem):
    """For `pitopt.sklearn`: a model for each class, however many or few they are."""

    def __init__(
        self, X: Any, y: ArrayLike, *, l1: float, l2: float, intercept: bool, weights: ArrayLike
    ) -> None:
        parts = _linear_model(X, l1, l2, intercept, weights)
        self._define("Multinomial", "X and y", **parts, **_labels(y, parts["X"].shape[0]))


class Obstacle(Problem):
    """A membrane over an obstacle, on [0, 3π] or its square. Starts and results are the membrane.

    Parameters
    ----------
    n : int
        Interior points along each axis.
    dim : {1, 2}
    form : {"penalty", "indicator", "minimal-surface"}
        How the energy and the obstacle are stated.
    penalty : float, default 900
        The weight of the penalty form.
    shape : array_like, optional
        The obstacle's heights at the interior points, with x along the last axis. The default is
        max(0, sin x), or its product over both axes.
    """

    __module__ = "pitopt"

    def __init__(
        self,
        n: int,
        dim: int = 1,
        *,
        form: str = "penalty",
        penalty: float | None = None,
        shape: ArrayLike | None = None,
    ) -> None:
        n, dim = _options.count("n", n, 1), _options.count("dim", dim, 1, 2)
        self._define(
            "Obstacle",
            f"Obstacle(n={n})",
            n=n,
            dim=dim,
            form=_options.word("form", form),
            penalty=None if penalty is None else _options.weight("penalty", penalty),
            shape=None if shape is None else _arrays.field("shape", shape, n, dim),
        )


class Laplace(Problem):
    """``u @ A @ u / 2 - b @ u`` for the Laplacian on the unit line, square or cube.

    Parameters
    ----------
    n : int
        Interior points along each axis.
    dim : {1, 2, 3}
    seed : int, optional
        Seeds b, which is uniform on [0, 1]. The default is the run's `seed`.
    """

    __module__ = "pitopt"

    def __init__(self, n: int, dim: int = 1, *, seed: int | None = None) -> None:
        n, dim = _options.count("n", n, 1), _options.count("dim", dim, 1, 3)
        seed = None if seed is None else _options.seed("seed", seed)
        self._define("Laplace", f"Laplace(n={n})", n=n, dim=dim, seed=seed)
