"""The progress bar."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext

from . import _native, _runs

_PERIOD = 0.2
_WIDTH = 30


def _line(watch: _native.Watch, sweep: int | None, seconds: float, finished: bool) -> str:
    steps, cycle, residual = watch.progress()
    parts = [f"{seconds:4.0f}s"]
    if sweep is not None:
        share = 1.0 if finished else min(steps / max(sweep, 1), 1.0)
        parts.append(f"[{'=' * int(share * _WIDTH):<{_WIDTH}}] {share:4.0%}")
    if cycle or sweep is None:
        parts.append(f"cycle {cycle}: {residual:.1e}" if cycle else "cycle 0")
    return " ".join(parts)


@contextmanager
def watching(
    visible: bool, sweep: int | None, reporter: Callable[..., None] | None = None
) -> Iterator[_native.Watch]:
    """A watch for one run. The bar follows a `sweep` of so many steps, or else only counts cycles."""
    with _runs.watched() as watch, _bar(watch, sweep) if visible else nullcontext():
        if reporter is not None:
            watch.report_cycles(reporter)
        yield watch


@contextmanager
def _bar(watch: _native.Watch, sweep: int | None) -> Iterator[None]:
    began, ended, finished = time.monotonic(), threading.Event(), False

    def draw(end: str = "") -> None:
        line = _line(watch, sweep, time.monotonic() - began, finished)
        print(f"\r{line}", end=end, file=sys.stderr, flush=True)

    def keep_drawing() -> None:
        while not ended.wait(_PERIOD):
            draw()

    drawer = threading.Thread(target=keep_drawing, daemon=True)
    drawer.start()
    try:
        yield
        finished = True
    finally:
        ended.set()
        drawer.join()
        draw("\n")
