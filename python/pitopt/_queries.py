"""The user's `until` and `observe`, as the compiled code calls them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ._arrays import Floats
from ._forms import ArrayForm
from ._states import to_numpy


def condition(until: Callable[[int, Any], Any], form: ArrayForm) -> Callable[[int, Floats], bool]:
    def holds(steps: int, vector: Floats) -> bool:
        returned = until(steps, form.state(vector))
        if isinstance(returned, (bool, np.bool_)):
            return bool(returned)
        answer = to_numpy(returned)
        if answer.dtype != np.bool_ or answer.size != 1:
            raise TypeError(f"until must return True or False, not {returned!r:.60}")
        return bool(answer.item())

    return holds


class Observations:
    """What `observe` returns. A checkpoint holds only numbers, so with one it must be those."""

    def __init__(self, observe: Callable[[int, Any], Any], form: ArrayForm, is_saved: bool) -> None:
        self._observe, self._form, self._is_saved = observe, form, is_saved
        self._values: dict[int, Any] = {}

    def __call__(self, steps: int, vector: Floats) -> list[float]:
        value = self._observe(steps, self._form.state(vector))
        if not self._is_saved:
            self._values[steps] = value
            return []
        try:
            array = to_numpy(value)
        except (TypeError, ValueError):
            array = np.asarray(None)
        if array.dtype.kind not in "biuf":
            raise TypeError(
                "with a checkpoint, observe must return a real number or an array of them, "
                f"since that is what it can hold, and not {value!r:.60}"
            )
        return [array.ndim, *array.shape, *array.astype(np.float64).ravel().tolist()]

    def value(self, steps: int, saved: Floats) -> Any:
        if not self._is_saved:
            return self._values[steps]
        axes = int(saved[0])
        array = saved[1 + axes :].reshape(saved[1 : 1 + axes].astype(int))
        return array if axes else float(array)
