"""The user's arrays as float64. Nothing here changes them, and each refusal names the argument."""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native

Floats = NDArray[np.float64]

_REAL_KINDS = "biuf"


def is_sparse(value: object) -> bool:
    # Whoever has such a matrix has imported SciPy.
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and bool(sparse.issparse(value))


def _has_masked(value: Any, depth: int = 0) -> bool:
    """NumPy drops the masks of a list's items. It allows 64 axes, and a list may hold itself."""
    if not isinstance(value, (list, tuple)):
        return isinstance(value, np.ma.MaskedArray) and bool(np.ma.is_masked(value))
    may_hide = (list, tuple, np.ma.MaskedArray)
    if depth == 64 or not any(issubclass(kind, may_hide) for kind in set(map(type, value))):
        return False
    return any(_has_masked(item, depth + 1) for item in value)


def as_array(name: str, value: Any) -> NDArray[Any]:
    """An array of any type, which may share the memory of `value`."""
    if _has_masked(value):
        raise ValueError(f"{name} has masked entries")
    try:
        return np.asarray(value.toarray() if is_sparse(value) else value)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array: {error}") from None
    except (TypeError, RuntimeError) as error:
        raise TypeError(f"{name} cannot be read as an array: {error}") from None


def floats(name: str, value: Any) -> Floats:
    """An aligned array of any shape, which may share the memory of `value`."""
    array = as_array(name, value)
    if array.dtype.kind == "O":
        array = _from_objects(name, array)
    if array.dtype.kind not in _REAL_KINDS:
        found = "text" if array.dtype.kind in "UST" else array.dtype.name
        raise TypeError(f"{name} must hold real numbers, not {found}")
    if array.dtype.itemsize > 8:
        # What is too large becomes infinite, and is named later.
        with np.errstate(over="ignore"):
            return array.astype(np.float64)
    return array.astype(np.float64, copy=not array.flags.aligned)


def _from_objects(name: str, array: NDArray[Any]) -> Floats:
    """For a data frame whose columns differ in type, and for numbers such as `Decimal`."""
    values = np.empty(array.size)
    for at, item in enumerate(array.flat):
        try:
            if isinstance(item, (str, bytes, complex, np.complexfloating)):
                raise TypeError
            values[at] = float(item)
        except (TypeError, ValueError, OverflowError):
            place = _place(name, np.unravel_index(at, array.shape))
            raise TypeError(f"{name} must hold real numbers, but {place} is {item!r:.60}") from None
    return values.reshape(array.shape)


def _place(name: str, index: tuple[Any, ...]) -> str:
    return f"{name}[{', '.join(map(str, index))}]" if index else name


def refuse_any(name: str, array: NDArray[Any], faulty: NDArray[np.bool_], rule: str) -> None:
    """Names the first entry that is `faulty`."""
    if np.count_nonzero(faulty):
        index = np.unravel_index(faulty.argmax(), array.shape)
        raise ValueError(f"{_place(name, index)} is {array[index]}, but must be {rule}")


def finite(name: str, value: Any) -> Floats:
    array = floats(name, value)
    refuse_any(name, array, ~np.isfinite(array), "finite")
    return array


Reader = Callable[[str, Any, tuple[int, ...]], Floats]


def tolerances(name: str, value: Any, shape: tuple[int, ...]) -> Floats:
    """One for all values, or an array of this `shape`."""
    entries = finite(name, value)
    refuse_any(name, entries, entries < 0, "0 or more")
    return _broadcast(name, entries, shape)


def limits(name: str, value: Any, shape: tuple[int, ...]) -> Floats:
    """The same for bounds, which may be infinite."""
    entries = floats(name, value)
    refuse_any(name, entries, np.isnan(entries), "a number")
    return _broadcast(name, entries, shape)


