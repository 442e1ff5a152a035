from collections.abc import Callable
from typing import Any, final

import numpy as np
from numpy.typing import NDArray

__all__ = [
    "VERSION",
    "Matrix",
    "Problem",
    "RankError",
    "Watch",
    "advance",
    "command",
    "cross_validate",
    "fixed_point",
    "minimize_function",
    "plan",
    "run",
    "shares_threads",
    "solve",
    "two_level_bound",
]

VERSION: str

class RankError(RuntimeError): ...

@final
class Matrix:
    def __new__(
        cls,
        width: int,
        starts: NDArray[np.uintp],
        columns: NDArray[np.uintp],
        values: NDArray[np.float64],
    ) -> Matrix: ...
    @staticmethod
    def dense(array: NDArray[np.float64]) -> Matrix: ...
    @property
    def shape(self) -> tuple[int, int]: ...

@final
class Problem:
    def __new__(
        cls, kind: str, parts: dict[str, Any], earlier: Problem | None = None
    ) -> Problem: ...
    @property
    def unknowns(self) -> int: ...
    def result(self, point: NDArray[np.float64]) -> NDArray[np.float64]: ...

@final
class Watch:
    def poll(self) -> None: ...
    def report_cycles(self, callback: Callable[..., object]) -> None: ...
    def progress(self) -> tuple[int, int, float]: ...
    def stop(self, error: BaseException) -> None: ...

def advance(
    task: object, calling: object, keywords: dict[str, Any], watch: Watch
) -> tuple[NDArray[np.float64], int]: ...
def plan(
    steps: int,
    alpha: float,
    cycles: int,
    processors: int | None,
    coarsen: int | None,
    relax: str | None,
) -> tuple[str, str]: ...
def two_level_bound(
    fine: NDArray[np.complex128],
    coarse: NDArray[np.complex128],
    coarsen: int,
    steps: int,
    relax: str | None,
) -> float: ...
def command(arguments: list[str]) -> int: ...
def cross_validate(
    problem: Problem,
    folds: list[tuple[NDArray[np.uintp], NDArray[np.uintp]]],
    candidates: list[tuple[float, float]],
    keywords: dict[str, Any],
    watch: Watch,
) -> list[tuple[list[float], tuple[str, str] | None]]: ...
def minimize_function(
    functions: object, start: NDArray[np.float64], keywords: dict[str, Any], watch: Watch
) -> tuple[NDArray[np.float64], str, int, list[str]]: ...
def run(
    problem: Problem, steps: int | None, keywords: dict[str, Any], watch: Watch, comm: object
) -> tuple[str, tuple[Any, ...], list[NDArray[np.float64]], tuple[Any, ...] | None]: ...
def shares_threads() -> bool: ...
def fixed_point(
    step: Callable[..., object],
    start: NDArray[np.float64],
    calling: object,
    keywords: dict[str, Any],
    watch: Watch,
) -> dict[str, Any]: ...
def solve(
    start: NDArray[np.float64],
    steps: int,
    calling: object,
    keywords: dict[str, Any],
    watch: Watch,
    comm: object,
) -> dict[str, Any]: ...
