"""A step on JAX arrays, compiled together with its loop and its Jacobian products."""

from __future__ import annotations

import sys
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np

from ._arrays import Floats
from ._states import Layout


def _compiling(lowered: Any) -> Future[Any]:
    """Compiles in the background, while the next function is traced."""
    pool = ThreadPoolExecutor(1)
    compiling = pool.submit(lowered.compile)
    pool.shutdown(wait=False)
    return compiling


class Compiled:
    """Raises whatever JAX does if the step cannot be traced."""

    def __init__(self, step: Callable[[Any, Any], Any], layout: Layout, start: Floats) -> None:
        self._jax = jax = sys.modules["jax"]
        self._step, self._layout = step, layout
        is_double = any(leaf.dtype.name in ("float64", "complex128") for leaf in layout.leaves)
        self._dtype = np.dtype(np.float64 if is_double else np.float32)
        # Unless 64 bits are enabled, an index has 32.
        self.most_steps: int = np.iinfo(jax.dtypes.canonicalize_dtype(np.int64)).max
        self._start = start.astype(self._dtype)
        # The count is an argument, so that one compilation serves for every stretch.
        self._advance = _compiling(jax.jit(self._stretch).lower(0, self._start, 1))

    def _vector(self, leaves: list[Any]) -> Any:
        pairs = zip(self._layout.leaves, leaves, strict=True)
        parts = [part for leaf, value in pairs for part in leaf.parts("the result of step", value)]
        return self._jax.numpy.concatenate([part.astype(self._dtype) for part in parts])

    def _stepped(self, index: Any, leaves: list[Any]) -> list[Any]:
        layout = self._layout
        returned = layout.leaves_of("the result of step", self._step(index, layout.tree(leaves)))
        arrays = [self._jax.numpy.asarray(value) for value in returned]
        # A cast alone would hide a result of another kind.
        self._vector(arrays)
        return [array.astype(leaf.dtype) for leaf, array in zip(layout.leaves, arrays, strict=True)]

    def _stretch(self, first: Any, vector: Any, steps: Any) -> Any:
        leaves = self._layout.split(vector)
        return self._vector(self._jax.lax.fori_loop(first, first + steps, self._stepped, leaves))

    def _given(self, vector: Floats) -> Any:
        if self._dtype == vector.dtype:
            return vector
        with np.errstate(over="ignore"):
            return vector.astype(self._dtype)

    def advance(self, first: int, vector: Floats, steps: int) -> Floats:
        return np.asarray(
            self._advance.result()(first, self._given(vector), steps), dtype=np.float64
        )

    def products(self) -> Callable[[int, Floats, Floats], Floats]:
        """Raises if the step has no forward derivative.

        `jax.linearize` is `jax.jvp` in two parts, and the first serves all products at a state.
        """
        jax, layout = self._jax, self._layout

        def linearised(index: Any, vector: Any) -> Any:
            def step(vector: Any) -> Any:
                return self._vector(self._stepped(index, layout.split(vector)))

            return jax.linearize(step, vector)[1]

        first = jax.jit(linearised).lower(0, self._start)
        shapes, structure = jax.tree.flatten(first.out_info)
        second = jax.jit(lambda arrays, along: structure.unflatten(arrays)(along))
        both = _compiling(first), _compiling(second.lower(shapes, self._start))
        linearise, apply = (compiling.result() for compiling in both)
        # One tuple, since an executor's threads may share it.
        last: tuple[int, Any, list[Any]] = (-1, None, [])

        def product(index: int, vector: Floats, along: Floats) -> Floats:
            nonlocal last
            index, given = min(index, self.most_steps), self._given(vector)
            known_index, known, arrays = last
            if index != known_index or not np.array_equal(given, known):
                arrays = jax.tree.leaves(linearise(index, given))
                last = index, given, arrays
            return np.asarray(apply(arrays, self._given(along)), dtype=np.float64)

        return product