def _broadcast(name: str, entries: Floats, shape: tuple[int, ...]) -> Floats:
    try:
        return np.array(np.broadcast_to(entries, shape if entries.ndim else ()), order="C")
    except ValueError:
        raise ValueError(f"{name} has the shape {entries.shape}, but u0 has {shape}") from None


def flattened(name: str, array: NDArray[Any], length: int, each: str) -> NDArray[Any]:
    """A copy of a vector, a row or a column, which has `length` values, one for `each` thing."""
    if array.size != length or (length > 0 and max(array.shape, default=1) != length):
        raise ValueError(
            f"{name} must have {length} values, one for each {each}, but its shape is {array.shape}"
        )
    return array.flatten()


def vector(name: str, value: Any, length: int, each: str) -> Floats:
    return flattened(name, finite(name, value), length, each)


def field(name: str, value: Any, side: int, axes: int) -> Floats:
    """The values on a grid, flat or with x along the last axis."""
    array = finite(name, value)
    flat = array.ravel() if array.shape == (side,) * axes else array
    return flattened(name, flat, side**axes, "point of the grid")


def bound(name: str, value: Any, lengths: tuple[int, ...], each: str) -> Floats | None:
    """One value for all, or as many as one of the `lengths`."""
    if value is None:
        return None
    array = floats(name, value)
    refuse_any(name, array, np.isnan(array), "a number or infinite")
    return flattened(name, array, array.size if array.size in (1, *lengths) else lengths[0], each)


def matrix(name: str, value: Any) -> _native.Matrix:
    """A copy of a dense or sparse matrix."""
    if isinstance(value, _native.Matrix):
        return value
    array: Any = value if is_sparse(value) else finite(name, value)
    if array.ndim != 2:
        raise ValueError(f"{name} must have two axes, but its shape is {array.shape}")
    if is_sparse(array):
        rows = array.tocsr()
        values = np.ascontiguousarray(floats(name, rows.data))
        for at in np.flatnonzero(~np.isfinite(values[: rows.nnz]))[:1]:
            place = _place(name, (rows.indptr.searchsorted(at, "right") - 1, rows.indices[at]))
            raise ValueError(f"{place} is {values[at]}, but must be finite")
    try:
        if not is_sparse(array):
            return _native.Matrix.dense(array)
        starts, columns = rows.indptr.astype(np.uintp), rows.indices.astype(np.uintp)
        return _native.Matrix(rows.shape[1], starts, columns, values)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def sides(name: str, value: Any) -> Floats:
    """A flat copy of any number of bounds."""
    array = floats(name, value)
    refuse_any(name, array, np.isnan(array), "a number or infinite")
    return array.flatten()


def returned(name: str, value: Any, length: int) -> Floats:
    """What a function of the user's has given, which must be so many values."""
    array = floats(f"the result of {name}", value)
    if array.size != length:
        raise ValueError(f"{name} must return {length} values, but its shape is {array.shape}")
    return np.ascontiguousarray(array).reshape(length)


class Operator:
    """A `LinearOperator` of SciPy's, as the compiled code calls it."""

    def __init__(self, name: str, operator: Any, is_symmetric: bool) -> None:
        self._name, self._operator, self._is_symmetric = name, operator, is_symmetric
        self.shape = tuple(map(int, operator.shape))

    def multiply(self, _: float, vector: Floats) -> Floats:
        return returned(f"{self._name}.matvec", self._operator.matvec(vector), self.shape[0])

    def multiply_transposed(self, _: float, vector: Floats) -> Floats:
        if self._is_symmetric:
            return self.multiply(0.0, vector)
        return returned(f"{self._name}.rmatvec", self._operator.rmatvec(vector), self.shape[1])


def operand(name: str, value: Any, is_symmetric: bool = False) -> _native.Matrix | Operator:
    """A copy of a matrix, or an operator as it is."""
    is_operator = hasattr(value, "matvec") and hasattr(value, "shape")
    return Operator(name, value, is_symmetric) if is_operator else matrix(name, value)
