"""The keywords and their types. The crates check which values go together, and hold the defaults."""

from __future__ import annotations

import difflib
import numbers
import os
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from ._results import Solution

_LARGEST_COUNT = 2**40
_MOST_THREADS = 1024
# Rounding allows no finer tolerance for a minimiser.
FINEST_TOLERANCE = 1e-13


class SolveOptions(TypedDict, total=False):
    """What every run takes. `None` means the default."""

    solver: str | None
    tol: float | None
    coarsen: int | Iterable[int] | None
    levels: int | None
    relax: str | None
    cycle: str | None
    guess: str | None
    residual_tol: float | None
    max_cycles: float | None
    fallback: bool | None
    seed: int | None
    at: int | Iterable[int] | None
    memory: int | str | None
    checkpoint: str | os.PathLike[str] | None
    resume: bool | None


class ProblemOptions(SolveOptions, total=False):
    """What a run on a built-in problem takes."""

    start: str | ArrayLike | Solution | None
    method: str | None
    step_size: float | None
    momentum: float | None
    restart_every: int | None
    batch: int | None
    coarse: str | Callable[[int], Callable[[int, Any], ArrayLike]] | None
    threads: int | None
    until_objective: float | None
    until_residual: float | None
    l1_path: int | ArrayLike | None
    cv: int | None


def _scalar(value: Any) -> Any:
    return value.item() if isinstance(value, (np.generic, np.ndarray)) and not value.ndim else value


def _is_real(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def number(name: str, value: Any) -> float:
    value = _scalar(value)
    if not _is_real(value):
        raise TypeError(f"{name} must be a number, not {value!r:.60}")
    if not -(2**1023) < value < 2**1023:
        raise ValueError(f"{name} must be finite, not {value!r:.60}")
    return float(value)


def positive(name: str, value: Any) -> float:
    if number(name, value) <= 0:
        raise ValueError(f"{name} must be positive, not {value}")
    return float(value)


def weight(name: str, value: Any) -> float:
    if number(name, value) < 0:
        raise ValueError(f"{name} must be 0 or more, not {value}")
    return float(value)


def count(name: str, value: Any, least: int = 0, most: int = _LARGEST_COUNT) -> int:
    """A whole number, which may be written `1e5`."""
    value = _scalar(value)
    if not _is_real(value):
        raise TypeError(f"{name} must be a whole number, not {value!r:.60}")
    if value < least or not value <= most or value != int(value):
        raise ValueError(f"{name} must be a whole number from {least} to {most}, not {value!r:.60}")
    return int(value)


def limit(name: str, value: Any) -> int:
    """A count that limits work. One that is too large to be reached, such as `inf`, is no limit."""
    value = _scalar(value)
    return _LARGEST_COUNT if _is_real(value) and value > _LARGEST_COUNT else count(name, value)


def steps(value: Any, has_condition: bool, conditions: str) -> int:
    """Those of a run. With one of the `conditions` they are only a cap."""
    if has_condition:
        return _LARGEST_COUNT if value is None else limit("steps", value)
    if value is None:
        raise TypeError(f"steps must be a whole number, not None, unless there is {conditions}")
    return count("steps", value)


def _path_weights(name: str, value: Any) -> int | list[float]:
    value = _scalar(value)
    if isinstance(value, Iterable) and not isinstance(value, (str, bytes)):
        if weights := [weight(f"{name}[{at}]", item) for at, item in enumerate(value)]:
            return weights
        raise ValueError(f"{name} is empty")
    return count(name, value, 1)


def _counts(name: str, value: Any, least: int = 0) -> list[int]:
    value = _scalar(value)
    is_list = isinstance(value, Iterable) and not isinstance(value, (str, bytes))
    return [count(name, item, least) for item in (value if is_list else [value])]


def flag(name: str, value: Any) -> bool:
    value = _scalar(value)
    if not (isinstance(value, int) and value in (0, 1)):
        raise TypeError(f"{name} must be True or False, not {value!r:.60}")
    return bool(value)


def word(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise TypeError(f"{name} must be a string, not {value!r:.60}")
    return value.encode(errors="replace").decode()


def seed(name: str, value: Any) -> int:
    return count(name, value, most=2**64 - 1)


def function(name: str, value: Any) -> Callable[..., Any]:
    if not callable(value):
        raise TypeError(f"{name} must be callable, not {value!r:.60}")
    checked: Callable[..., Any] = value
    return checked


def _path(name: str, value: Any) -> str:
    if not isinstance(value, (str, bytes, os.PathLike)):
        raise TypeError(f"{name} must be a path, not {value!r:.60}")
    return os.fsdecode(value)


def _size(name: str, value: Any) -> str:
    return word(name, value) if isinstance(value, str) else str(count(name, value, most=2**62))


_CHECKS: dict[str, Callable[[str, Any], object]] = {
    **dict.fromkeys(("solver", "method", "relax", "cycle", "guess"), word),
    "coarse": lambda name, value: value if callable(value) else word(name, value),
    **dict.fromkeys(("tol", "residual_tol", "step_size", "until_residual"), positive),
    "until_objective": number,
    **dict.fromkeys(
        ("levels", "restart_every", "batch"), lambda name, value: count(name, value, 1)
    ),
    "momentum": number,
    "max_cycles": limit,
    "l1_path": _path_weights,
    "cv": lambda name, value: count(name, value, 2),
    "coarsen": lambda name, value: _counts(name, value, 2),
    "at": _counts,
    "seed": seed,
    "threads": lambda name, value: count(name, value, 1, _MOST_THREADS),
    "memory": _size,
    "checkpoint": _path,
    **dict.fromkeys(("resume", "fallback"), flag),
    # Only the problem can check it.
    "start": lambda _, value: value,
}


def checked(
    caller: str, options: Mapping[str, Any], known: Collection[str], steps: int | None
) -> dict[str, Any]:
    """The `options` of a run of so many `steps`, as the compiled code takes them."""
    for name in options:
        if name not in known:
            hints = "".join(
                f"; did you mean {near!r}?" for near in difflib.get_close_matches(name, known, 1)
            )
            raise TypeError(f"{caller}() got an unexpected keyword argument {name!r}{hints}")
    keywords: dict[str, Any] = {
        name: _CHECKS[name](name, value) for name, value in options.items() if value is not None
    }
    if isinstance(keywords.get("l1_path"), list):
        keywords["l1_weights"] = np.array(keywords.pop("l1_path"))
    last = max(keywords.get("at", ()), default=None)
    if last is not None and steps is None:
        raise ValueError("at gives earlier iterates, so it is for `iterate`, not for `minimize`")
    if last is not None and steps is not None and last > steps:
        raise ValueError(f"at asks for iterate {last}, but there are only {steps} steps")
    return keywords


def for_earlier_iterate(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Those that define the iterates, and none that say how to reach them or where to save."""
    kept = "start", "method", "step_size", "momentum", "restart_every", "batch", "seed"
    return {
        name: keywords[name] for name in (*kept, "tol", "memory", "threads") if name in keywords
    }
