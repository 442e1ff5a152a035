"""The two forms in which a user's functions get a state: as a float64 array, or as `u0` is."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from . import _arrays, _jax, _options
from ._arrays import Floats
from ._states import Layout, is_tree

Function = Callable[..., Any]

# With the axis of a batch, that is what every version of NumPy allows.
_MOST_AXES = 31
# Over 10⁵ steps in single precision, rounding leaves no room for a shortcut to a smaller one.
_SINGLE_TOLERANCE = 1e-3


class ArrayForm:
    """States are float64 arrays in the shape of the start. The compiled code reads its fields."""

    is_single = False

    def __init__(self, start: Floats, batched: bool) -> None:
        if start.size == 0 or start.ndim > _MOST_AXES:
            raise ValueError(
                f"u0 must have a value and at most {_MOST_AXES} axes, not the shape {start.shape}"
            )
        self.start, self.shape, self.batched = start, start.shape, batched
        self.advance: Function | None = None
        self.notes: list[str] = []

    @property
    def tolerance(self) -> float | None:
        """The default, if it is not the solver's."""
        return _SINGLE_TOLERANCE if self.is_single else None

    def state(self, vector: Floats) -> Any:
        """The user's state for one of the solver's."""
        return vector.reshape(self.shape)

    def states(self, rows: Floats) -> Any:
        """The same for several, along a leading axis."""
        return rows.reshape(len(rows), *self.shape)

    def entries(self, name: str, value: Any, read: _arrays.Reader) -> Floats:
        """One entry for all values of a state, or one for each."""
        return read(name, value, self.shape).ravel()

    def wrapped(self, name: str, function: Function) -> Function:
        """For a `function` of an index and of states, which returns a state."""
        return function

    def resolvent(self, solve: Function) -> Function:
        return solve

    def compile(self, step: Function, needs_products: bool) -> Function | None:
        """Uses what the state's library offers, and returns any Jacobian products from that."""
        return None

    def convert(self, name: str, returned: Any, shape: list[int]) -> Floats:
        """For whatever is not a contiguous float64 array of the right shape already."""
        if returned is None:
            raise TypeError(f"{name} returned None, but must return the next state")
        array = _arrays.as_array(f"the result of {name}", returned)
        if array.shape != tuple(shape):
            raise ValueError(
                f"{name} returned the shape {array.shape} for a u of the shape {tuple(shape)}"
            )
        if array.dtype.kind == "f" and array.itemsize < 8 and name == "step" and not self.notes:
            self.notes.append(
                f"the step returns {array.dtype}, whose rounding keeps any route but the loop "
                "from a small tolerance; computing in float64 would help"
            )
        return np.asarray(_arrays.floats(f"the result of {name}", array), order="C")


class NativeForm(ArrayForm):
    """States are of the kind of `u0`."""

    def __init__(self, u0: Any, batched: bool) -> None:
        self._layout = Layout(u0)
        super().__init__(self._layout.start(u0), batched)
        self.is_single = self._layout.is_single

    def state(self, vector: Floats) -> Any:
        return self._layout.state(vector)

    def states(self, rows: Floats) -> Any:
        return self._layout.state(rows)

    def entries(self, name: str, value: Any, read: _arrays.Reader) -> Floats:
        return self._layout.entries(name, value, read)

    def wrapped(self, name: str, function: Function) -> Function:
        def on_vectors(index: Any, *vectors: Floats) -> Floats:
            returned = function(index, *map(self.state, vectors))
            return self._layout.vector(f"the result of {name}", returned, vectors[0].shape[:-1])

        return on_vectors

    def resolvent(self, solve: Function) -> Function:
        return lambda vector: self._layout.vector(
            "the resolvent's solution", solve(self.state(vector))
        )

    def compile(self, step: Function, needs_products: bool) -> Function | None:
        library = None if self.batched else self._layout.library
        compiled = self._compiled(step) if library == "jax" else None
        if not needs_products or not (compiled or library == "torch"):
            return None
        try:
            return compiled.products() if compiled else self._torch_products(step)
        except Exception:  # noqa: BLE001
            # Differences serve a step that has no forward derivative.
            return None

    def _compiled(self, step: Function) -> _jax.Compiled | None:
        try:
            compiled = _jax.Compiled(step, self._layout, self.start)
        except Exception as error:  # noqa: BLE001
            self.notes.append(
                f"JAX cannot compile the step ({type(error).__name__}), so it was called as it is; "
                "a step that `jax.jit` takes, with a traced index, would be faster"
            )
            return None
        plain = self.wrapped("step", step)

        def advance(first: int, vector: Floats, steps: int) -> Floats:
            if first + steps <= compiled.most_steps:
                return compiled.advance(first, vector, steps)
            for index in range(first, first + steps):
                vector = plain(index, vector)
            return vector

        self.advance = advance
        return compiled

    def _torch_products(self, step: Function) -> Function:
        torch, layout = sys.modules["torch"], self._layout

        def product(index: int, vector: Floats, along: Floats) -> Floats:
            def on_leaves(*leaves: Any) -> list[Any]:
                return layout.leaves_of("the result of step", step(index, layout.tree([*leaves])))

            at, by = (tuple(layout.leaves_of("u0", self.state(it))) for it in (vector, along))
            tangents = torch.func.jvp(on_leaves, at, by)[1]
            return layout.vector("the step's derivative", layout.tree(tangents))

        # PyTorch warns of its own internals when it first differentiates forward.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            product(0, self.start, np.ones_like(self.start))
        return product


def form_of(u0: Any, native: Any, batched: bool) -> ArrayForm:
    """By default a state is native only if it is no array of real numbers."""
    if native is not None and _options.flag("native", native):
        return NativeForm(u0, batched)
    try:
        _arrays.floats("u0", u0)
    except (TypeError, ValueError):
        if native is None and is_tree(u0):
            return NativeForm(u0, batched)
    return ArrayForm(_arrays.finite("u0", u0).copy(), batched)
