"""The user's coarse steps, transfers, solves, products and the like, as the compiled code calls them.

Each method takes a list of indices and a list of flat arrays, and returns a list of flat arrays.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import _arrays, _options
from ._arrays import Floats

Shape = tuple[int, ...]


def _flat(name: str, returned: Any, shape: Shape) -> Floats:
    if returned is None:
        raise TypeError(f"{name} is None, but must be an array")
    array = _arrays.floats(name, returned)
    if array.shape != shape and not (array.size == 1 == math.prod(shape)):
        raise ValueError(f"{name} has the shape {array.shape}, but must have the shape {shape}")
    return np.ascontiguousarray(array).reshape(-1)


def _parts(name: str, returned: Any, parts: str, counts: tuple[int, ...]) -> tuple[Any, ...]:
    if not (isinstance(returned, (tuple, list)) and len(returned) in counts):
        raise TypeError(f"{name} must return ({parts}), not {returned!r:.60}")
    return tuple(returned)


class Transfer:
    """The way from a `state` to a smaller one, which is `self.state`."""

    def __init__(self, span: int, pair: Any, state: Floats) -> None:
        name = f"transfer({span})"
        pair = _parts(name, pair, "restrict, interpolate", (2,))
        self._restrict, self._interpolate = (_options.function(f"each of {name}", f) for f in pair)
        self.state = _arrays.floats("the result of restrict", self._restrict(state.copy())).copy()
        self._above, self.shape = state.shape, self.state.shape

    def restrict(self, _: list[int], arrays: list[Floats]) -> list[Floats]:
        returned = self._restrict(arrays[0].reshape(self._above))
        return [_flat("the result of restrict", returned, self.shape)]

    def interpolate(self, _: list[int], arrays: list[Floats]) -> list[Floats]:
        returned = self._interpolate(arrays[0].reshape(self.shape))
        return [_flat("the result of interpolate", returned, self._above)]


def transfers(make: Callable[[int], Any], start: Floats) -> Callable[[int], Transfer | None]:
    """It must be called from the top level down. Each level's shape shows in the start there."""

    def below(span: int) -> Transfer | None:
        nonlocal start
        pair = make(span)
        if pair is None:
            return None
        transfer = Transfer(span, pair, start)
        start = transfer.state
        return transfer

    return below


class CoarseStep:
    """One that stands for `span` steps of a built-in method, whose threads take it in turn."""

    def __init__(self, make: Callable[[int], Any], span: int) -> None:
        self._step = _options.function(f"what coarse({span}) returns", make(span))
        self._lock = threading.Lock()

    def step(self, indices: list[int], arrays: list[Floats]) -> list[Floats]:
        with self._lock:
            returned = self._step(indices[0], arrays[0])
            return [_flat("the result of coarse", returned, arrays[0].shape).copy()]


class Resolvent:
    """The solves for one `shift`, which `wrap` makes take vectors."""

    def __init__(
        self, make: Callable[[float], Any], wrap: Callable[[Any], Any], shift: float
    ) -> None:
        self._solve = wrap(_options.function(f"what resolvent({shift:g}) returns", make(shift)))

    def solve(self, _: list[int], arrays: list[Floats]) -> list[Floats]:
        return [_flat("the resolvent's solution", self._solve(arrays[0]), arrays[0].shape)]


@dataclass
class Products:
    """Products with the Jacobian of a step on states of this `shape`."""

    jvp: Callable[..., Any]
    shape: Shape
    batched: bool

    def multiply(self, indices: list[int], arrays: list[Floats]) -> list[Floats]:
        shape = (1, *self.shape) if self.batched else self.shape
        index = np.array(indices) if self.batched else indices[0]
        returned = self.jvp(index, *(array.reshape(shape) for array in arrays))
        return [_flat("the result of jvp", returned, shape)]


@dataclass
class Derivatives:
    """An adjoint and a loss, for states of this `shape`."""

    shape: Shape
    loss: Callable[..., Any] | None
    running_loss: Callable[..., Any] | None = None
    is_smooth: bool = False
    adjoint: Callable[..., Any] | None = None
    parameters: int = 0
    batched: bool = False

    @property
    def has_last(self) -> bool:
        return self.loss is not None

    @property
    def has_each(self) -> bool:
        return self.running_loss is not None

    def last(self, _: list[int], arrays: list[Floats]) -> list[Floats]:
        assert self.loss is not None
        returned = self.loss(arrays[0].reshape(self.shape))
        return self._term("loss", _parts("loss", returned, "value, gradient", (2,)))

    def each(self, indices: list[int], arrays: list[Floats]) -> list[Floats]:
        assert self.running_loss is not None
        returned = self.running_loss(indices[0], arrays[0].reshape(self.shape))
        parts = "value, gradient) or (value, gradient, gradient in the parameters"
        return self._term("running_loss", _parts("running_loss", returned, parts, (2, 3)))

    def _term(self, name: str, parts: tuple[Any, ...]) -> list[Floats]:
        kinds = ("value", ()), ("gradient", self.shape), ("last part", (self.parameters,))
        pairs = zip(parts, kinds, strict=False)
        return [_flat(f"the {kind} of {name}", part, shape) for part, (kind, shape) in pairs]

    def pull_back(self, indices: list[int], arrays: list[Floats]) -> list[Floats]:
        states, costates = (array.reshape(len(indices), *self.shape) for array in arrays)
        if self.batched:
            return self._pulled(np.array(indices), states, costates, (len(indices),))
        lanes = [
            self._pulled(index, states[lane, ...], costates[lane, ...], ())
            for lane, index in enumerate(indices)
        ]
        if len(lanes) == 1:
            return lanes[0]
        return [np.concatenate(parts) for parts in zip(*lanes, strict=True)]

    def _pulled(self, index: Any, state: Floats, costate: Floats, batch: Shape) -> list[Floats]:
        assert self.adjoint is not None
        returned = self.adjoint(index, state, costate)
        if self.parameters == 0:
            return [_flat("the result of adjoint", returned, batch + self.shape).copy()]
        by_state, by_parameters = _parts("adjoint", returned, "by u, by the parameters", (2,))
        # The function may use its own buffers again for the next state.
        return [
            _flat("the first result of adjoint", by_state, batch + self.shape).copy(),
            _flat("the second result of adjoint", by_parameters, (*batch, self.parameters)).copy(),
        ]
