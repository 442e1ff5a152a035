"""States as the user has them: arrays of NumPy, JAX or PyTorch, nested in dicts, lists and tuples.

Such a nest is a tree, and its arrays are its leaves. The solver sees their values as one vector.
"""

from __future__ import annotations

import copy
import itertools
import math
import numbers
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _arrays
from ._arrays import Floats

_TYPES = "float32", "float64", "complex64", "complex128"
# A container may hold itself.
_DEEPEST = 64


def library_of(value: Any) -> str | None:
    """Whoever has an array of JAX or PyTorch has imported that."""
    if isinstance(value, (np.ndarray, np.generic)):
        return "numpy"
    if isinstance(value, numbers.Complex):
        return "python"
    for name, kind in (("jax", "Array"), ("torch", "Tensor")):
        if isinstance(value, getattr(sys.modules.get(name), kind, ())):
            return name
    return None


def to_numpy(value: Any) -> NDArray[Any]:
    if library_of(value) == "torch":
        value = value.detach().cpu().resolve_conj().resolve_neg()
    return np.asarray(value)


@dataclass
class Leaf:
    """One array of a state. A complex one is stored as its real and then its imaginary parts."""

    place: str
    library: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    # The start's, whose device and need of gradients a tensor keeps.
    like: Any

    @property
    def size(self) -> int:
        return math.prod(self.shape) * (2 if self.dtype.kind == "c" else 1)

    def shaped(self, values: Any) -> Any:
        """From its `values`, which lie along the last axis of an array of NumPy or JAX."""
        if self.dtype.kind == "c":
            values = values[..., : self.size // 2] + 1j * values[..., self.size // 2 :]
        return values.reshape(values.shape[:-1] + self.shape).astype(self.dtype)

    def own(self, array: NDArray[Any]) -> Any:
        """The `array` in the leaf's library."""
        if self.library == "torch":
            tensor = sys.modules["torch"].from_numpy(array).to(self.like.device)
            return tensor.requires_grad_(self.like.requires_grad)
        if self.library == "jax":
            return sys.modules["jax"].numpy.asarray(array)
        if array.ndim or isinstance(self.like, np.ndarray):
            return array
        return array.item() if self.library == "python" else array[()]

    def parts(self, name: str, array: Any, batch: tuple[int, ...] = ()) -> list[Any]:
        """The real vectors of an `array` of NumPy or JAX that `name` has given for this leaf."""
        if array.shape != batch + self.shape:
            raise ValueError(
                f"{name}{self.place} has the shape {array.shape}, but must have "
                f"{batch + self.shape}, like u0{self.place}"
            )
        if array.dtype.kind not in "biuf" + self.dtype.kind:
            raise TypeError(
                f"{name}{self.place} holds {array.dtype}, but u0{self.place} holds {self.dtype}"
            )
        values = array.astype(self.dtype).reshape(*batch, math.prod(self.shape))
        return [values.real, values.imag] if self.dtype.kind == "c" else [values]


@dataclass
class _Node:
    """A container. `build` makes one like it from its children."""

    place: str
    keys: list[Any]
    children: list[_Node | Leaf]
    build: Callable[[list[Any]], Any]


def _opened(value: Any) -> tuple[dict[Any, Any], Callable[[list[Any]], Any]] | None:
    """The children of a container, and how to make another of its kind."""
    if value is None:
        return {}, lambda _: None
    if isinstance(value, dict):

        def rebuild(children: list[Any]) -> Any:
            other = copy.copy(value)
            other.update(zip(value, children, strict=True))
            return other

        return value, rebuild
    if isinstance(value, (list, tuple)):
        return dict(enumerate(value)), getattr(type(value), "_make", type(value))
    if "jax" in sys.modules and library_of(value) is None:
        # A class that is registered with JAX, such as a model.
        children, structure = sys.modules["jax"].tree_util.tree_flatten(value)
        if not (len(children) == 1 and children[0] is value):
            return dict(enumerate(children)), structure.unflatten
    return None


def is_tree(value: Any) -> bool:
    return library_of(value) is not None or (value is not None and _opened(value) is not None)


def _leaf(place: str, value: Any) -> Leaf:
    library = library_of(value)
    if library is None:
        raise TypeError(
            f"u0{place} must be a number, an array, or a dict, list or tuple of those, "
            f"not {value!r:.60}"
        )
    is_plain = library in ("numpy", "python")
    dtype = _arrays.as_array(f"u0{place}", value).dtype if is_plain else value.dtype
    name = getattr(dtype, "name", str(dtype).removeprefix("torch."))
    if is_plain and dtype.kind in "biu":
        name = "float64"
    if name not in _TYPES:
        hint = " (the step gets its index, and needs no counter)" if "int" in name else ""
        raise TypeError(
            f"u0{place} must hold float32, float64, complex64 or complex128, not {name}{hint}"
        )
    return Leaf(place, library, tuple(np.shape(value)), np.dtype(name), value)


class Layout:
    """Where each value of a state like `u0` lies in the solver's vector."""

    def __init__(self, u0: Any) -> None:
        self.leaves: list[Leaf] = []
        self._root = self._read("", u0, 0)
        ends = np.cumsum([0] + [leaf.size for leaf in self.leaves]).tolist()
        self._slices = [slice(*pair) for pair in itertools.pairwise(ends)]
        self.size: int = ends[-1]
        if self.size == 0:
            raise ValueError("u0 must have a value")

    def _read(self, place: str, value: Any, depth: int) -> _Node | Leaf:
        if depth > _DEEPEST:
            raise ValueError(f"u0 is nested more than {_DEEPEST} deep")
        opened = _opened(value)
        if opened is None:
            self.leaves.append(_leaf(place, value))
            return self.leaves[-1]
        items, build = opened
        children = [self._read(f"{place}[{key!r}]", items[key], depth + 1) for key in items]
        return _Node(place, list(items), children, build)

    @property
    def is_single(self) -> bool:
        """Whether any value is in single precision."""
        return any(leaf.dtype.name in ("float32", "complex64") for leaf in self.leaves)

    @property
    def library(self) -> str | None:
        """That of all leaves, if they have one."""
        names = {leaf.library for leaf in self.leaves}
        return names.pop() if len(names) == 1 else None

    def tree(self, leaves: list[Any]) -> Any:
        """The state with these `leaves`."""
        remaining = iter(leaves)

        def built(node: _Node | Leaf) -> Any:
            if isinstance(node, Leaf):
                return next(remaining)
            return node.build([built(child) for child in node.children])

        return built(self._root)

    def leaves_of(self, name: str, state: Any, *, broadcast: bool = False) -> list[Any]:
        """Those of a `state` that `name` has given. If it may `broadcast`, one serves for many."""

        def within(node: _Node | Leaf, value: Any) -> Iterator[Any]:
            if isinstance(node, Leaf):
                if value is None:
                    raise TypeError(f"{name}{node.place} is None, but must be an array")
                yield value
                return
            opened = _opened(value)
            if opened is None and broadcast:
                opened = dict.fromkeys(node.keys, value), node.build
            if opened is None or opened[0].keys() != set(node.keys):
                found = f"has {list(opened[0])}" if opened else f"is {value!r}"
                raise TypeError(
                    f"{name}{node.place} must have the entries {node.keys!r:.200} of "
                    f"u0{node.place}, but {found:.200}"
                )
            for key, child in zip(node.keys, node.children, strict=True):
                yield from within(child, opened[0][key])

        return list(within(self._root, state))

    def split(self, vector: Any) -> list[Any]:
        """The leaves in a `vector` of NumPy or JAX, as arrays of that library."""
        pairs = zip(self.leaves, self._slices, strict=True)
        return [leaf.shaped(vector[..., part]) for leaf, part in pairs]

    def state(self, vector: Floats) -> Any:
        """The user's state for a `vector`, or their batch for its rows."""
        # A trial state may overflow in single precision, which the solver then sees.
        with np.errstate(over="ignore", invalid="ignore"):
            arrays = self.split(vector)
        return self.tree([leaf.own(array) for leaf, array in zip(self.leaves, arrays, strict=True)])

    def vector(self, name: str, state: Any, batch: tuple[int, ...] = ()) -> Floats:
        """The reverse, for a `state` that `name` has given."""
        pairs = zip(self.leaves, self.leaves_of(name, state), strict=True)
        parts = [part for leaf, value in pairs for part in leaf.parts(name, to_numpy(value), batch)]
        return np.concatenate(parts, axis=-1, dtype=np.float64)

    def start(self, u0: Any) -> Floats:
        for leaf, value in zip(self.leaves, self.leaves_of("u0", u0), strict=True):
            array = to_numpy(value)
            _arrays.refuse_any(f"u0{leaf.place}", array, ~np.isfinite(array), "finite")
        return self.vector("u0", u0)

    def entries(self, name: str, given: Any, read: _arrays.Reader) -> Floats:
        """An entry for each value, from a number or a tree like the state."""
        entries = []
        values = self.leaves_of(name, given, broadcast=True)
        for leaf, value in zip(self.leaves, values, strict=True):
            own = read(f"{name}{leaf.place}", to_numpy(value), leaf.shape)
            entries += [np.broadcast_to(own, leaf.shape).ravel()] * (1 + (leaf.dtype.kind == "c"))
        return np.concatenate(entries)
